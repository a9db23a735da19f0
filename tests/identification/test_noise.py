"""The one estimate of measurement noise."""

import numpy as np
import pytest

from pyfmi_bridge.identification.data.noise import noise_level

TIME = np.linspace(0, 100, 20_000)
SQUARE = np.sign(np.sin(TIME))


@pytest.mark.parametrize("signal", [0 * TIME, 50 * np.sin(TIME), SQUARE, np.cumsum(SQUARE)])
def test_the_signal_under_the_noise_does_not_count(signal):
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(TIME))
    assert noise_level(signal + noise) == pytest.approx(0.01, rel=0.03)
    assert noise_level(signal) < 1e-5


def test_a_flickering_sensor_is_noisy_though_most_readings_repeat():
    readings = np.round(0.3 * np.random.default_rng(0).standard_normal(2000))
    assert np.median(np.abs(np.diff(readings, 3))) == 0
    assert readings.std() / 3 < noise_level(readings) < readings.std()
