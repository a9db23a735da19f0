"""MatrixPID and the model that a result holds, in plain OpenModelica and as an FMU."""

import numpy as np
import pytest
from fmpy import simulate_fmu
from pytest import approx
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lsim

from pyfmi_bridge import Loop, LoopResult, MatrixController, Result, Rig, Signal, Spec, export
from pyfmi_bridge.controllers.matrix import SampledMatrixPid
from pyfmi_bridge.openmodelica.simulate import SimulationError, simulate
from pyfmi_bridge.report.matrix import model_text

pytestmark = pytest.mark.slow

KP, KI, KD, KR = np.random.default_rng(0).normal(size=(4, 3, 3))
LAW = MatrixController(KP, KI, KD, 0.3, KR, [[0, 9, 1], [-9, 3, 0], [1, 0, 2]], (1, 1, 1))
START = [0.5, 0, -0.25]
RIG = """
model Rig
  extends RelayTuner.Examples.Distillation;
  {}
  MatrixController sampled(u_s={{1e5 + sin(time), 0, 1}}, u_m={{1e5, cos(2*time), sin(time/3)}});
  annotation (experiment(StopTime=300, Interval=0.05, Tolerance=1e-8));
end Rig;
"""


def written(limit, period):
    pairs = [(Signal(f"u{i}"), Signal(f'y{i}" \\')) for i in range(3)]
    rig = Rig(
        None, tuple(Loop(*pair, -limit, limit, u) for pair, u in zip(pairs, START, strict=True))
    )
    loops = tuple(LoopResult(*pair) for pair in pairs)
    return model_text(Result("test", loops, spec=Spec(sample_time=period), rig=rig), LAW)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrix")
    (folder / "Rig.mo").write_text(RIG.format(written(2, 0.1)))
    return lambda **values: simulate(folder / "Rig.mo", "Rig", folder=folder, overrides=values)


def at(values, name, time):
    return np.interp(time, values["time"], values[name])


def test_the_example_keeps_the_compositions_apart(run):
    values = run()
    assert at(values, "column.y[1]", [149, 300]) == approx([1, 1], abs=0.002)
    assert at(values, "column.y[2]", [149, 300]) == approx([0, 1], abs=0.002)
    assert np.abs(at(values, "column.y[2]", np.arange(150))).max() < 0.2
    assert np.abs(at(values, "column.y[1]", np.arange(150, 300)) - 1).max() < 0.12


def test_a_saturated_actuator_gives_up_only_its_own_output_and_does_not_wind_up(run):
    values = run(refluxMax=0.1)
    top = 0.1 * (12.8 - 18.9 * 6.6 / 19.4)  # With the steam holding the bottom at 0.
    assert [at(values, f"column.y[{i}]", 149) for i in (1, 2)] == approx([top, 0], abs=0.005)
    assert at(values, "pid.y[1]", 160) < 0.08 and values["column.y[1]"].max() < 1.05


def test_limits_in_the_wrong_order_are_refused(run):
    with pytest.raises(SimulationError, match=r"yMin\[1\] must be below"):
        run(refluxMax=-2)


def test_with_a_period_it_is_the_law_that_was_verified(run):
    values, time = run(), 0.1 * np.arange(200)
    pid = SampledMatrixPid(LAW, [(-2, 2)] * 3, START)
    expected = [
        pid.update([1e5 + np.sin(t), 0, 1], [1e5, np.cos(2 * t), np.sin(t / 3)], 0.1) for t in time
    ]
    seen = np.column_stack([at(values, f"sampled.y[{i}]", time + 0.05) for i in (1, 2, 3)])
    assert 0.1 < (np.abs(seen) == 2).mean() < 0.9
    assert seen == approx(np.array(expected), abs=2e-3)


def test_the_exported_fmu_follows_the_formula(tmp_path):
    (tmp_path / "MatrixController.mo").write_text(written(100, 0))
    fmu, time = export(tmp_path / "MatrixController.mo", tmp_path), np.linspace(0, 4, 401)
    r, y = np.sin(np.outer(time, [1, 2, 0.5])), np.sin(np.outer(time, [-1.5, 0.3, 3]))
    names = [f"{name}[{i}]" for name in ("u_s", "u_m") for i in (1, 2, 3)]
    inputs = np.rec.fromarrays([time, *r.T, *y.T], names=["time", *names])
    slopes = np.column_stack([lsim(([1, 0], [0.3, 1]), each, time)[1] for each in y.T])
    integrals = cumulative_trapezoid(r - y, time, axis=0, initial=0)
    expected = START + r @ KR.T - y @ KP.T + integrals @ KI.T - slopes @ KD.T
    for kind in "ModelExchange", "CoSimulation":
        seen = simulate_fmu(fmu, stop_time=4, input=inputs, output_interval=1e-3, fmi_type=kind)
        u = np.column_stack([at(seen, f"y[{i}]", time) for i in (1, 2, 3)])
        assert u == approx(expected, abs=0.005 * np.abs(expected).max())
