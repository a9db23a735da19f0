"""The measured frequency response and its fit, against the plants' own transfer functions."""

import numpy as np
import pytest
from rigs import rig_of, single
from scoring import score

from pyfmi_bridge.analysis.frequency import plant_matrix
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.verification.frequency_response import measure
from pyfmi_bridge.verification.small_steps import Bench

MODE = [1 / 400, 2 * 0.005 / 20, 1]
LAGS = [5, 6, 1]
WEAK_MODE = single(np.polyadd(MODE, np.multiply(2e-3, LAGS)), np.polymul(MODE, LAGS), 0.4)


@pytest.mark.parametrize(
    "plant",
    [WEAK_MODE, single([96, -1], [200, 102, 1], 0.3), single([1], [1, 1, 0], 0.2)],
    ids=["weak mode", "slow opposite path", "integrator"],
)
def test_the_whole_band_is_measured_and_fitted(plant):
    response = measure(Bench(rig_of(plant, noise=1.0), (1.0,)))
    assert response.band == pytest.approx((1 / 3000, 100), rel=0.01)
    true = plant_matrix(plant, response.s)
    assert response.values == pytest.approx(true, rel=0.005, abs=1e-3)
    (fitted,), (exact,) = response.fitted().elements[0], plant.elements[0]
    poles = (np.sort_complex(np.roots(each.den)) for each in (fitted, exact))
    assert next(poles) == pytest.approx(next(poles), rel=0.02)


def test_an_unstable_plant_is_measured_in_closed_loop():
    plant = single([1], [1, -0.2], 0.2)
    holding = plant, [Controller(1.5, 3.0)]
    opened, closed = (measure(Bench(rig_of(plant), (1.5,), None, each)) for each in (None, holding))
    assert closed.band[0] < opened.band[0] / 10
    assert closed.values == pytest.approx(plant_matrix(plant, closed.s), rel=0.02, abs=2e-3)


def test_a_model_without_the_weak_mode_is_contradicted_only_where_the_mode_is_felt():
    response, lags = measure(Bench(rig_of(WEAK_MODE), (1.0,))), single([1], LAGS, 0.4)
    assert response.confirms(lags, [Controller(0.1, 5.0)], 0.0)
    assert not response.confirms(lags, [Controller.pid(5.0, 3.0, 0.7)], 0.0)


def test_a_slow_path_of_the_opposite_sign_changes_the_encirclements():
    model, pi = single([1], [2, 1], 0.3), [Controller(2.0, 2.0)]
    for slow_gain, alike in ((-0.5, True), (-2, False)):
        plant = single(np.polyadd([100, 1], [2 * slow_gain, slow_gain]), [200, 102, 1], 0.3)
        assert measure(Bench(rig_of(plant), (1.0,))).encircles_alike(model, pi, 0.0) == alike


@pytest.mark.parametrize("damping", [0.01, 0.02, 0.05, 0.1])
@pytest.mark.parametrize("omega", [5.8, 6.0])
def test_the_peaks_at_a_resonance_are_measured_whatever_its_damping(omega, damping):
    den = np.polymul([0.6, 3.8, 4.2, 1], [omega**-2, 2 * damping / omega, 1])
    pid = Controller.pid(75 * damping, 3.0, 0.6)
    plant, true = single([1], den, 0.0), score({"num": [1], "den": den}, pid, iae=False)
    peaks = measure(Bench(rig_of(plant), (0.4,))).peaks(plant, [pid], 0.0)
    assert peaks.ravel() == pytest.approx([*true.ms, *true.mt], rel=0.02)
