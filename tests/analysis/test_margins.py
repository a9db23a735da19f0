"""Margins against closed forms, as figures, as bounds of the design and as requirements."""

import math

import numpy as np
import pytest

from pyfmi_bridge import Controller, InputError, Model, TransferFunction, TuningError
from pyfmi_bridge import design_controller as design
from pyfmi_bridge.analysis.loop import predict
from pyfmi_bridge.analysis.simulate import verify_on_model
from pyfmi_bridge.core.campaign import LoopFigures
from pyfmi_bridge.core.requirements import complaints, read_requirements

TRIPLE_LAG = TransferFunction([1], [1, 3, 3, 1])


def figures(plant, controller, period=0.0):
    return predict(Model.single(plant), [controller], period)[0]


def test_the_triple_lag_has_the_margins_of_the_textbook():
    seen = figures(TRIPLE_LAG, Controller(2, math.inf))
    crossover = math.sqrt(2 ** (2 / 3) - 1)
    phase = math.pi - 3 * math.atan(crossover)
    assert (seen.gain_margin, seen.crossover) == pytest.approx((4, crossover), rel=1e-5)
    assert seen.phase_margin == pytest.approx(math.degrees(phase), rel=1e-5)
    assert seen.delay_margin == pytest.approx(phase / crossover, rel=1e-5)
    assert seen.gain_margin_db == seen.gain_margin_up_db == pytest.approx(12.0412, abs=1e-3)
    assert seen.gain_margin_down_db is None


def test_an_integrator_has_its_bandwidth_at_its_crossover_and_settles_in_four_time_constants():
    plant, controller = TransferFunction([1], [1, 1]), Controller(3, 1)
    assert figures(plant, controller).bandwidth == pytest.approx(3, rel=1e-5)
    (steps,) = verify_on_model(Model.single(plant), [controller]).performance
    assert steps.settling_time == pytest.approx(math.log(50) / 3, rel=0.01)


@pytest.mark.parametrize(
    ("plant", "controller", "factor"),
    [
        (TransferFunction([1], [1, -1]), Controller(3, math.inf), 3),  # s − 1 + k
        (TransferFunction([1], [1, -1]), Controller(3, 2), 3),  # s² + (k − 1)·s + k/2
    ],
)
def test_an_unstable_plant_has_a_gain_margin_downwards(plant, controller, factor):
    seen = figures(plant, controller)
    assert seen.gain_margin_db == seen.gain_margin_down_db
    assert seen.gain_margin_db == pytest.approx(20 * math.log10(factor), abs=0.01)


def brute_force(plant, controller):
    """The phase margin, and the gain margin in dB, from a million frequencies."""
    omega = np.geomspace(1e-4, 1e2, 10**6)
    gain = plant.response(omega) * controller.response(omega)
    unity = np.flatnonzero(np.diff(np.abs(gain) > 1))
    real = gain[np.flatnonzero(np.diff(gain.imag > 0))].real
    decibels = np.abs(20 * np.log10(-real[real < 0])).min()
    return np.degrees(np.abs(np.angle(-gain[unity])).min()), decibels


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "asked", "binding"),
    [
        (TransferFunction([1], [1, 1, 0], 0.2), {"phase_margin": 60}, 0),
        (TransferFunction([1], [2, 1], 1), {"gain_margin_db": 15, "controller": "pi"}, 1),
        (TransferFunction([1], [1, -1], 0.05), {"gain_margin_db": 12, "ms": 3}, 1),
    ],
)
def test_a_design_keeps_its_margins_and_gives_away_no_more(plant, asked, binding):
    bound = asked.get("phase_margin") or asked["gain_margin_db"]
    free = {key: value for key, value in asked.items() if "margin" not in key}
    assert brute_force(plant, design(plant, **free))[binding] < bound
    assert bound <= brute_force(plant, design(plant, **asked))[binding] < bound + 1


@pytest.mark.slow
def test_margins_that_no_controller_has_are_refused():
    with pytest.raises(TuningError, match=r"a gain margin of 20 dB.*nearest found"):
        design(TransferFunction([1], [1, -1], 0.1), gain_margin_db=20, ms=3)


def test_bounds_are_read_from_text_and_from_tables_alike():
    table = {"phase_margin": {"min": 45}, "ms": 1.6, "crossover": {"min": [1, 2], "max": 8}}
    text = ["phase_margin >= 45", "Ms<=1.6", "crossover>1/2", "crossover≤8"]
    assert read_requirements(table) == read_requirements(text)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("phase_margin", "in quotes"),
        ("phase_margn>=45", "Did you mean 'phase_margin'"),
        ("ms<=nan", "must be a number"),
        ({"ms": {"most": 2}}, "max"),
        ({"ms": {"min": 2, "max": 1.5}}, "both at least 2 and at most 1.5"),
    ],
)
def test_a_wrong_bound_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        read_requirements(given)


def test_a_margin_with_no_limit_meets_a_lower_bound_but_an_unknown_one_does_not():
    require = read_requirements(["gain_margin_db>=6", "phase_margin>=45"])
    judged = LoopFigures("u", "y", ms=1.3, mt=1.1, phase_margin=44.99999)
    assert complaints(require, [judged]) == (
        "The phase margin is 44.99999 deg, below the bound of 45 deg."
    )
    assert complaints(require, [LoopFigures("u", "y")]).count("could not be measured") == 2
