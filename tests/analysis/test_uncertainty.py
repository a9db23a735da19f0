import numpy as np
import pytest
from design_plants import model_of, single
from scoring import plants

from pyfmi_bridge.analysis.uncertainty import cut4, response_band, sigma_models
from pyfmi_bridge.core.model import Model, TransferFunction


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 5])
def test_cut4_has_the_moments_of_a_gaussian(dimension):
    points, weights = cut4(dimension)
    first, last = points[:, 0], points[:, -1]
    assert [weights @ first**power for power in range(6)] == pytest.approx([1, 0, 1, 0, 3, 0])
    assert weights @ (first * last) ** 2 == pytest.approx(3 if dimension == 1 else 1)


def test_an_exact_model_is_its_own_test_point():
    model = single([1], [1, 1], 1.0)
    for exact in (model, Model(model.elements, (np.zeros((4, 4)),))):
        models, weights = sigma_models(exact)
        assert [each.elements for each in models] == [model.elements]
        assert list(weights) == [1]


def test_test_points_and_band_spread_like_random_models():
    model, omega = single([1, 2], [1, 3, 3, 1], 0.5, error=0.02), np.array([0.5, 1.5])
    element = model.elements[0][0]
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(element.coefficients, model.covariances[0], 4000)
    logs = np.log(
        [element.with_coefficients(d).response(omega) / element.response(omega) for d in draws]
    )

    models, weights = sigma_models(model, omega)
    assert len(models) <= 42
    points = np.log([(m.response(omega) / model.response(omega))[:, 0, 0] for m in models])
    assert np.sqrt(weights @ points.real**2) == pytest.approx(logs.real.std(axis=0), rel=0.05)
    band = response_band(model, omega)
    assert band.phase_spread[:, 0, 0] == pytest.approx(2 * logs.imag.std(axis=0), rel=0.05)
    width = np.log(band.gain_high / band.gain_low)[:, 0, 0]
    assert width == pytest.approx(4 * logs.real.std(axis=0), rel=0.05)


def test_no_test_point_has_a_negative_delay_or_lag():
    covariance = np.diag([0.0, 0.02, 0.0, 0.0, 0.03]) ** 2
    model = Model.single(TransferFunction([1], [0.01, 1, 1], 0.01), covariance)
    elements = [each.elements[0][0] for each in sigma_models(model)[0]]
    assert min(element.delay for element in elements) == 0
    assert all(np.all(np.roots(element.den).real < 0) for element in elements)


def test_a_slow_pole_may_cross_the_origin_and_keep_the_gain_at_crossover():
    # The data fix gain/lag, but neither of them alone.
    direction = np.array([80.0, 80.0, 0.0, 0.0])
    model = Model.single(TransferFunction([100], [100, 1], 1.0), np.outer(direction, direction))
    elements = [each.elements[0][0] for each in sigma_models(model, np.array([0.5]))[0]]
    assert max(np.roots(element.den)[0] for element in elements) > 0
    assert [abs(e.response(np.array(0.5))) for e in elements] == pytest.approx([2] * 14, rel=0.01)


def test_a_matrix_keeps_few_directions():
    models, weights = sigma_models(model_of(plants("multiloop")[3], error=0.05))
    assert (len(models), models[0].shape, weights.sum()) == (42, (3, 3), pytest.approx(1))
