"""The matrix PID on exact models, scored by the benchmarks' own code."""

from dataclasses import replace

import numpy as np
import pytest
from matrix import PAPER, integrated_error, joint_score, with_actuator_errors
from pytest import approx
from scoring import plants

from pyfmi_bridge import InputError, Model, Spec, TransferFunction, TuningError, design_controller
from pyfmi_bridge.analysis.nyquist import close
from pyfmi_bridge.controllers.matrix import SampledMatrixPid
from pyfmi_bridge.design.matrix.bounds import Bounds, Limits
from pyfmi_bridge.design.matrix.cost import IntegralGainCost, StepCost
from pyfmi_bridge.design.matrix.gains import Gains
from pyfmi_bridge.design.matrix.synthesis import decoupling

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The bound on the gain")]

WOOD_BERRY = plants("multiloop")[0]
GAIN = np.array([[12.8, -18.9], [6.6, -19.4]])
LAG, DELAY = np.array([[16.7, 21], [10.9, 14.4]]), np.array([[1, 3], [7, 3]])


def lags(gain, lag, delay):
    rows = np.stack(np.broadcast_arrays(gain, lag, delay), axis=-1).tolist()
    return {"elements": [[{"num": [k], "den": [t, 1], "delay": d} for k, t, d in r] for r in rows]}


def model_of(plant):
    return Model(tuple(tuple(TransferFunction(**e) for e in row) for row in plant["elements"]))


def design(plant, output_scale=1, **flags):
    return design_controller(plant, structure="matrix", output_scale=output_scale, **flags)


def simulate(matrix, setpoints, limits=((-9, 9), (-9, 9)), dt=0.05):
    """Wood-Berry, exactly for a held input."""
    pid, x, y = SampledMatrixPid(matrix, limits, [0, 0]), np.zeros((2, 2)), []
    u, late = np.zeros((len(setpoints) + 200, 2)), np.round(DELAY / dt).astype(int)
    for step, r in enumerate(setpoints):
        y.append(x.sum(axis=1))
        u[step] = pid.update(r if step else [0, 0], y[-1], dt)
        x += (GAIN * u[step - late, [0, 1]] - x) * -np.expm1(-dt / LAG)
    return np.array(y)


@pytest.fixture(scope="module")
def papers():
    return design(WOOD_BERRY, **PAPER)


@pytest.fixture(scope="module")
def usual():
    return design(WOOD_BERRY)


def test_the_optimum_of_boyd_hast_and_astrom(papers):
    """They reach 2.25, with no bound on the peaks at the actuators."""
    seen = joint_score(WOOD_BERRY, vars(papers))
    assert 2.2 < integrated_error(WOOD_BERRY, vars(papers)) <= 2.4
    assert seen.stable and papers.tf == 0.3 and max(seen.ms, seen.mt, seen.at_actuator) <= 1.405
    assert seen.effort <= 1.003 * 3 / np.linalg.svd(GAIN)[1][-1]


def test_a_step_in_one_loop_stays_out_of_the_other(usual):
    spec = Spec(structure="matrix", output_scale=(1, 1))
    figures = decoupling(model_of(WOOD_BERRY), usual, spec)
    for index, step in enumerate(np.eye(2)):
        y = simulate(usual, [step] * 3000)
        assert y[-1] == approx(step, abs=0.01)
        assert np.abs(y[:, 1 - index]).max() == approx(figures.matrix.coupling[index], abs=0.005)
        assert np.abs(y - step).sum() * 0.05 == approx(figures.matrix.setpoint_iae[index], rel=0.03)
    assert max(figures.matrix.coupling) < max(figures.diagonal.coupling) / 3


@pytest.mark.parametrize("actuator", [0, 1])
@pytest.mark.parametrize("which", ["papers", "usual"])
def test_the_loop_rests_while_one_actuator_saturates_and_then_recovers(which, actuator, request):
    matrix, limits = request.getfixturevalue(which), [(-9, 9), (-9, 9)]
    limits[actuator] = (-0.03, 0.03)
    setpoints = [np.eye(2)[actuator]] * 6000 + [[0, 0]] * 3000
    y = simulate(matrix, setpoints, limits)
    assert np.ptp(y[5000:6000], axis=0).max() < 0.01 and np.abs(y).max() < 1.5
    assert np.abs(y[8000:]).max() < 0.02
    wound_up = simulate(replace(matrix, kt=np.zeros((2, 2))), setpoints, limits)
    assert np.abs(wound_up[8000:]).max() > 0.2


def test_other_units_give_the_same_loop(usual):
    outputs, inputs, hours = np.array([1e5, 1e-3]), np.array([100, 0.1]), 3600
    plant = lags(GAIN * outputs[:, None] / inputs, LAG * hours, DELAY * hours)
    other, omega = design(plant, outputs), np.array([0.03, 0.2])
    converted = other.response(omega / hours) * outputs / inputs[:, None]
    expected = usual.response(omega)
    assert np.abs(converted - expected).max() < 0.05 * np.abs(expected).max()


def test_an_ill_conditioned_column_is_decoupled_only_as_far_as_is_safe():
    """That of Skogestad and Postlethwaite (2005), whose inverse rings with errors of 20%."""
    column = lags([[87.8, -86.4], [108.2, -109.6]], 75, 1)
    with pytest.warns(UserWarning, match=r"too ill-conditioned.* reach 35\.1"):
        matrix = design(column)
    scores = with_actuator_errors(column, vars(matrix))
    assert all(seen.stable for seen in scores) and max(seen.ms for seen in scores) < 2


def test_the_pairing_does_not_matter():
    crossed = lags([[0, 2], [1, 0]], [[1, 3], [5, 1]], [[0, 2], [1, 0]])
    matrix = design(crossed)
    seen = joint_score(crossed, vars(matrix))
    assert seen.stable and max(seen.ms, seen.mt) == approx(1.4, abs=0.005)
    assert np.abs(np.diag(matrix.ki)).max() < 0.02 * np.abs(matrix.ki).max()


def test_a_saturated_actuator_gives_up_the_output_that_it_moves_most():
    """Input 2 holds output 1, though it is typed second."""
    gain = np.array([[0.4, -2], [3, 0.7]])
    matrix = design(lags(gain, [[5, 9], [6, 9]], [[3, 1], [1, 4]]))
    ki, kt = np.array(matrix.ki), np.array(matrix.kt)
    # At rest with input 2 at its limit, ki·e + kt·(u − v) = 0 gives the errors that remain.
    errors = np.abs(np.linalg.solve(ki, kt[:, 1]))
    assert errors[1] < 0.01 * errors[0]


def test_the_integrated_error_of_an_unstable_plant_is_that_of_its_static_gain():
    plant = lags([[-1, 0.4], [0.5, 1]], [[-5, 4], [6, 3]], [[0.3, 1], [1, 0.5]])
    matrix, spec = design(plant), Spec(structure="matrix", output_scale=(1, 1))
    due = np.linalg.norm(np.linalg.inv(np.array([[-1, 0.4], [0.5, 1]]) @ matrix.ki), 2)
    assert decoupling(model_of(plant), matrix, spec).matrix.integrated_error == approx(due)


def test_a_bound_below_what_steady_state_needs_is_said_to_be_raised():
    due = 3 / np.linalg.svd(GAIN)[1][-1] / 0.2
    with pytest.warns(UserWarning, match=f"peak of C S may be {due:.3g} times"):
        design(WOOD_BERRY, objective="ki", controller="pi", max_gain=0.2)


def test_an_uncertain_model_gets_gentler_gains(papers):
    exact = model_of(WOOD_BERRY)
    spreads = (
        np.concatenate([0.1 * e.coefficients * (e.coefficients == e.num[0]) for e in row])
        for row in exact.elements
    )
    uncertain = replace(exact, covariances=tuple(np.diag(each**2) for each in spreads))
    matrix = vars(design(uncertain, **PAPER))
    assert joint_score(WOOD_BERRY, matrix).ms < 1.39
    assert integrated_error(WOOD_BERRY, matrix) > 1.05 * integrated_error(WOOD_BERRY, vars(papers))


def test_margins_hold_at_each_actuator_of_a_sampled_pi():
    matrix = design(WOOD_BERRY, controller="pi", phase_margin=70, sample_time=0.5)
    assert not np.any(matrix.kd)
    omega = np.geomspace(1e-3, 3, 4000)
    plant = model_of(lags(GAIN, LAG, DELAY + 0.25)).response(omega)
    for own in np.diagonal(np.linalg.inv(np.eye(2) + matrix.response(omega) @ plant), 0, 1, 2).T:
        gain = 1 / own - 1
        assert np.degrees(np.angle(-gain[np.abs(np.log(np.abs(gain))).argmin()])) > 69.5


def test_a_plant_that_no_gains_can_hold_within_the_bound_is_refused():
    """With a pole at 1 and a delay of 0.5, the peak of T is at least exp(0.5)."""
    elements = [["exp(-0.5s)/(s-1)", 0], ["0.2/(s+1)", "exp(-0.5s)/(s+1)"]]
    with pytest.raises(TuningError, match="--structure diagonal") as refusal:
        design({"elements": elements})
    assert refusal.value.code == "no_controller"


def test_a_model_alone_gives_no_scales():
    with pytest.raises(InputError, match="needs output_scale"):
        design(WOOD_BERRY, None)


def test_the_gradients_are_those_of_finite_differences(usual):
    values = np.array([usual.kp, usual.ki, np.divide(usual.kd, usual.tf), usual.kr])
    gains, model = Gains(values, usual.tf, np.ones(2), np.ones(2)), model_of(WOOD_BERRY)
    loop, limits = close(model, usual.rows), Limits(np.ones(2), 1.0, 10.0)
    bounds = Bounds(model, loop, gains, Spec(phase_margin=45), limits, np.zeros(0))
    step = 1e-7 * np.random.default_rng(0).normal(size=17)
    for function in bounds, StepCost(loop, gains).of, IntegralGainCost.of(loop, gains):
        change = (function(gains.moved(step))[0] - function(gains.moved(-step))[0]) / 2
        assert function(gains)[1] @ step == approx(change, rel=1e-3, abs=1e-11)
