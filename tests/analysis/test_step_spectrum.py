"""The transform of a step response, against the transfer function that gave it."""

import numpy as np
from pytest import approx

from pyfmi_bridge.analysis.step_spectrum import transfer_at


def test_a_slow_mode_on_doubling_steps_leaves_no_image_far_above_it():
    steps = np.repeat(0.9 / 2.0 ** np.arange(8, -1, -1), [240, *[40] * 7, 400])
    time, damping = np.append(0.0, np.cumsum(steps)), 0.05
    pole = -damping + 1j * np.sqrt(1 - damping**2)
    y = 1 - (np.exp(pole * time) * (1 - 1j * damping / pole.imag)).real
    s = 1j * np.geomspace(0.01, 100, 2000)
    assert transfer_at(time, y[:, None], s)[:, 0] == approx(
        1 / (s**2 + 2 * damping * s + 1), rel=0.01
    )
