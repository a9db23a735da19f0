"""The modal simulation and its derivatives, against matrix exponentials and finite differences."""

import numpy as np
import pytest
from relay_records import respond

from pyfmi_bridge.core.model import TransferFunction
from pyfmi_bridge.identification.estimation.simulation import Fractions, Held, Response, roots

STEP = 0.005
TIME = STEP * np.arange(201)
INPUT = np.repeat([0.0, 1.0, -0.5, 1.0, 0.3], [10, 50, 41, 60, 40])
DENOMINATORS = {
    "lag": [0.1, 1],
    "integrator": [1, 0],
    "integrator and lag": [0.1, 1, 0],
    "double integrator": [1, 0, 0],
    "double pole": np.poly([-20] * 2),
    "triple pole": np.poly([-20] * 3),
    "quadruple pole": np.poly([-20] * 4),
    "resonance": [1, 2, 900],
    "double resonance": np.convolve([1, 6, 900], [1, 6, 900]),
    "stiff": np.poly([-0.5, -3000]),
    "slightly unstable": [1, -1],
}


def response(den, delay, time=TIME):
    rising = np.array(den, float)[::-1]
    return Response(Fractions(rising, roots(rising)), Held(TIME, INPUT, 1.0), time - delay)


def exact(num, den, delay):
    return respond(TransferFunction(num, den, delay), INPUT, STEP)


@pytest.mark.parametrize("den", DENOMINATORS.values(), ids=DENOMINATORS)
def test_every_numerator_with_a_fractional_delay(den):
    for power, column in enumerate(response(den, 0.0333).columns(range(len(den)))):
        expected = exact(np.eye(1, power + 1)[0], den, 0.0333)
        assert column == pytest.approx(expected, abs=2e-5 * np.abs(expected).max())


@pytest.mark.parametrize("den", DENOMINATORS.values(), ids=DENOMINATORS)
def test_derivatives(den):
    den, found = np.array(den, float), response(den, 0.0333)
    num = np.eye(1, len(den))[0]
    expected = (exact([1], den, 0.033301) - exact([1], den, 0.033299)) / 2e-6
    assert found.by_delay(num) == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
    if den[-2] == 0:
        return  # A double integrator is a bound of the search, where it goes no further.
    for row, change in zip(
        found.by_denominator(num, np.eye(len(den))), np.eye(len(den))[::-1], strict=True
    ):
        size = 1e-5 * (abs(den @ change) or 1.0)
        above, below = (exact([1], den + sign * size * change, 0.0333) for sign in (1, -1))
        expected = (above - below) / (2 * size)
        assert row == pytest.approx(expected, abs=1e-2 * np.abs(expected).max())


def test_instants_between_the_samples():
    instants = np.array([0.0, 0.0801, 0.1234, 0.29])
    expected = 1 - np.exp(-np.maximum(instants - 0.05 - 0.03, 0) / 0.1)
    assert response([0.1, 1], 0.03, instants).columns(range(1))[0] == pytest.approx(expected)


def test_an_unstable_mode_stays_bounded_and_differs_by_its_free_motion():
    column = response([1, -12], 0.0).columns(range(1))[0]
    assert np.abs(column).max() < 1 / 12
    free = (exact([1], [1, -12], 0.0) - column) / np.exp(12 * TIME)
    assert free == pytest.approx(free[0], rel=1e-8)
