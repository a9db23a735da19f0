from dataclasses import astuple

import numpy as np
import pytest
from design_plants import entry, matrix, model_of, rescaled
from scoring import boeing_747, plants, score

from pyfmi_bridge.analysis.loop import joint_peak, predict
from pyfmi_bridge.core.controller import Spec
from pyfmi_bridge.core.errors import TuningError
from pyfmi_bridge.core.model import Model
from pyfmi_bridge.design.robust.synthesis import design_robust

WOOD_BERRY = plants("multiloop")[0]


def robust_score(plant, *, error=None, iae=False, **spec):
    controllers = design_robust(model_of(plant, error), Spec(**spec)).controllers
    true = score(plant, controllers, spec.get("sample_time", 0.0), iae=iae)
    assert max(true.ms + true.mt) < 1.405
    assert true.joint_peak < 2.02
    return true


@pytest.mark.parametrize("plant", plants("multiloop"), ids=lambda plant: plant["name"])
def test_the_published_plants(plant):
    true = robust_score(plant, iae="blt" in plant)
    if "blt" in plant:
        assert np.exp(np.log(np.divide(true.iae, plant["blt"]["iae"])).mean()) < 0.5


@pytest.mark.parametrize("lags", [(2, 0.1, 0.1, 0.1), (5, 0.3, 0.3, 0.3), (0.5, 0.05, 0.05, 0.05)])
@pytest.mark.slow
def test_the_747_has_no_slow_mode(lags):
    assert robust_score(boeing_747(lags)).slowest_pole < -0.02


def test_the_joint_peak_binds_where_each_loop_alone_looks_fine():
    own, cross = ([1], [10, 1], 1.0), 2.0
    plant = matrix([own, ([cross], [10, 1], 1.0)], [([-cross], [10, 1], 1.0), own])
    assert robust_score(plant).joint_peak > 1.98


@pytest.mark.slow
def test_time_scales_a_hundred_times_apart():
    fast, slow = ([1], [2, 1], 1.0), ([1], [200, 1], 100.0)
    plant = matrix([fast, ([0.3], [2, 1], 1.5)], [([0.3], [300, 1], 100.0), slow])
    first, second = design_robust(model_of(plant), Spec()).controllers
    alone = design_robust(model_of(entry(*fast)), Spec()).controllers[0]
    assert first.k / first.ti == pytest.approx(alone.k / alone.ti, rel=0.1)
    assert second.k / second.ti == pytest.approx(alone.k / alone.ti / 100, rel=0.25)
    robust_score(plant)


def test_integrating_and_unstable_loops():
    lag = ([0.4], [1, 1], 0.5)
    robust_score(matrix([([-1], [1, 0], 0.2), lag], [lag, ([1], [1, -0.2], 0.1)]), sample_time=0.01)


def test_an_uncertain_delay_without_lag():
    lag = ([0.3], [1, 1], 0.5)
    robust_score(matrix([([1], [1], 1.0), lag], [lag, ([1, 2], [1, 1], 0.5)]), error=0.05)


def test_an_idle_derivative_is_dropped():
    lag = ([0.3], [1, 1])
    plant = matrix([([1], [1, 1]), lag], [lag, ([2], [1, 1])])
    assert not any(c.td for c in design_robust(model_of(plant), Spec(sample_time=0.01)).controllers)


@pytest.mark.slow
def test_eight_loops():
    rows = [
        [([1 if i == j else 0.4 / (i - j)], [2 + (3 * i + j) % 5, 1], 1.0) for j in range(8)]
        for i in range(8)
    ]
    model = model_of(matrix(*rows))
    controllers = design_robust(model, Spec()).controllers
    worst = [max(loop.ms, loop.mt) for loop in predict(model, controllers)]
    assert 1.3 < min(worst) <= max(worst) < 1.403
    assert joint_peak(model, controllers) < 2.01


@pytest.mark.slow
def test_units_do_not_matter():
    outputs, inputs, time = np.array([1e-4, 1e5]), np.array([-1e3, 1e-2]), 1e-3
    one = design_robust(model_of(WOOD_BERRY, 0.02), Spec()).controllers
    other = design_robust(model_of(rescaled(WOOD_BERRY, time, outputs, inputs), 0.02), Spec())
    for first, second, gain in zip(one, other.controllers, outputs * inputs, strict=True):
        factors = np.array([gain, 1 / time, 1 / time, 1 / time, 1])
        assert astuple(second) * factors == pytest.approx(astuple(first), rel=0.01)


@pytest.mark.parametrize(("error", "optimism"), [(0.03, 0.025), (0.08, 0.05)])
@pytest.mark.slow
def test_first_order_comes_near_the_bound_over_random_models(error, optimism):
    model = model_of(WOOD_BERRY, error)
    controllers = design_robust(model, Spec()).controllers
    omega, rng = np.geomspace(0.02, 10, 300), np.random.default_rng(2)
    feedback = np.transpose([controller.response(omega) for controller in controllers])
    peaks = []
    for _ in range(400):
        drawn = [
            [e.with_coefficients(e.coefficients * rng.normal(1, error, 4)) for e in row]
            for row in model.elements
        ]
        sensitivity = np.linalg.inv(np.eye(2) + Model(drawn).response(omega) * feedback[:, None])
        peaks.append(np.abs(np.einsum("fii->fi", sensitivity)).max(axis=0))
    assert np.mean(peaks, axis=0) + np.std(peaks, axis=0) == pytest.approx([1.4, 1.4], abs=optimism)


def test_a_singular_plant_and_an_empty_pair_are_refused():
    lag, none = ([1], [1, 1], 1.0), ([0], [1])
    with pytest.raises(TuningError, match="singular"):
        design_robust(model_of(matrix([lag, lag], [lag, lag])), Spec())
    with pytest.raises(TuningError, match="does not move output 1"):
        design_robust(model_of(matrix([none, lag], [lag, none])), Spec())
