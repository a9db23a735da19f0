"""Table 1 of Huang, Jeng and Lin, through the block."""

import pytest

from pyfmi_bridge import tune
from pyfmi_bridge.design.forms import to_series

pytestmark = pytest.mark.slow

# The plant, then its group, A/h, kp, kcu, Pu, dead time and gains. The second plant's dead time is
# what the paper's equations give, not what it prints.
TABLE_1 = [
    ("exp(-1.5*s)/(s+1)^5", "I", 0.72, (1.01, 1.81, 12.14), 2.91, (0.46, 2.96, 1.66)),
    ("(0.5*s+1)*exp(-s)/(s+1)^2/(2*s+1)", "I", 0.35, (1, 3.74, 6.56), 1.01, (1.29, 3.78, 0.77)),
    ("exp(-2*s)/(9*s^2+2.4*s+1)/(s+1)", "II", 1.17, (1, 1.11, 15.9), 2.72, (0.45, 2.47, 3.96)),
]


@pytest.mark.parametrize(("plant", "group", "amplitude", "point", "dead_time", "gains"), TABLE_1)
def test_table_1_without_and_with_noise(plant, group, amplitude, point, dead_time, gains):
    result = tune(plant, experiment="atv", rule="huang")
    assert result.ok, result.reason
    atv, (pid,) = result.extras["atv"], result.controllers
    assert atv["group"] == group
    assert atv["amplitude"] / atv["relay_amplitude"] == pytest.approx(amplitude, rel=0.05)
    assert (atv["kp"], atv["kcu"], atv["pu"]) == pytest.approx(point, rel=0.05)
    assert atv["dead_time"] == pytest.approx(dead_time, rel=0.1)
    found = to_series(pid) if group == "I" else (pid.k, pid.ti, pid.td)
    assert found == pytest.approx(gains, rel=0.05)

    noisy = tune(plant, experiment="atv", rule="huang", noise=0.05 * atv["amplitude"])
    assert noisy.ok, noisy.reason
    assert noisy.extras["atv"]["group"] == group
