"""Fixed gains, measured in closed loop, against the exact analysis of the same plants."""

import json
import math
from dataclasses import replace

import pytest
from plant_fmu import build_plant_fmu

from pyfmi_bridge import Controller, Failure, InputError, campaign, check, read_result
from pyfmi_bridge.analysis.loop import predict
from pyfmi_bridge.cli.main import main
from pyfmi_bridge.files.plants import plant_from_table, read_plant
from pyfmi_bridge.verification.fixed.load_steps import load_steps

pytestmark = pytest.mark.slow

THESIS = "exp(-s)/(0.7*s+1)^2"
LIMITS = {"u_min": -10, "u_max": 10}
FIGURES = (
    "ms mt gain_margin_up_db gain_margin_down_db phase_margin delay_margin crossover bandwidth"
)


def assert_as_on(model, result, period=0.0):
    assert result
    for loop, exact in zip(result.loops, predict(model, result.controllers, period), strict=True):
        for name in FIGURES.split():
            seen, true = getattr(loop.predicted, name), getattr(exact, name)
            assert seen == (true and pytest.approx(true, rel=0.02)), name


@pytest.mark.parametrize(
    ("plant", "pid", "period"),
    [
        ("1/(s+1)^3", Controller(7.5, math.inf), 0),  # Ms 40
        ("exp(-0.2*s)/(s-1)", Controller.pid(2.5, 2, 0.05), 0),  # A gain margin downwards
        ("exp(-s)", Controller(0.2, 0.5), 0),  # A gain that never falls off
        ("1/s", Controller(1.8, 30), 1.0),  # It rings at the Nyquist frequency
        ("exp(-0.1*s)/((s+1)*(s^2/100+0.002*s+1))", Controller(0.1, 1), 0),  # A sharp resonance
        # Ringing that a longer time step would not follow
        (
            "(1-1.105*s)*exp(-8*s)/(4.818*s^3+1.030*s^2+6.822*s+1)",
            Controller.pid(0.1878, 31.9, 4.282),
            1.0,
        ),
        ("1/(s+1)", Controller(3e4, 1e-3), 0),  # Far faster than its plant
        ("1e4*exp(-2e-4*s)/(1e-3*s+1)", Controller(2e-6, 0.01), 0),  # Sluggish, in other units
    ],
)
def test_the_figures_are_the_true_ones(plant, pid, period):
    result = check(plant, pid, sample_time=period or None, **LIMITS)
    assert_as_on(read_plant(plant), result, period)


def test_each_of_two_loops_is_measured_with_the_other_closed():
    rows = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
    column = {
        "elements": [[{"num": [k], "den": [t, 1], "delay": d} for k, t, d in r] for r in rows]
    }
    result = check(column, ["0.375,8.29", "-0.075,23.6"], **LIMITS)
    assert_as_on(plant_from_table(column, "The plant"), result)


@pytest.mark.parametrize(
    ("plant", "pid"),
    [
        ("1/(s+1)^3", Controller(8.1, math.inf)),  # The limit is 8
        (THESIS, Controller(-0.5, 2)),
        ("1/(s+1) - 1.5/(300*s+1)", Controller(1, 1)),  # It looks settled for a long time
        ("(s-0.0003)/((s+0.0003)*(s+1)^2)", Controller(1, 2)),  # A pole beside the slow zero
        ("exp(-0.2*s)/(s-1)", Controller(0.9, math.inf)),
    ],
)
def test_an_unstable_loop_fails(plant, pid):
    result = check(plant, pid, **LIMITS)
    assert not result and result.failure == Failure.UNSTABLE
    assert result.loops[0].predicted is None


@pytest.mark.parametrize(
    "plant", ["(s+0.0003)/((s+0.0006)*(s+1)^2)", "1/(s+1)^2 + 0.5/(2000*s+1)^3"]
)
def test_a_slow_mode_that_is_stable_passes_though_it_gathers_speed_at_first(plant):
    assert check(plant, "1,2", **LIMITS)


def test_a_crossover_below_the_length_of_the_run_is_not_missed(monkeypatch):
    monkeypatch.setattr("pyfmi_bridge.verification.fixed.load_steps._MOST_STEPS", 1500)
    monkeypatch.setattr("pyfmi_bridge.pipeline.check.isolated", lambda f, *given: f(*given))
    result = check("exp(-s)/(s+1)", Controller(0.6, 1e5), **LIMITS)
    assert "still dying away" in result.warnings[0]
    # |0.6·(1 + 1/(Ti·s))| is 1 where 1/(Ti·ω) is 4/3.
    seen = result.loops[0].predicted
    assert (seen.crossover, seen.phase_margin) == pytest.approx((0.75e-5, 126.87), rel=0.03)


def test_an_integral_that_cannot_hold_a_setpoint_fails():
    result = check("s/((s+1)*(2*s+1))", "1,1", **LIMITS)
    assert result.failure == Failure.UNSTABLE and "setpoint" in result.reason


@pytest.mark.parametrize("outcome", ["slow", "noisy"])
def test_such_an_integral_fails_though_the_load_steps_never_came_to_rest(outcome, monkeypatch):
    def unsettled(loops):
        return replace(load_steps(loops), outcome=outcome)

    monkeypatch.setattr("pyfmi_bridge.pipeline.check.load_steps", unsettled)
    monkeypatch.setattr("pyfmi_bridge.pipeline.check.isolated", lambda f, *given: f(*given))
    assert "cannot hold a setpoint" in check("s/((s+1)*(2*s+1))", "1,1", **LIMITS).reason
    assert check("1/((s+1)*(2*s+1))", "1,1", **LIMITS)


def test_a_loop_that_any_delay_would_upset_is_told_so():
    assert "at once" in check("(2*s+1)/(s+1)", "1,1", **LIMITS).reason


def test_an_fmu_is_measured_at_its_setpoint_though_a_load_strikes_meanwhile(tmp_path):
    fmu = build_plant_fmu(tmp_path / "plant.fmu")
    values = {"gain": 2, "lag2": 0.3, "offset": 293, "load": 0.5, "loadTime": 19}
    result = check(fmu, {"k": 1, "ti": 0.8}, setpoint=295, set=values, sample_time=0.1)
    assert_as_on(read_plant("2/((s+1)*(0.3*s+1))"), result, 0.1)
    beyond = check(fmu, "1,0.8", setpoint=400, set=values, sample_time=0.1)
    assert beyond.failure == Failure.WORKING_POINT_NOT_REACHED


def test_the_command_exits_as_a_campaign_does_and_leads_with_the_verdict(tmp_path, capsys):
    words = ["check", THESIS, "--pid", "0.69,1.49,0.51", "--out", str(tmp_path), "--require"]
    assert main([*words, "phase_margin>=75"]) == 1
    assert capsys.readouterr().out.startswith(f"FAILED: {THESIS}\nThe phase margin is 67.5")
    document = json.loads((tmp_path / "result.json").read_text())
    assert document["failure"] == "requirement_not_met"
    # Table 4.2 of the thesis, whose derivative has no filter.
    assert document["loops"][0]["verified"]["iae"] == pytest.approx(2.21, rel=0.01)
    assert "Nichols" in (tmp_path / "report.html").read_text("utf-8")
    stored = read_result(tmp_path)
    assert not stored and stored.loop_gains.gains.shape[1] == 1
    with pytest.raises(AssertionError, match=r"phase margin is 67\.5\d deg, below the bound of 75"):
        assert stored
    assert main([*words, "phase_margin=75"]) == main(words[:2]) == 2


def test_a_campaign_from_a_dict_checks_fixed_gains_with_no_relay(tmp_path):
    case = {"name": "a", "plant": THESIS, "pid": Controller.pid(0.69, 1.49, 0.51), "report": False}
    strict = case | {"name": "b", "require": {"gain_margin_db": {"min": 12}, "settling_time": 8}}
    defaults = {"u_min": 0, "u_max": 1, "require": {"ms": 1.6}}
    first, second = campaign(
        {"defaults": defaults, "case": [case, strict]}, tmp_path, workers=1
    ).cases
    assert first.status == "passed" and first.loops[0].ms == pytest.approx(1.51, abs=0.01)
    assert second.reason.startswith("The gain margin is 9.8") and "settling" not in second.reason
    assert read_result(tmp_path / first.result).record is None
    with pytest.raises(InputError, match="pid cannot go with pairing"):
        campaign({"case": [case | {"pairing": "auto"}]}, tmp_path)


def test_fixed_gains_keep_the_experiment_for_a_sensor_or_a_bound_on_deviation(tmp_path):
    case = {"name": "a", "plant": THESIS, "pid": "0.69,1.49,0.51", "report": False, **LIMITS}

    def run(**keys):
        (done,) = campaign({"case": [case | keys]}, tmp_path, workers=1).cases
        return done, read_result(tmp_path / done.result)

    assert run()[0].loops[0].deviation is None
    bounded, result = run(require={"deviation": 1e-6})
    assert bounded.status == "failed" and result.record
    assert bounded.loops[0].deviation == result.loops[0].experiment.max_deviation
    noisy, result = run(noise=0.01, quantization=0.002)
    assert noisy.status == "passed" and noisy.loops[0].controller.k == 0.69
    assert result.fit.residual_std[0] == pytest.approx(0.01, rel=0.2)
