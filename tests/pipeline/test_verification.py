"""The plant's own verdict on a design whose model has missed something."""

import numpy as np
import pytest
from scoring import score

from pyfmi_bridge import tune

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("omega", "damping", "lag", "delay", "flags"),
    [
        (6.1, 0.24, [1, 0], 0.19, (0.18, 0.027, 1.43)),
        (3.3, 0.06, [1.4, 1], 0.15, (0.9, 0.038, 7.2)),
        (1.7, 0.11, [1, 0], 0.5, (0.9, 0.08, 7.2)),
    ],
)
def test_a_coarse_sensor_does_not_hide_a_poor_loop(omega, damping, lag, delay, flags):
    den = np.polymul([omega**-2, 2 * damping / omega, 1], lag)
    plant = {"num": [1], "den": den.tolist(), "delay": delay}
    quantization, sample_time, max_deviation = flags
    result = tune(
        plant, quantization=quantization, sample_time=sample_time, max_deviation=max_deviation
    )
    assert result.ok, result.reason
    true = score(plant, result.controllers, sample_time, iae=False).ms
    assert true[0] <= 1.6
    assert result.verification.ms == pytest.approx(true, rel=0.03)
