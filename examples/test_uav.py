"""The autopilot's margins as a regression test: ``pytest examples/test_uav.py``."""

from pathlib import Path

from pyfmi_bridge import check

PLANT = Path(__file__).with_name("UAV.mo")
MARGINS = ["phase_margin>=45", "gain_margin_db>=6"]
# The gains in service at 25 m/s: pitch rate, pitch and height.
GAINS = [
    {"k": -0.1443, "ti": 0.1148},
    {"k": 2.392, "ti": float("inf")},
    {"k": 0.01455, "ti": 5.863, "b": 0.44},
]


def height_hold(**parameters):
    flags = {"model": "UAV.Lon", "cascade": "q_m,theta_m,h_m", "sample_time": 0.02}
    return check(PLANT, GAINS, require=MARGINS, set=parameters, **flags)


def test_the_margins_hold():
    assert height_hold(V0=25)


def test_a_slow_sensor_is_caught():
    result = height_hold(V0=25, L=0.2)
    assert not result
    assert "margin of q_m" in result.reason
