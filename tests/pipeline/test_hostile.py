"""Plants that mislead a relay experiment, scored on their true transfer functions."""

import numpy as np
import pytest
from pytest import approx
from rigs import rig_of
from scoring import PLANTS, score

from pyfmi_bridge import tune
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.openmodelica.export import export_model
from pyfmi_bridge.verification.model_check import check_model, measured_model
from pyfmi_bridge.verification.nonlinearity import find_flaw
from pyfmi_bridge.verification.small_steps import Bench

pytestmark = pytest.mark.slow

FLAWED, SWITCHING = PLANTS / "Hostile.mo", "Hostile.Switching"
LAGS = {"num": [1], "den": np.polymul([20, 32, 13, 1], [0.1, 1]).tolist(), "delay": 0}
WEAK_MODE = {
    "num": [0.0040700831, 0.0016968421, 1.00026],
    "den": [0.013850416, 0.017304709, 5.0035911, 6.0001368, 1.0],
    "delay": 0.42,
}


def assert_true_figures(plant, result):
    assert result.ok, result.reason
    true = score(plant, result.controllers, result.spec.sample_time, iae=False)
    said = result.loops[0].predicted
    assert (said.ms, said.mt) == approx((*true.ms, *true.mt), rel=0.03)
    return true.ms[0]


@pytest.mark.parametrize(
    ("plant", "flags"),
    [
        (WEAK_MODE, {}),
        ({"num": [96, -1], "den": [200, 102, 1], "delay": 0.3}, {"noise": 0.02, "seed": 1}),
    ],
    ids=["weak mode", "slow opposite path"],
)
def test_what_the_relay_cannot_see_changes_the_model(plant, flags):
    result = tune(plant, **flags)
    assert assert_true_figures(plant, result) == approx(1.4, abs=0.03)
    low, high = result.verification.band
    assert high / low == approx(3e5, rel=0.05)


def test_a_resonance_that_reaches_a_gain_of_1_is_not_taken_for_the_crossover():
    plant = {"num": [-1.42e-5, -1.77e-3, 9.276], "den": [5.124e-11, 6.409e-9, 3.273e-4, 0.0373, 1]}
    model = Model.single(TransferFunction(*map(tuple, plant.values()), 0.003077))
    pid = Controller(0.0944, 0.00889, 0.0303, 0.00303)
    check = check_model(rig_of(model), model, [pid])
    assert check.better is None
    # The loop gain falls through 1 near 60 rad/s, and passes it again at the mode's 2,527.
    assert check.response.band[0] < 100 / 3000 and check.response.band[1] > 99 * 2527


def test_a_phugoid_far_below_the_crossover_is_fitted_with_no_further_modes():
    den = [732379.6, 918311.8, 323263.8, 72946.76, 24.18066, 1]
    model = Model.single(TransferFunction((34.80576, 7.205272, 0.00766), tuple(den), 0.366))
    ((fit,),) = measured_model(rig_of(model), (0.189,), None).elements
    assert np.sort_complex(np.roots(fit.den)) == approx(np.sort_complex(np.roots(den)), rel=0.03)


def test_a_textbook_rule_gets_true_figures_and_a_warning_above_2():
    plant = {"num": [1], "den": [1, 1, 0], "delay": 0.2}
    result = tune(plant, rule="ziegler-nichols")
    assert assert_true_figures(plant, result) > 2
    assert "Above 2" in " ".join(result.warnings)


def test_a_pade_delay_does_not_mislead_the_probe():
    pade = np.array([0.01**2 / 12, 0.005, 1])
    plant = {"num": (200 * pade * [1, -1, 1]).tolist(), "delay": 0}
    plant["den"] = np.polymul(pade, [0.16, 4.04, 1]).tolist()
    result = tune(plant, u_min=-1, u_max=1, sample_time=0.002, max_deviation=1)
    assert_true_figures(plant, result)
    assert result.loops[0].experiment.max_deviation <= 1


def test_a_relay_of_the_wrong_sign_is_stopped_at_the_bound():
    result = tune("exp(-0.2*s)/(s*(s+1))", max_deviation=1, tuner={"gainSign": "Negative"})
    assert 0.9 <= result.loops[0].experiment.max_deviation <= 1


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"drift": 2e-5}, "The plant drifts"),
        ({"swing": 0.02, "period": 136}, "subtracted"),
        ({"rate": 0.02}, "rate limit of about 0.02"),
        ({"band": 0.02}, "stiction of 0.02"),
        ({"play": 0.005}, "backlash of 0.005"),
    ],
    ids=str,
)
def test_a_flawed_plant_is_tuned_and_the_flaw_is_named(values, words):
    result = tune(FLAWED, model=SWITCHING, set=values)
    assert 1.3 < assert_true_figures(LAGS, result) <= 1.45
    assert words in " ".join(result.warnings)
    low, high = result.verification.band
    assert high / low > 1e4


def test_noise_that_would_use_up_a_rate_limit_lowers_the_gain():
    values = {"rate": 0.0162, "servo": 0.05, "T[1]": 4.52, "T[2]": 1.5, "T[3]": 0.3}
    result = tune(FLAWED, model=SWITCHING, set=values, noise=7.8e-4, seed=25, sample_time=0.034)
    den = np.poly([-1 / 4.52, -1 / 1.5, -1 / 0.3, -20])
    assert assert_true_figures({"num": [den[-1]], "den": den}, result) < 1.45
    assert result.controllers[0].law.high_frequency_gain < 0.4 * result.spec.max_gain[0]


def test_a_periodic_load_that_hides_in_the_noise_is_subtracted():
    values = {"swing": 0.0047, "period": 11.87, "servo": 0.05}
    values |= {"T[1]": 6.08, "T[2]": 2.86, "T[3]": 0.82}
    result = tune(FLAWED, model=SWITCHING, set=values, noise=2.5e-4, rule="amigo")
    den = np.poly([-1 / 6.08, -1 / 2.86, -1 / 0.82, -20])
    assert assert_true_figures({"num": [den[-1]], "den": den}, result) < 2
    assert "to and fro" in " ".join(result.warnings) and result.rig.subtracts_loads


def test_a_solver_error_under_a_periodic_load_is_not_fitted_as_a_mode():
    values = {"swing": 0.044, "period": 120.6}
    rig = rig_of(export_model(FLAWED, SWITCHING, ()), values=values, u_min=0, u_max=1, u0=0.5)
    ((fit,),) = measured_model(rig, (0.75,), None).elements
    assert np.roots(fit.den).real.max() == approx(-0.1, rel=0.02)


def test_a_coarse_sensor_and_slow_pwm_are_found_with_their_sizes():
    def flaw(**values):
        rig = rig_of(export_model(FLAWED, SWITCHING, ()), values=values, u_min=0, u_max=1, u0=0.5)
        return find_flaw(Bench(rig, (0.3,)), 0)

    assert flaw() is None and flaw(swing=0.02) is None
    assert flaw(step=0.01).ripple == approx(0.01)
    assert flaw(window=3).window == approx(3)


def test_a_response_that_could_not_be_checked_is_said_so():
    fmu = export_model(FLAWED, SWITCHING, ())
    coarse, fine = (tune(fmu, set={"step": x}, u_min=0, u_max=1, u0=0.5) for x in (0.002, 0))
    assert coarse.ok and coarse.verification.band is None and fine.verification.band
    assert ["not checked" in " ".join(each.warnings) for each in (coarse, fine)] == [True, False]


def test_an_undamped_mode_leaves_no_image_in_the_measured_response():
    result = tune("1/(s^2+10)")
    assert result.ok, result.reason
    (true,) = score({"num": [1], "den": [1, 0, 10], "delay": 0}, result.controllers, iae=False).ms
    assert true < 1.45 and result.verification.ms[0] == pytest.approx(true, rel=0.05)
