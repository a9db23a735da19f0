"""AutoTuner in plain OpenModelica, with timeScale left alone, from milliseconds to hours."""

from pathlib import Path

import pytest
import stretched
from scoring import plants

from pyfmi_bridge.openmodelica.simulate import build_simulation
from pyfmi_bridge.openmodelica.sources.packages import gather

pytestmark = pytest.mark.slow
BATCH = {plant["name"]: plant for plant in plants("batch")}


@pytest.fixture(scope="module")
def archive():
    sources = gather(Path(stretched.__file__).with_name("BatchLoop.mo"), None)
    return build_simulation(sources, sources.model)


@pytest.mark.parametrize(
    ("name", "stretch", "noisy"),
    [
        ("P1_T1", 1e4, False),
        ("P2_T10", 1e-3, False),
        # Below the solver's tolerance these two start as a ramp, which then seems to diverge.
        ("P4_n3", 1400, False),
        ("P5_a0.6", 10, False),
        ("P8_a0.1", 1e-3, False),
        ("P8_a0.7", 1e4, False),
        ("P6_L0.1", 1e-3, True),
    ],
)
def test_a_stretched_plant_gets_robust_gains_soon(archive, tmp_path, name, stretch, noisy):
    row = stretched.tune(archive, tmp_path, BATCH[name], stretch, noisy)
    assert row["ms"] and row["ms"] <= 1.5 and row["iae"] <= 2 and row["periods"] < 30
