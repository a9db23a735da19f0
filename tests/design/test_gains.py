"""The search's coordinates, against the controllers that they stand for."""

import numpy as np
import pytest
from pytest import approx

from pyfmi_bridge.design.robust.gains import Gains

S = 1j * np.array([0.03, 0.7, 9.0])
GAINS = Gains(np.log([[2.0, 5.0, 0.3]]), np.array([-1.0]), np.ones(1))


def test_the_response_is_the_textbook_pid():
    assert GAINS.response(S)[:, 0] == approx(-2 * (1 + 1 / (5 * S) + 1.5 * S / (1 + 0.15 * S)))


@pytest.mark.parametrize("period", [0.0, 0.2])
def test_the_slopes_are_those_of_the_response(period):
    for index, step in enumerate(1e-6 * np.eye(3)):
        up, down = (GAINS.moved_to(GAINS.logs + x).response(S, period) for x in (step, -step))
        assert GAINS.slopes(S, period)[..., index] == approx((up - down) / 2e-6, rel=1e-6)
