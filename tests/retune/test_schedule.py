"""`tune --replace --schedule-by`, on plants whose gain is known at every working point."""

import json
from pathlib import Path

import numpy as np
import pytest
from exported import STARTS
from pytest import approx

from pyfmi_bridge import InputError, export, read_result, tune
from pyfmi_bridge.openmodelica.simulate import simulate

pytestmark = pytest.mark.slow

SCHEDULES = Path(__file__).parent / "models" / "Schedules.mo"
CONTROLS = Path(__file__).parents[1] / "openmodelica" / "models"
S = 1j * np.geomspace(1e-4, 30, 1500)
COIL = np.log(30) / ((40 * S + 1) * (12 * S + 1) * (8 * S + 1))
"""For each kelvin above 290."""
STAIRS = (294, 297, 305, 320, 335, 312, 300, 294)


def schedule(model, path, by, out=None, **flags):
    return tune(
        SCHEDULES, out, model=model, replace=path, schedule_by=by, library=CONTROLS, **flags
    )


def true_ms(plant, k, ti):
    k, ti = (np.reshape(x, (-1, 1)) for x in (k, ti))
    return np.abs(1 / (1 + plant * k * (1 + 1 / (ti * S)))).max(axis=1)


def least_single_iae():
    """Of a grid of PIs with Ms at most 1.4 on the top stair, by Euler's method."""
    k, ti = (
        x.ravel() for x in np.meshgrid(np.geomspace(3e-3, 0.012, 70), np.geomspace(25, 90, 20))
    )
    robust = true_ms(45 * COIL, k, ti) <= 1.4
    k, ti, dt, lags = k[robust], ti[robust], 0.5, np.array([[40], [12], [8]])
    x, integral, iae = np.full((3, len(k)), 60 * 30**-0.8), 0.2, 0
    for setpoint in np.repeat(STAIRS, 1500 / dt):
        error = setpoint - 290 - x[2]
        u = np.clip(k * error + integral, 0, 0.99)
        x = x + dt * (np.vstack([60 * 30 ** (u - 1), x[:2]]) - x) / lags
        integral, iae = integral + dt * k / ti * error, iae + dt * np.abs(error)
    return iae.min()


@pytest.fixture(scope="module")
def staircase(tmp_path_factory):
    folder = tmp_path_factory.mktemp("staircase")
    result = schedule("Staircase", "pid", "coil.T", folder)
    assert result.ok and not result.warnings, result.reason
    return read_result(folder), folder


def test_the_written_model_beats_the_best_single_pi_in_plain_omc(staircase):
    (pid,), folder = staircase[0].retuned, staircase[1]
    run = simulate(folder / "StaircaseTuned.mo", libraries=[SCHEDULES, CONTROLS], folder=folder)
    iae = np.trapezoid(np.abs(run["setpoint"] - run["coil.T"]), run["time"])
    single = least_single_iae()
    assert iae == approx(pid.tuned.figures.iae, rel=0.07) and iae < 0.7 * single
    assert pid.alternatives["single"].figures.iae == approx(single, rel=0.05)
    assert "Scheduling is worth it" in pid.verdict
    # It starts from the present output, and its limit is still the model's parameter.
    assert run["pid.y"][0] == approx(0.2, abs=0.005) and "yMax=opening" in pid.tuned.modifier
    assert run["pid.k_now"].max() > 8 * run["pid.k_now"].min()


def test_the_schedule_is_robust_at_and_between_its_rows(staircase):
    (pid,) = staircase[0].retuned
    for temperature in np.linspace(294, 335, 42):
        gains = pid.schedule.at(temperature)
        assert 1.25 < true_ms((temperature - 290) * COIL, gains.k, gains.ti) < 1.43
    for check in pid.checks:
        gains = pid.schedule.at(check.point)
        assert check.ms == approx(
            true_ms((check.point - 290) * COIL, gains.k, gains.ti)[0], abs=0.03
        )
    assert len(pid.checks) > len(pid.schedule.points)


def test_the_files_have_the_table_and_it_is_exported(staircase, tmp_path):
    result, folder = staircase
    gains = result.retuned[0].schedule
    (instance,) = json.loads((folder / "result.json").read_text())["replace"]["instances"]
    assert instance["schedule"]["gains"]["points"] == list(gains.points)
    assert (folder / "report.html").read_text("utf-8").count("<svg") == 2
    step = STARTS["c"](export(folder, tmp_path, as_="c"))
    for point in 290, 310:
        outputs = [step([300.1], [300, point], 1.0)[0] for _ in range(100)]
        local = gains.at(point)
        assert outputs[-1] - outputs[-2] == approx(0.1 * local.k / local.ti, rel=1e-6)


def test_a_protected_pi_inside_one_of_two_units_is_scheduled_along_a_ramp(tmp_path):
    result = schedule("Ramp", "first.pi", "speed", tmp_path, set={"second.k": 0.03})
    assert result.ok, result.reason
    gains = result.retuned[0].schedule
    assert gains.points[0] < 1.5 and gains.points[-1] > 2.6
    assert (gains.u_min, gains.u_max) == (-4, 4)
    for speed in np.linspace(gains.points[0], gains.points[-1], 200):
        local = gains.at(speed)
        assert 1.2 < true_ms(-(speed**2) / (S + 1) ** 3, local.k, local.ti) < 1.45
    run = simulate(tmp_path / "RampTuned.mo", libraries=[SCHEDULES, CONTROLS], folder=tmp_path)
    assert run["first.pi.k_now"][-1] == approx(gains.controllers[-1].k)
    assert run["second.k"][0] == 0.03 and "second.pi.k_now" not in run


@pytest.mark.parametrize(
    ("path", "by", "flags", "message"),
    [
        ("pid", "coil.t", {}, "Did you mean .?coil.T"),
        ("pid", "a b", {}, "is not a Modelica name"),
        ("pid", "opening", {}, "is a parameter, so it is constant"),
        ("pid", "ambient", {}, "stays at 290 throughout"),
        ("pid", "pid.integral", {}, "inside the PID that is to be replaced"),
        ("pid", "coil.T", {"setpoint": 300}, "--setpoint asks for a relay experiment"),
        ("pid", "coil.T", {"controller": "p"}, "give --controller pi"),
        ("all", "coil.T", {}, "one PID at a time"),
        (None, "coil.T", {}, "named with --replace"),
    ],
)
def test_a_wrong_call_is_explained(staircase, path, by, flags, message):
    with pytest.raises(InputError, match=message):
        schedule("Staircase", path, by, **flags)


@pytest.mark.parametrize(
    ("path", "message"), [("cooler", "has the input mode"), ("con[2]", "con is an array")]
)
def test_a_pid_that_the_block_cannot_replace_is_refused(path, message):
    scenarios = SCHEDULES.with_name("Scenarios.mo")
    with pytest.raises(InputError, match=message):
        tune(scenarios, model="Site", replace=path, schedule_by="speed", library=CONTROLS)


def test_gains_that_no_schedule_within_the_bounds_can_match_are_kept():
    scenarios = SCHEDULES.with_name("Scenarios.mo")
    flags = {"replace": "pid", "schedule_by": "pid.u_s", "library": CONTROLS, "ms": 1.15}
    result = tune(scenarios, model="Lag", **flags)
    (pid,) = result.retuned
    assert result.ok and pid.kept and not pid.schedule and "break the bounds" in result.warnings[0]
    assert "extends Scenarios.Lag;" in result.extras["replace"]["text"]
