"""Loops without an integral, from the flag to the result."""

import json
from pathlib import Path

import pytest

from pyfmi_bridge import tune

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def test_a_p_is_verified_with_its_offset_at_the_working_point_asked_for(tmp_path):
    result = tune("exp(-s)/(2*s+1)", tmp_path, controller="p", setpoint=9.5, u_min=0, u_max=20)
    assert result.ok, result.reason
    load = result.verification.responses[0]
    assert load.y[-1, 0] / load.size == pytest.approx(1 / (1 + result.controllers[0].k), rel=0.01)
    assert (
        json.loads((tmp_path / "result.json").read_text())["loops"][0]["controller"]["ti"] is None
    )


def test_a_pitch_damper_need_not_hold_a_setpoint():
    result = tune(ROOT / "examples" / "UAV.mo", model="UAV.Lon", output="q_m", controller="p")
    assert result.ok, result.reason
    assert -0.45 < result.controllers[0].k < -0.15


def test_a_pid_in_a_model_becomes_a_p():
    models = ROOT / "tests" / "openmodelica" / "models"
    flags = {"model": "House", "library": models, "replace": "east.pid", "experiment": "short"}
    result = tune(models / "Loops.mo", controller="p", **flags)
    assert result.ok, result.reason
    modifier = result.extras["replace"]["instances"][0]["modifier"]
    assert ".P," in modifier
    assert "Ti" not in modifier
