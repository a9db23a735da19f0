"""Scheduled PIDs from sweeps, on an FMU whose valve multiplies its gain by exp(curve·u)."""

import json
import re
import subprocess

import numpy as np
import pytest
from exported import STARTS, compile_c
from plant_fmu import FLOW, build_plant_fmu
from pytest import approx

from pyfmi_bridge import InputError, TuningError, campaign, export
from pyfmi_bridge.openmodelica.simulate import simulate
from pyfmi_bridge.report.campaign import campaign_text

pytestmark = pytest.mark.slow
LAGS = {"lag2": 0.5, "offset": 293}
PERIOD = 0.2
SWEEPS = {
    "valve": {"set": {"curve": 1}, "sweep": {"setpoint": [299, 293.5, 295]}},
    "own": {"set": {"curve": 1}, "sweep": {"u0": [0, 1.5]}, "controller": "pid", "filter": 3},
    "flow": {"setpoint": 294, "u0": 1, "sweep": {"set.flow": [0, 2]}},
    "linear": {"sweep": {"set.gain": [1, 1.05]}},
    # The first is measured at u = 1.375. The second lies between the places that are measured.
    "bulge": {"set": {"bulge": 2, "width": 0.2}, "sweep": {"u0": [0.5, 4]}},
    "narrow": {"set": {"bulge": 25, "width": 0.08}, "sweep": {"u0": [0, 4]}},
}
LOOP = """model Loop
  parameter Real stairs[:] = {293.5, 295, 299, 297, 294.25, 293.5};
  Schedule pid(u_s = stairs[min(integer(time/30) + 1, 6)], u_m = 293 + x[2], point = pid.u_m);
  Real x[2](each start = 0, each fixed = true);
equation
  {1, 0.5}.*der(x) = {exp(pid.y) - 1, x[1]} - x;
  annotation (experiment(StopTime = 180, Interval = 0.02));
end Loop;"""


def run(folder, names, **more):
    defaults = {"plant": str(folder / "plant.fmu"), "input": "u", "set": LAGS, "report": False}
    defaults |= {"controller": "pi", "sample_time": PERIOD, **more}
    cases = [{"name": name, **SWEEPS[name]} for name in names]
    return campaign({"defaults": defaults, "case": cases}, folder / "out", workers=1)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schedules")
    build_plant_fmu(folder / "plant.fmu", variables=FLOW)
    result = run(folder, SWEEPS)
    assert result.ok, campaign_text(result)
    return folder, result, {each.name: each for each in result.schedules}


def true_ms(pid, gain):
    s = 1j * np.geomspace(0.01, 10, 2000)
    plant = gain * np.exp(-PERIOD * s / 2) / (s + 1) / (0.5 * s + 1)
    return np.abs(1 / (1 + plant * pid.k * (1 + 1 / (pid.ti * s)))).max()


def test_the_schedule_is_measured_at_and_between_its_points(finished):
    trial = finished[2]["valve"].trial
    assert trial.ok and trial.gains.points == (293.5, 295, 299) and len(trial.checks) == 9
    for check in trial.checks:
        # The flow is y = exp(u) − 1, so the gain is 1 + y.
        gain = check.point - 292
        assert check.ms == approx(true_ms(trial.gains.at(check.point), gain), abs=0.02)
        assert check.single_ms == approx(true_ms(trial.single, gain), abs=0.02)
        assert check.ms == approx(1.4, abs=0.05)


def test_no_single_pi_on_a_grid_beats_the_baseline(finished):
    trial = finished[2]["valve"].trial
    k, ti = (x.ravel() for x in np.meshgrid(np.geomspace(0.03, 0.4, 60), np.geomspace(0.3, 4, 30)))
    pids = [type(trial.single)(*gains) for gains in zip(k, ti, strict=True)]
    robust = np.array([true_ms(pid, 7) <= 1.4 for pid in pids])
    k, ti, dt = k[robust], ti[robust], PERIOD / 10
    x1, x2, integral, iae = (0 * k + start for start in (0.5, 0.5, np.log(1.5), 0))
    for setpoint in (2, 6, 4, 1.25, 0.5):
        for step in range(3000):
            if step % 10 == 0:
                integral = integral + k / ti * (setpoint - x2) * PERIOD
                u = k * (setpoint - x2) * (1 - PERIOD / ti / 2) + integral
            x1, x2 = x1 + dt * (np.expm1(u) - x1), x2 + dt * (x1 - x2) / 0.5
            iae = iae + dt * np.abs(setpoint - x2)
    # The search moves k in steps of 1%, and the IAE is inversely proportional to it.
    assert 0.88 * iae.min() < trial.sweeps[-1].iae < 1.01 * iae.min()
    assert trial.iae_ratio < 0.8 and trial.is_worth_it


def test_each_kind_of_signal_is_swept_in_its_own_way(finished):
    trials = {name: each.trial for name, each in finished[2].items()}
    assert [x.name for x in trials["own"].sweeps] == ["scheduled by the actuator", "single"]
    assert trials["own"].sweeps[0].actuator[-1] == approx(0, abs=0.05)
    flow = trials["flow"].sweeps[0]
    assert set(np.round(flow.setpoint, 2)) == {294} and max(flow.actuator) == approx(3, rel=0.1)
    assert trials["flow"].is_worth_it and not trials["valve"].warnings
    # For one sample, the first point's gain opens the valve to 30 times the flow that is due.
    assert not trials["own"].is_worth_it and "overshoots by" in trials["own"].warnings[0]
    assert trials["linear"].ok and trials["linear"].iae_ratio == approx(1, abs=0.05)
    assert "Scheduling is not worth it: over a load step" in campaign_text(finished[1])


@pytest.mark.parametrize(
    ("name", "reason"),
    [("bulge", "At u = 1.375, between the points, Ms is"), ("narrow", "on a sweep across")],
)
def test_a_schedule_that_fails_between_its_points_is_withheld(finished, name, reason, tmp_path):
    folder, result, schedules = finished
    assert reason in schedules[name].trial.reason and not schedules[name].block
    assert not (folder / "out" / "schedules" / name / "Schedule.mo").exists()
    assert f"The gain schedule of {name} failed" in " ".join(campaign_text(result).split())
    with pytest.raises(InputError, match="cannot be vouched for"):
        export(folder / "out" / "schedules" / name, tmp_path, as_="c")


def test_the_files_hold_the_block_and_its_plots(finished):
    out, schedule = finished[0] / "out", finished[2]["valve"]
    rows = re.findall(r"(?m)^ +(\d[^;\]]*)[;\]]", (out / schedule.block).read_text())
    table = np.array([row.split(",")[:3] for row in rows], dtype=float)
    assert table == approx(np.array(schedule.trial.gains.law.rows)[:, :3], rel=1e-5)
    entry = json.loads((out / "campaign.json").read_text())["schedules"][0]
    assert (entry["block"], entry["trial"]["worth_it"]) == ("schedules/valve/Schedule.mo", True)
    assert (out / "index.html").read_text("utf-8").count("<svg") == 2 * 4 + 2


def test_the_block_runs_in_plain_omc_as_it_did_on_the_plant(finished, tmp_path):
    schedule = finished[2]["valve"]
    (tmp_path / "Loop.mo").write_text(LOOP)
    block = finished[0] / "out" / schedule.block
    seen = simulate(tmp_path / "Loop.mo", libraries=[block], folder=tmp_path)
    later = seen["time"] >= 30
    iae = np.trapezoid(np.abs(seen["pid.controlError"][later]), seen["time"][later])
    # The trial's controller was sampled, and this one is continuous.
    assert iae == approx(schedule.trial.sweeps[0].iae, rel=0.15)
    assert seen["pid.y"][0] == approx(schedule.trial.gains.u0)


@pytest.mark.parametrize("target", STARTS)
def test_the_export_is_the_law(finished, target, tmp_path):
    folder, gains = finished[0] / "out" / "schedules" / "own", finished[2]["own"].trial.gains
    assert any(each.td for each in gains.controllers)
    step = STARTS[target](export(folder, tmp_path, as_=target))
    pid, random = gains.law.sampled(-5, 5, 0), np.random.default_rng(1)
    signals = np.cumsum(random.normal(size=(300, 3)) * [0.3, 0.3, 0.2], axis=0)
    signals[:, 2] = np.sin(signals[:, 2])
    signals += [293, 293, 0.7]
    due = [pid.update(*row, PERIOD) for row in signals.tolist()]
    assert {-5, 5} & set(due) and signals[:, 2].min() < 0 and signals[:, 2].max() > 1.5
    seen = [step([r], [y, point], PERIOD)[0] for r, y, point in signals.tolist()]
    assert seen == approx(due, abs=1e-9)
    if target == "c":
        compile_c(tmp_path, "controller.c", "controller_test.c", "-o", "test")
        subprocess.run([tmp_path / "test"], check=True)
        with pytest.raises(TuningError, match="raises this schedule's Ms"):
            export(folder, tmp_path, as_="c", sample_time=3 * PERIOD)
        with pytest.raises(InputError, match="several schedules"):
            export(finished[0] / "out", tmp_path, as_="c")


def test_a_requirement_holds_between_the_points_too(finished):
    """Last, since it runs in the same folder."""
    folder, _, schedules = finished
    at_points = max(case.loops[0].crossover for case in schedules["own"].cases)
    slowest = min(case.loops[0].crossover for case in schedules["own"].cases)
    again = run(folder, ["own"], require={"crossover": {"min": 0.95 * slowest, "max": at_points}})
    assert again.ok and again.reused == 2
    assert "between the points, the crossover" in again.schedules[0].trial.reason
    assert not list((folder / "out").glob("schedules/*/Schedule.mo"))
