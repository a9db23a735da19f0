"""The textbook rules against their formulas, worked by hand."""

import math

import numpy as np
import pytest
from atv_simulator import PAPER_PLANTS
from hypothesis import given
from hypothesis import strategies as st

from pyfmi_bridge.core.controller import Controller, Spec
from pyfmi_bridge.core.errors import InputError, TuningError
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.design.forms import from_series, to_parallel, to_series
from pyfmi_bridge.design.rules import RULES, TEXTBOOK_RULES, design


def plant(gain=1.0, lags=(), delay=0.0, leads=(), integrators=0):
    num, den = np.array([gain]), np.array([1.0] + [0.0] * integrators)
    for lead in leads:
        num = np.polymul(num, [lead, 1])
    for lag in lags:
        den = np.polymul(den, [lag, 1])
    return TransferFunction(tuple(num), tuple(den), delay)


def gains(element, rule, controller="pid", **spec):
    found = design(Model.single(element), Spec(rule, controller, **spec)).controllers[0]
    return found.k, found.ti, found.td


LAG = plant(2, [10], 2)
INTEGRATOR = plant(0.5, delay=2, integrators=1)
CUBIC = plant(1, [1, 1, 1])  # Ku = 8 at ω = √3
PERIOD = 2 * math.pi / math.sqrt(3)
RESONANT = TransferFunction((2,), (9, 2.4, 1), 2)


def test_the_rules_by_name():
    assert set(RULES) == {
        "robust", "amigo", "simc", "lambda", "ziegler-nichols", "tyreus-luyben", "huang"
    }  # fmt: skip
    with pytest.raises(InputError, match="Did you mean 'amigo'"):
        gains(LAG, "amgio")


@pytest.mark.parametrize(
    ("element", "rule", "controller", "expected"),
    [
        (LAG, "amigo", "pid", (1.225, 88 / 15, 10 / 10.6)),
        (LAG, "amigo", "pi", (0.60278, 0.7 + 2600 / 368, 0)),
        (INTEGRATOR, "amigo", "pid", (0.45, 16, 1)),
        (INTEGRATOR, "amigo", "pi", (0.35, 26.8, 0)),
        (LAG, "simc", "pi", (1.25, 10, 0)),
        (plant(2, [100], 2), "simc", "pi", (12.5, 16, 0)),
        (INTEGRATOR, "simc", "pi", (0.5, 16, 0)),
        (plant(2, [10, 5], 2), "simc", "pid", (1.875, 15, 10 / 3)),
        (LAG, "lambda", "pi", (10 / 24, 10, 0)),
        (LAG, "lambda", "pid", (0.5, 11, 10 / 11)),
        (plant(2, [10]), "lambda", "pi", (0.5, 10, 0)),
        (INTEGRATOR, "lambda", "pi", (14 / 32, 14, 0)),
        (INTEGRATOR, "lambda", "pid", (14 / 24.5, 14, 13 / 14)),
        (CUBIC, "ziegler-nichols", "pid", (4.8, PERIOD / 2, PERIOD / 8)),
        (CUBIC, "ziegler-nichols", "pi", (3.6, PERIOD / 1.2, 0)),
        (INTEGRATOR, "ziegler-nichols", "pid", (0.3 * math.pi, 4, 1)),
        (CUBIC, "tyreus-luyben", "pid", (8 / 2.2, 2.2 * PERIOD, PERIOD / 6.3)),
        (CUBIC, "tyreus-luyben", "pi", (2.5, 2.2 * PERIOD, 0)),
        (LAG, "huang", "pi", (1.25, 10, 0)),
        (LAG, "huang", "pid", (1.625 * 1.08, 10.8, 8 / 10.8)),
        (RESONANT, "huang", "pid", (0.3, 2.4, 3.75)),
    ],
)
def test_formula(element, rule, controller, expected):
    assert gains(element, rule, controller) == pytest.approx(expected, rel=1e-4)


def test_amigo_gives_the_thesis_table_4_2_from_its_model():
    found = gains(plant(0.999, [1.40], 1.31), "amigo")
    assert found == pytest.approx((0.69, 1.49, 0.51), rel=0.015)


def test_huang_on_a_model_of_higher_order_gives_the_papers_table():
    first, second, third = (gains(element, "huang") for element in PAPER_PLANTS)
    assert to_series(Controller(*first)) == pytest.approx((0.46, 2.96, 1.66), rel=0.05)
    assert to_series(Controller(*second)) == pytest.approx((1.29, 3.78, 0.77), rel=0.05)
    assert third == pytest.approx((0.45, 2.47, 3.96), rel=0.05)


@pytest.mark.parametrize(
    ("element", "reduced"),
    [
        (plant(1, [1, 0.2]), plant(1, [1.1], 0.1)),
        (plant(1, [1, 1, 1, 1]), plant(1, [1.5], 2.5)),
        (plant(1, [2, 1, 0.4, 0.2, 0.05, 0.05, 0.05], leads=[-0.3, 0.08]), plant(1, [2.5], 1.47)),
        (plant(2, [20, 1, 0.1, 0.1], leads=[15]), plant(1.5, [1.05], 0.15)),
        (plant(1, [4], 1, integrators=1), plant(1, [], 3, integrators=1)),
    ],
)
def test_half_rule(element, reduced):
    assert gains(element, "simc", "pi") == pytest.approx(gains(reduced, "simc", "pi"), rel=1e-3)


@pytest.mark.parametrize("rule", TEXTBOOK_RULES)
@pytest.mark.parametrize(("gain", "scale"), [(-1e5, 1e3), (1e-4, 1e-3)])
def test_nothing_depends_on_units(rule, gain, scale):
    def scaled(gain, scale):
        return plant(gain, [3 * scale, 2 * scale, 0.5 * scale], scale, leads=[0.7 * scale])

    k, ti, td = gains(scaled(gain, scale), rule)
    assert (k * gain, ti / scale, td / scale) == pytest.approx(gains(scaled(1, 1), rule), rel=1e-4)


def test_half_a_sample_counts_as_dead_time():
    assert gains(plant(2, [10], 1.5), "amigo", sample_time=1) == pytest.approx(gains(LAG, "amigo"))


@pytest.mark.parametrize(
    ("element", "rule", "controller", "cause"),
    [
        (plant(1, [10]), "amigo", "pid", "no dead time"),
        (plant(1, [10]), "huang", "pid", "no dead time"),
        (plant(1, [10, 1]), "ziegler-nichols", "pid", "no ultimate gain"),
        (plant(1, [-1], 0.1), "simc", "pi", "not stable"),
        (plant(1, delay=1, integrators=2), "lambda", "pi", "more than one integrator"),
        (plant(1, delay=1), "simc", "pi", "integral action alone"),
        (plant(0, [1], 1), "tyreus-luyben", "pi", "does not reach"),
        (RESONANT, "amigo", "pid", "oscillating poles"),
        (RESONANT, "huang", "pi", "a PID but no PI"),
        (INTEGRATOR, "huang", "pid", "needs a static gain"),
    ],
)
def test_a_rule_that_does_not_fit_says_why(element, rule, controller, cause):
    with pytest.raises(TuningError, match=f"The {rule} rule does not fit.*{cause}"):
        gains(element, rule, controller)


def test_several_loops_are_tuned_one_by_one_with_a_warning():
    found = design(Model(((LAG, CUBIC), (CUBIC, INTEGRATOR))), Spec("amigo"))
    assert [controller.k for controller in found.controllers] == pytest.approx([1.225, 0.45])
    assert "as if the others were in manual" in found.warnings[0]


@given(st.floats(-100, -0.01), st.floats(0.01, 100), st.floats(0, 100))
def test_the_three_forms_are_one_controller(k, ti, td):
    s = 1j * np.array([0.1, 1, 10])
    expected = k * (1 + 1 / (ti * s)) * (1 + td * s)
    standard = from_series(k, ti, td)
    kp, ki, kd = to_parallel(standard)
    back = to_series(standard)
    assert kp + ki / s + kd * s == pytest.approx(expected)
    assert back.k * (1 + 1 / (back.ti * s)) * (1 + back.td * s) == pytest.approx(expected)


def test_complex_zeros_have_no_series_form():
    assert to_series(Controller.pid(1, 3.9, 1)) is None
