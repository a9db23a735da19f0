"""Cascades and trim, from the flags to figures that an independent calculation confirms."""

import json
import math
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from uav import CAMPAIGN, true_figures

from pyfmi_bridge import InputError, Model, TransferFunction, campaign, tune
from pyfmi_bridge.analysis.cascade import PlantResponse
from pyfmi_bridge.core.controller import Controller, Spec
from pyfmi_bridge.core.errors import TuningError
from pyfmi_bridge.design.cascade import refine
from pyfmi_bridge.files.results import read_result
from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler
from pyfmi_bridge.options.flags import TuneOptions
from pyfmi_bridge.options.wiring import wire

ROOT = Path(__file__).parents[2]
UAV = ROOT / "examples" / "UAV.mo"
RATE = TransferFunction([50], [0.04, 1, 0], 0.01)
ANGLE = TransferFunction([50], [0.04, 1, 0, 0], 0.01)
AXIS = Model(((RATE,), (ANGLE,)))


def wired(**flags):
    return wire(AXIS, TuneOptions.parse(**flags))[0]


@pytest.mark.parametrize("cascade", ["y1,y2", " y1, y2", ["y1", "y2"], ["y1,y2"], [["y1", "y2"]]])
def test_a_cascade_is_read_however_it_is_written(cascade):
    rig = wired(cascade=cascade, u_min=-1, u_max=1, setpoint=2)
    assert rig.cascades == (2,)
    assert [(x.u_min, x.u_max, x.setpoint) for x in rig.loops] == [
        (-1, 1, None),
        (-math.inf, math.inf, 2),
    ]


def test_limits_for_each_stage_bound_the_inner_setpoint():
    outer = wired(cascade="y1,y2", u_min=[-1, -3], u_max=[1, 3]).loops[1]
    assert (outer.input.name, outer.u_min, outer.u_max) == ("y1 setpoint", -3, 3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"cascade": "y1,y1"}, "given twice"),
        ({"cascade": "y1,"}, "innermost first"),
        ({"cascade": "y1,y3"}, "no output 'y3'"),
        ({"cascade": "y1,y2", "output": "y2"}, "place of --output"),
        ({"cascade": "y1,y2", "pairing": "auto"}, "cannot rearrange"),
        ({"cascade": "y1,y2", "u_max": [1, 2, 3]}, "each of the 2 stages"),
        ({"output": "y1", "u0": "trim"}, "takes a finite number"),
    ],
)
def test_wrong_flags_are_refused(flags, words):
    with pytest.raises(InputError, match=words):
        wired(**flags)


@pytest.mark.slow
def test_the_bounds_hold_at_the_actuator(tmp_path):
    flags = {"controller": ["pi", "p"], "u_min": -1, "u_max": 1, "phase_margin": 52}
    result = tune(AXIS, tmp_path, cascade="y1,y2", **flags)
    assert result.ok, result.reason
    omega = np.geomspace(0.01, 1e3, 20_000)
    inner, outer = (each.response(omega) for each in result.controllers)
    gain = inner * (RATE.response(omega) + outer * ANGLE.response(omega))
    peak = np.abs([1 / (1 + gain), gain / (1 + gain)]).max()
    margin = np.degrees(np.angle(-gain[np.abs(gain) > 1][-1]))
    assert peak < 1.407
    assert 52 <= margin < 54
    document = json.loads((tmp_path / "result.json").read_text())
    assert document["at_actuator"]["phase_margin"] == pytest.approx(margin, abs=0.3)
    assert [loop["output"] for loop in document["loops"]] == ["y1", "y2"]
    assert read_result(tmp_path).at_actuator == result.at_actuator


@pytest.mark.slow
def test_a_slow_zero_that_turns_the_outer_sign_is_not_passed():
    rows = [["exp(-0.1*s)/(s+1)"], ["exp(-0.1*s)/(s+1)^2*(s-0.001)/(s+0.001)"]]
    flags = {"controller": "pi", "sample_time": 0.05, "u_min": -5, "u_max": 5}
    result = tune({"elements": rows}, cascade="y1,y2", **flags)
    assert not result.ok and "unstable: a slow mode" in result.reason


def test_bounds_that_no_gains_meet_are_refused():
    """Behind an integral, an angle's loop cannot have a phase margin of more than 90°."""
    omega = np.geomspace(0.01, 1e3, 150)
    plant = PlantResponse(omega, AXIS.response(omega), (range(2),))
    start = Controller(0.15, 1.0), Controller(1.0, math.inf)
    with pytest.raises(TuningError, match="No cascade was found"):
        refine(plant, start, Spec(phase_margin=100))


@pytest.mark.slow
def test_the_aircraft_campaign_reports_the_margins_of_its_linear_model(tmp_path):
    require_compiler()  # The campaign's workers cannot skip this test for want of omc.
    shutil.copy(UAV, tmp_path)
    text = CAMPAIGN.read_text().replace("[18, 25, 35] }", "[18] }\nreport = false")
    (tmp_path / "uav.toml").write_text(text)
    for case in campaign(tmp_path / "uav.toml", tmp_path / "out", workers=1).cases:
        assert case.status == "passed", case.reason
        result = read_result(tmp_path / "out" / case.result)
        true = true_figures(result)
        assert result.at_actuator.phase_margin == pytest.approx(true["phase_margin"], abs=2)
        assert result.at_actuator.gain_margin_db == pytest.approx(true["gain_margin_db"], abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["test_the_margins_hold", "test_a_slow_sensor_is_caught"])
def test_the_aircrafts_regression_test(name):
    runpy.run_path(str(ROOT / "examples" / "test_uav.py"))[name]()


@pytest.mark.slow
def test_u0_names_the_trim_and_a_dive_is_warned_of():
    flags = {"model": "UAV.LonAbs", "output": "q_m", "controller": "p", "set": {"V0": 18}}
    lift = 11 * 9.81 / (0.5 * 1.2682 * 18**2 * 0.55)
    trim = np.linalg.solve([[5.61, 0.13], [-2.74, -0.99]], [lift - 0.23, -0.0135])[1]
    trimmed, diving = tune(UAV, u0="deTrim", **flags), tune(UAV, **flags)
    assert trimmed.run.working_point["de"] == pytest.approx(trim)
    assert not any("drifted" in text for text in trimmed.warnings)
    assert any("drifted" in text and "'theta_m'" in text for text in diving.warnings)
    with pytest.raises(InputError, match="Did you mean 'deTrim'"):
        tune(UAV, u0="detrim", **flags)
