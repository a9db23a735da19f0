import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import drive, rig_of, single, superposed
from scipy.special import gammainc

from pyfmi_bridge.core.errors import InputError, PlantError
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.core.rig import Loop, Rig
from pyfmi_bridge.plants.opening import open_plant
from pyfmi_bridge.plants.sensor import Sensor

RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.normal(size=150)
STEPS = {
    "equal": np.full(150, 0.07),
    "uneven": RANDOM.uniform(0.001, 0.3, 150),
    "in stretches": np.repeat([0.01, 0.02, 0.11, 0.003, 0.05], 30),
}
STEP_RESPONSES = [
    ([1], [1, 0], lambda t: t),
    ([1], [1, -1], np.expm1),
    ([2], [1], lambda t: 2 + 0 * t),
    ([-3, 1], [1, 1], lambda t: 1 - 4 * np.exp(-t)),
    ([4], [1, 0, 4], lambda t: 1 - np.cos(2 * t)),
    ([1], [1e-9, 1 + 1e-9, 1], lambda t: 1 - np.exp(-t)),
]


@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize("delay", [0, 0.013, 0.777])
@pytest.mark.parametrize(("num", "den", "response"), STEP_RESPONSES)
def test_follows_the_exact_response(num, den, response, delay, steps):
    _, y = drive(rig_of(single(num, den, delay)), INPUTS, steps)
    expected = superposed(lambda t: (t > delay) * response((t - delay).clip(0)), INPUTS, steps)
    assert y == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


@given(st.integers(1, 12), st.floats(-6, 6), st.floats(-9, 9))
def test_any_order_time_scale_and_gain(order, log_time, log_gain):
    lag, gain = 10**log_time, 10**log_gain
    plant = single([gain], np.poly([-1 / lag] * order) * lag**order, 0.3 * lag)
    time, y = drive(rig_of(plant), 1.0, 1e-3 * lag * 1.5 ** np.arange(40))
    assert y / gain == pytest.approx(gammainc(order, (time / lag - 0.3).clip(0)), abs=1e-8)


def test_a_delay_of_whole_steps_is_never_a_step_early_or_late():
    inputs = RANDOM.normal(size=20_000)
    _, y = drive(rig_of(single([1], [1], 1.0)), inputs, 0.1)
    assert y[10:] == pytest.approx(inputs[:-10])


def test_a_matrix_is_wired_by_name():
    gains = [[1, 2], [0, 4]]
    model = Model(tuple(tuple(TransferFunction([k], [1, 1], k) for k in row) for row in gains))
    loops = tuple(Loop(Signal(u), Signal(y), -9, 9, 0) for u, y in [("u2", "y1"), ("u1", "y2")])
    with open_plant(Rig(model, loops)) as plant:
        outputs = plant.advance([1.0, 5.0], 3.0)
    assert outputs == pytest.approx([2 * (1 - math.exp(-1)) + 5 * (1 - math.exp(-2)), 0])


def test_the_lead_time_passes_with_the_input_at_u0():
    with open_plant(rig_of(single([1], [1, 1]), u0=2.0, lead_time=3.0)) as plant:
        assert (plant.time, *plant.outputs) == pytest.approx((3, 2 * (1 - math.exp(-3))))


def test_an_unstable_plant_rests_until_it_is_moved_and_then_diverges():
    rig = rig_of(single([1], [1, -1]))
    assert drive(rig, 0.0, [1e4])[1] == [0]
    with pytest.raises(PlantError, match="diverged: 'y'"):
        drive(rig, 1.0, [1e4])


def test_an_improper_plant_is_refused():
    with pytest.raises(InputError, match="more zeros than poles"):
        drive(rig_of(single([1, 0], [1])), 1.0, [1.0])


def test_the_sensor_adds_seeded_noise_and_then_quantises():
    loops = [rig_of(None, **kind).loops[0] for kind in ({"noise": 2}, {"quantization": 0.5}, {})]

    def samples(seed):
        sensor = Sensor(loops, seed)
        return np.array([sensor.measure([10.0, 1.3, 1.3]) for _ in range(4000)])

    noisy, coarse, perfect = samples(1).T
    assert (noisy.mean(), noisy.std()) == pytest.approx((10, 2), abs=0.1)
    assert (set(coarse), set(perfect)) == ({1.5}, {1.3})
    assert (samples(1)[:, 0] == noisy).all()
    assert abs(np.corrcoef(samples(2)[:, 0], noisy)[0, 1]) < 0.1
