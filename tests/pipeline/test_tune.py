"""One loop, through the real block, scored on the true plant."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from plant_fmu import build_plant_fmu
from pytest import approx
from scoring import plants, score

from pyfmi_bridge import InputError, design_controller, tune
from pyfmi_bridge.files.plants import read_plant

pytestmark = pytest.mark.slow

THESIS = "exp(-s)/(0.7*s+1)^2"
AWKWARD = Path(__file__).with_name("Awkward.mo")


@cache
def tuned(plant):
    return tune(plant)


def true_score(plant, result):
    assert result.ok, result.reason
    entry = read_plant(plant).elements[0][0].to_dict()
    return score(entry, result.controllers, result.spec.sample_time)


def gains(result, gain=1.0, time=1.0):
    assert result.ok, result.reason
    (controller,) = result.controllers
    return controller.k * gain, controller.ti / time, controller.td / time


@pytest.mark.parametrize("tuner", [{}, {"h": 0.1}])
def test_the_thesis_table_with_the_amplitude_left_to_the_block(tuner):
    result = tune(THESIS, experiment="limit-cycle", rule="amigo", tuner=tuner)
    model = result.loops[0].model
    figures = (model.num[0], model.den[0], model.delay, *gains(result))
    assert figures == approx((0.999, 1.40, 1.31, 0.69, 1.49, 0.51), rel=0.1)


@pytest.mark.parametrize(
    ("plant", "noisy"),
    [pytest.param(x, n % 2, id=x["name"]) for n, x in enumerate(plants("batch")[7::25])],
)
def test_a_sample_of_the_batch(plant, noisy):
    period, swing = plant["period"], plant["swing"]
    flags = {"sample_time": period / 200, "noise": 0.1 * swing, "max_deviation": 4 * swing}
    result = tune(plant, **(flags if noisy else {}))
    assert result.ok, result.reason
    (loop,), found = result.loops, score(plant, result.controllers)
    assert found.ms[0] <= (1.6 if noisy else 1.5)
    assert found.iae[0] <= (2 if noisy else 1.25) * plant["optimum"]["iae"]
    assert loop.experiment.duration <= (6 if noisy else 2.5) * period
    assert score(plant, loop.block.controller).ms[0] <= 1.6
    assert not noisy or loop.experiment.max_deviation <= 4 * swing


@pytest.mark.parametrize(
    ("template", "time", "gain"),
    [
        ("{g}*exp(-{t}*s)/(0.7*{t}*s+1)^2", 1e-3, -1e5),
        ("{g}*exp(-{t}*s)/(0.7*{t}*s+1)^2", 1e3, 1e-4),
        ("{g}/(10*{t}*s+1)", 1e3, -1e5),
        ("{g}/({t}*s+1)^4", 1e-3, 1e-4),
    ],
)
def test_units_do_not_matter(template, time, gain):
    unscaled = template.replace("{g}*", "").replace("{t}*", "").format(g=1)
    scaled = gains(tune(template.format(g=gain, t=time)), gain, time)
    assert scaled == approx(gains(tuned(unscaled)), rel=0.05)


def test_an_offset_does_not_matter():
    moved, plain = (tune(AWKWARD, set={"offset": offset}) for offset in (1e5, 0))
    assert gains(moved) == approx(gains(plain), rel=0.05)


@pytest.mark.parametrize(
    ("plant", "ms"),
    [
        ("1/(10*s+1)", 1.4),
        ("1/s", 1.4),
        ("exp(-s)", 1.4),
        ("(1-2*s)/(s+1)^3", 1.4),
        ("exp(-0.2*s)/(s^2+0.2*s+1)", 1.4),
        ("exp(-0.1*s)/(s-1)", 1.6),
    ],
)
def test_hard_plants(plant, ms):
    result = tuned(plant) if ms == 1.4 else tune(plant, ms=ms)
    true = true_score(plant, result)
    assert true.ms[0] <= 1.03 * ms
    assert result.loops[0].predicted.ms == approx(true.ms[0], rel=0.03)
    # A timid controller would meet the bound too, so hold it to the design on the exact plant.
    with warnings.catch_warnings(action="ignore"):
        exact = design_controller(plant, ms=ms, max_gain=result.spec.max_gain)
    best = score(read_plant(plant).elements[0][0].to_dict(), [exact])
    assert true.iae[0] <= 1.15 * best.iae[0]
    assert any("high-frequency gain" in each for each in result.warnings) == ("/" in plant[:2])


def test_a_bound_that_no_pid_can_meet_is_said_with_the_best_found():
    result = tune("exp(-0.4*s)/(s-1)")
    assert not result.controllers and "Ms" in result.reason and "best" in result.reason
    assert result.failure == "no_controller"


@pytest.mark.parametrize(
    ("plant", "flags", "failure", "reason"),
    [
        (AWKWARD, {"set": {"deadSensor": 1}}, "no_response", "did not respond"),
        (AWKWARD, {"set": {"gain": 0, "x0": 1}}, "no_response", "did not respond"),
        (AWKWARD, {"set": {"gain": 0}, "time_scale": 3}, "no_response", "did not answer"),
        (THESIS, {"noise": 200}, "no_response", "noise"),
        ("exp(-1.5*s)/(s-1)", {}, "plant_error", "diverged"),
        (THESIS, {"max_time": 8}, "out_of_time", "time allowed"),
        (THESIS, {"u_min": 0, "experiment": "limit-cycle"}, "no_headroom", "both sides"),
        (THESIS, {"setpoint": 50}, "working_point_not_reached", "short of its setpoint 50"),
    ],
)
def test_a_hopeless_run_ends_with_its_code_and_reason(plant, flags, failure, reason):
    result = tune(plant, **flags)
    assert not result.ok and not result.controllers
    assert result.failure == failure and reason in result.reason, result.reason


@pytest.mark.parametrize("fault", ["nan", "crash"])
def test_a_plant_that_fails_is_never_tuned_on(tmp_path, fault):
    fmu = build_plant_fmu(tmp_path / "plant.fmu")
    result = tune(fmu, set={"fault": fault, "faultTime": 2})
    assert not result.controllers and fault in result.reason.lower()
    assert result.failure == "plant_error" and result.extras["plant_error"] is True


@pytest.mark.parametrize(
    "flags",
    [
        {"set": {"load": 1.0, "loadTime": 7.0}},
        {"set": {"load": -0.3, "loadTime": 8.5}},
        {"set": {"load": 0.3, "loadTime": 6.0}, "noise": 0.02},
        {"set": {"x0": 5}},
        {"set": {"x0": 5}, "tuner": {"ss_mode": "Fixed", "t_ss": 1}},
        {"quantization": 0.2},
        {"set": {"stiction": 0.3}},
    ],
    ids=str,
)
def test_a_fault_gives_a_sound_controller_or_a_refusal(flags):
    result = tune(AWKWARD, **flags)
    if result.ok:
        assert true_score("exp(-0.99*s)/((s+1)*(0.01*s+1))", result).ms[0] <= 1.7
    else:
        assert not result.controllers and "stiction" in flags.get("set", {})


def test_the_working_point_by_its_output_from_a_heater_that_is_off():
    plant = "0.7*exp(-s)/(15*s+1)"
    result = tune(plant, u_min=0, u_max=100, setpoint=35, noise=0.05)
    assert true_score(plant, result).ms[0] <= 1.5
    assert result.record.y[:50].mean() == approx(35, abs=0.1)
    assert result.record.u[0] == approx(35 / 0.7, abs=1)


def test_an_integrator_that_drifts_is_caught_and_tuned():
    assert true_score("exp(-s)/s", tune("exp(-s)/s", u0=1.5)).ms[0] <= 1.5


def test_the_flags_of_the_experiment_take_effect():
    result = tune(THESIS, start_time=40, sample_time=0.05, u0=2, max_deviation=0.01, time_scale=4)
    (loop,), record = result.loops, result.record
    assert true_score(THESIS, result).ms[0] <= 1.45
    assert loop.experiment.start >= 40 and record.y[0] == approx(2)
    assert np.diff(record.time) == approx(0.05)
    # With the time scale given, the probe only looks for the gain, for at most that long.
    assert 0 < loop.experiment.duration - (record.time[-1] - loop.experiment.start) <= 4
    assert 0.002 < np.abs(record.y - 2).max() <= loop.experiment.max_deviation <= 0.01


def test_a_probed_experiment_keeps_to_its_deviation():
    result = tune(THESIS, max_deviation=0.05)
    assert 0.01 < np.abs(result.record.y).max() <= result.loops[0].experiment.max_deviation < 0.05
    assert result.ok and "strayed" not in " ".join(result.warnings)


def test_the_probe_counts_towards_the_duration():
    result = tuned(THESIS)
    experiment = result.loops[0].experiment
    assert 1 < experiment.duration - (result.record.time[-1] - experiment.start) < 4


def test_a_seed_gives_the_same_result_again():
    first, again, other = (tune(THESIS, noise=0.05, seed=seed).controllers for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"u_min": 3, "u_max": 1}, "must be below its upper limit"),
        ({"u_min": 1, "u_max": 2}, "--u0"),
        ({"output": "Y"}, "Did you mean 'y'"),
        ({"noise": [1, 2]}, "given 2 times"),
        ({"ms": 0.9}, "above 1"),
        ({"nosie": 1}, "Did you mean 'noise'"),
        ({"tuner": {"gama": 2}}, "Did you mean 'gamma'"),
        ({"tuner": {"k": 2}}, "no effect without --tuner init_mode=Controlled"),
        ({"tuner": {"uMax": 2}}, "Use --u-max"),
        ({"tuner": {"gamma": 0.5}}, "above 1"),
        ({"set": {"T": 2}}, "no parameter 'T'"),
        ({"model": "M"}, "Modelica file or package only"),
    ],
)
def test_a_wrong_call_is_refused_and_writes_nothing(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        tune(THESIS, tmp_path / "out", **flags)
    assert not (tmp_path / "out").exists()
