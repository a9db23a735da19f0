import re
import runpy
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from design_plants import entry, model_of, rescaled, single
from scipy import signal
from scoring import plants, score

from pyfmi_bridge.analysis.loop import predict
from pyfmi_bridge.analysis.simulate import verify_on_model
from pyfmi_bridge.core.controller import Spec
from pyfmi_bridge.core.errors import InputError, TuningError
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.core.record import Fit, Record, Signal
from pyfmi_bridge.design.robust.limits import spec_for_record
from pyfmi_bridge.design.robust.synthesis import design_for_all, design_robust

THESIS = entry([1], [0.49, 1.4, 1], 1.0)


def designed(model, **spec):
    return design_robust(model, Spec(**spec)).controllers[0]


@pytest.mark.slow
def test_the_batch_optima_are_reached():
    for plant in plants("batch")[::2]:
        design = design_robust(model_of(plant), Spec())
        (found,) = predict(model_of(plant), design.controllers)
        assert max(found.ms, found.mt) < 1.402, plant["name"]
        assert not design.warnings, plant["name"]
        assert design.controllers[0].td <= design.controllers[0].ti
        # Where the stated optimum uses the filter as a lag, no ordinary PID comes as close.
        ordinary = plant["optimum"]["td"] < plant["optimum"]["ti"]
        assert found.iae / plant["optimum"]["iae"] < (1.01 if ordinary else 1.11), plant["name"]


def test_soltesz_tables():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "soltesz_table.py"))
    rows = example["table_one"]() + example["table_four"]()
    assert len(rows) == 7
    for name, ours, printed in rows:
        assert ours == pytest.approx(printed, rel=0.03), name


@pytest.mark.parametrize(
    ("plant", "ms", "bounded"),
    [
        (entry([1], [10, 1]), 1.4, True),
        (entry([1], [1, 0]), 1.4, True),
        (entry([1], [1, 2, 1]), 1.4, True),
        (entry([3], [1]), 1.4, True),
        (entry([1], [1], 1.0), 1.4, False),
        (entry([-2, 1], [1, 3, 3, 1]), 1.4, False),
        (entry([1], [1, 0.2, 1], 0.2), 1.4, False),
        (entry([1], [1, 0.002, 1], 2.0), 1.4, False),
        (entry([1], [1, 0, 0], 0.1), 1.4, False),
        (entry([1, 2], [1, 1], 1.0), 1.4, False),
        (entry([1], [1, -1], 0.1), 1.6, False),
    ],
)
@pytest.mark.parametrize("error", [None, 0.01])
def test_awkward_plants(plant, ms, bounded, error):
    design = design_robust(model_of(plant, error), Spec(ms=ms))
    true = score(plant, design.controllers, iae=False)
    assert max(true.ms + true.mt) < 1.003 * ms
    assert any("--max-gain" in warning for warning in design.warnings) == bounded


def test_a_delay_alone_gets_a_pi():
    assert designed(single([1], [1], 1.0)).td == 0


@pytest.mark.slow
def test_a_pi_on_request_and_more_performance_for_less_robustness():
    iae = [score(THESIS, designed(model_of(THESIS), ms=ms)).iae[0] for ms in (1.2, 1.4, 2, 5)]
    assert iae == sorted(iae, reverse=True)
    pi = designed(model_of(THESIS), controller="pi")
    assert pi.td == pi.tf == 0
    assert score(THESIS, pi).iae[0] > 1.2 * iae[1]


def test_max_gain_bounds_the_gain_at_high_frequency():
    assert designed(single([1], [10, 1])).k == pytest.approx(10)
    assert designed(single([-1], [10, 1]), max_gain=(50.0,)).k == pytest.approx(-50)
    assert designed(single([1], [1, 2, 1]), max_gain=(330.0,)).k == pytest.approx(30)


def test_a_bound_out_of_reach_gives_the_best_ms_and_one_that_works():
    plant = entry([1], [1, -1], 0.5)
    with pytest.raises(TuningError, match="best Ms found") as refusal:
        designed(model_of(plant))
    best, advised = map(float, re.search(r"is (\S+)\. Try --ms (\S+)", str(refusal.value)).groups())
    assert best > np.exp(0.5)  # No controller at all has a lower Mt.
    true = score(plant, designed(model_of(plant), ms=advised), iae=False)
    assert best < max(true.ms + true.mt) < 1.003 * advised
    with pytest.raises(TuningError, match="best Ms found"):
        designed(model_of(plant), ms=0.98 * best)


def test_a_plant_that_no_pid_can_hold():
    with pytest.raises(TuningError, match="No PID was found that makes this plant stable"):
        designed(single([1], [1, -1], 2.5))


@pytest.mark.parametrize("spec", [{"ms": 1.0}, {"objective": "ise"}, {"max_gain": (1.0, 2.0)}])
def test_a_senseless_spec_is_refused(spec):
    with pytest.raises(InputError):
        designed(model_of(THESIS), **spec)


@pytest.mark.parametrize("plant", [THESIS, entry([1], [10, 1]), entry([1], [1, 0.2, 1], 0.2)])
@pytest.mark.parametrize(("time", "gain"), [(1e-3, -1e5), (1e3, 1e-4)])
@pytest.mark.slow
def test_units_do_not_matter(plant, time, gain):
    one = designed(model_of(plant, 0.03), sample_time=0.01)
    other = designed(model_of(rescaled(plant, time, [gain]), 0.03), sample_time=0.01 * time)
    factors = np.array([gain, 1 / time, 1 / time, 1 / time, 1])
    assert astuple(other) * factors == pytest.approx(astuple(one), rel=2e-3)


@pytest.mark.slow
def test_the_design_is_smooth_in_the_model():
    delays = 1 + 0.004 * np.arange(6)
    gains = [astuple(designed(single([1], [3, 4, 1], delay, error=0.01))) for delay in delays]
    assert np.abs(np.diff(np.log(gains), axis=0)).max() < 0.01


@pytest.mark.parametrize("alpha", [1.0, 2.0])
@pytest.mark.slow
def test_the_bound_holds_over_random_models(alpha):
    model = model_of(THESIS, error=0.05)
    controller = designed(model, alpha=alpha)
    element, omega = model.elements[0][0], np.geomspace(0.1, 30, 500)
    draws = np.random.default_rng(1).multivariate_normal(
        element.coefficients, model.covariances[0], 3000
    )
    gains = [element.with_coefficients(d).response(omega) for d in draws] * controller.response(
        omega
    )
    peaks = np.abs(1 / (1 + gains)).max(axis=1)
    assert peaks.mean() + alpha * peaks.std() == pytest.approx(1.4, abs=0.006)


def test_a_model_of_uncertain_sign_is_refused():
    model = Model.single(TransferFunction([1], [1, 1], 1.0), np.diag([1.0, 0, 0, 0]))
    with pytest.raises(TuningError, match="unstable on about"):
        designed(model)


def test_sampling_adds_half_a_period_of_delay():
    controller = designed(model_of(THESIS), sample_time=0.1)
    assert 1.38 < score(THESIS, controller, 0.1, iae=False).ms[0] < 1.402


@pytest.mark.slow
def test_the_bound_holds_at_the_samples_when_the_period_limits_the_gain():
    controller = designed(single([1], [1, 0]), sample_time=0.1, controller="pi")
    z = np.exp(1j * np.linspace(0.01, np.pi, 500))
    gain = 0.1 / (z - 1) * controller.k * (1 + 0.05 / controller.ti * (z + 1) / (z - 1))
    assert np.abs(1 / (1 + gain)).max() == pytest.approx(1.4, abs=0.003)


def test_the_setpoint_weight_is_the_greatest_without_much_overshoot():
    model = single([1], [20, 1], 1.0)
    controller = designed(model)
    assert 0 < controller.b < 1
    none, chosen, more = (
        verify_on_model(model, [replace(controller, b=b)]).performance[0].overshoot
        for b in (0.0, controller.b, controller.b + 0.05)
    )
    assert chosen == pytest.approx(max(5, none + 2.5), abs=0.1)
    assert more > chosen + 0.3


@pytest.mark.slow
def test_one_design_for_several_plants():
    group = [entry([2], [10, 1], 1.0), entry([1], [2, 1], 1.5), entry([1.5], [5, 1], 0.5)]
    (common,) = design_for_all([model_of(plant) for plant in group], Spec()).controllers

    def worst_and_cost(controller, iae=True):
        scores = [score(plant, controller, iae=iae) for plant in group]
        return max(max(s.ms + s.mt) for s in scores), np.prod([s.iae for s in scores])

    peak, cost = worst_and_cost(common)
    assert peak == pytest.approx(1.4, abs=0.003)
    for name in ("k", "ti", "td"):
        for factor in (0.95, 1.05):
            rival = replace(common, **{name: getattr(common, name) * factor})
            rival = replace(rival, tf=rival.td / 10)
            assert (
                worst_and_cost(rival, False)[0] > 1.401 or worst_and_cost(rival)[1] > 0.995 * cost
            )


def test_plants_of_opposite_sign_share_no_controller():
    with pytest.raises(TuningError, match="all of these plants"):
        design_for_all([single([1], [1, 1], 1.0), single([-1], [1, 1], 1.0)], Spec())


def _supported(den, *, noise=0.0, samples=2000, time=1.0, gain=1.0, gaps=False):
    """The bound for 1/den under a square wave of period 2, in the plant's first units."""
    times = np.linspace(0, 6, samples)
    u = np.where(times % 2 < 1, 1.0, -1.0)
    clean = gain * signal.lsim(([1], den), u, times, interp=False)[1] + 1e5
    y = clean + gain * noise * np.random.default_rng(0).standard_normal(samples)
    if gaps:
        y[5::7], y[100] = np.nan, -999.0
    record = Record(times * time, u[:, None], y[:, None], (Signal("u"),), (Signal("y"),))
    fit = Fit(model_of(rescaled(entry([1], den), time, [gain])), clean[:, None], (noise,))
    assert spec_for_record(Spec(max_gain=(7.0,)), record, fit).max_gain == (7.0,)
    return spec_for_record(Spec(), record, fit).max_gain[0] * abs(gain)


def test_the_record_limits_the_gain():
    lags = [0.001, 0.12, 2.1, 1]
    clean = _supported(lags)
    assert _supported(lags, time=1e3, gain=-1e5) == pytest.approx(clean, rel=1e-3)
    assert _supported(lags, gaps=True) == pytest.approx(clean, rel=0.05)
    assert _supported(lags, samples=60) < clean / 3
    assert _supported(lags, noise=0.05) <= 2 / 0.049 < clean / 3
    assert _supported([0.1, 1]) == pytest.approx(10, rel=0.3)
