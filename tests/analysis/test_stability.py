import math

import numpy as np
import pytest
from design_plants import entry, matrix, model_of, rescaled, single
from scoring import boeing_747, score

from pyfmi_bridge.analysis.loop import is_stable, joint_peak, predict
from pyfmi_bridge.core.controller import Controller

SLOW = 1e7
"""An integral time so long that the loop is stable as far as its proportional part is."""


@pytest.mark.parametrize(
    ("plant", "ultimate"),
    [
        (entry([1], [1, 3, 3, 1]), 8.0),
        (entry([1], [1, 0], 1.0), math.pi / 2),
        (entry([1], [1], 1.0), 1.0),
        (entry([-1, 1], [1, 1]), 1.0),
        (entry([2, 1], [1, 1], 0.3), 0.5),
        (entry([1], [1, -1], 0.1), 15.0774),
        (entry([1], [1, 0.002, 1, 0]), 0.002),
    ],
)
@pytest.mark.parametrize(("time", "gain"), [(1, 1), (1e-3, -1e5), (1e3, 1e-4)])
def test_stability_ends_at_the_ultimate_gain(plant, ultimate, time, gain):
    model = model_of(rescaled(plant, time, [gain]))
    assert is_stable(model, [Controller(0.995 * ultimate / gain, SLOW * time)])
    assert not is_stable(model, [Controller(1.005 * ultimate / gain, SLOW * time)])
    assert not is_stable(model, [Controller(-0.5 * ultimate / gain, SLOW * time)])


def test_an_unstable_plant_needs_enough_gain():
    model = single([1], [1, -1], 0.1)
    assert is_stable(model, [Controller(1.01, SLOW)])
    assert not is_stable(model, [Controller(0.99, SLOW)])


@pytest.mark.parametrize(
    ("model", "controller"),
    [
        (single([1, 0], [1, 2, 1]), Controller(1, 1)),
        (single([1, -1], [1, 0, -1]), Controller(1, 1)),
        (single([1], [1, 0, 0]), Controller(1, 100)),
        (single([1], [1], 1.0), Controller.pid(0.1, 1, 0.001)),
        (single([1], [1, 1]), Controller(math.nan, 1)),
    ],
    ids=["zero at 0", "cancelled pole", "double integrator", "derivative on a delay", "nan"],
)
def test_hidden_instability_is_found(model, controller):
    assert not is_stable(model, [controller])
    assert predict(model, [controller])[0].ms == joint_peak(model, [controller]) == math.inf


def test_a_narrow_resonance_far_above_crossover_is_not_missed():
    # The loop gain reaches 1 only within 0.002% of 137 rad/s.
    plant = entry([137**2], np.polymul([1, 1], [1, 2e-6 * 137, 137**2]))
    verdicts = [is_stable(model_of(plant), [Controller(k, 1)]) for k in (2e-4, 3e-3)]
    assert verdicts == [score(plant, {"k": k, "ti": 1}, iae=False).stable for k in (2e-4, 3e-3)]
    assert verdicts == [True, False]


def test_two_equal_loops_do_not_hide_each_other():
    lag, none = ([1], [1, 3, 3, 1]), ([0], [1])
    model = model_of(matrix([lag, none], [none, lag]))
    assert is_stable(model, [Controller(7.999, SLOW)] * 2)
    assert not is_stable(model, [Controller(8.001, SLOW)] * 2)


def test_the_sampled_loop_itself_must_be_stable():
    # y[k+1] = (1 - k·h)·y[k]; half a period of delay alone would allow k·h up to π.
    assert is_stable(single([1], [1, 0]), [Controller(19.8, SLOW)], 0.1)
    assert not is_stable(single([1], [1, 0]), [Controller(20.2, SLOW)], 0.1)


def _random_element(rng):
    speed = 10 ** rng.uniform(-1, 1)
    den = [[1, speed], [1, 0], [1, -0.1 * speed], [1, speed * 10 ** rng.uniform(-3, 0), speed**2]][
        rng.integers(4)
    ]
    num = [[1], [rng.normal(), 1]][rng.integers(2)]
    den = np.polymul(den, [rng.uniform(0.05, 1), 1])
    return np.multiply(num, speed), den, rng.choice([0, rng.uniform(0, 1)])


@pytest.mark.slow
def test_random_loops_agree_with_the_eigenvalues_of_a_pade_model():
    rng = np.random.default_rng(7)
    verdicts = []
    for size in [1, 1, 2, 3] * 40:
        rows = [
            [
                _random_element(rng) if i == j else ([rng.normal(0, 0.3)], [2, 1], rng.uniform())
                for j in range(size)
            ]
            for i in range(size)
        ]
        plant, model = matrix(*rows), model_of(matrix(*rows))
        controllers = [
            Controller.pid(10 ** rng.uniform(-2, 0.5), rng.uniform(1, 30), rng.choice([0, 0.3]))
            for _ in rows
        ]
        true = score(plant, controllers, iae=False)
        assert is_stable(model, controllers) == true.stable
        assert joint_peak(model, controllers) == pytest.approx(true.joint_peak, rel=0.01)
        verdicts.append(true.stable)
    assert 30 < sum(verdicts) < 130


def test_the_747s_shared_poles():
    plant = boeing_747()
    gains = [(1.7, 0.63, 0.63), (-0.00065, 8.4, 0.68), (-16.5, 2.4, 0.74), (3.3, 1.4, 0.94)]
    for flipped in (None, 0, 1, 2, 3):
        controllers = [
            Controller.pid(-k if loop == flipped else k, ti, td)
            for loop, (k, ti, td) in enumerate(gains)
        ]
        assert is_stable(model_of(plant), controllers) == (flipped is None)
        assert score(plant, controllers, iae=False).stable == (flipped is None)


def _one_shared_mode(poles, mismatch=0.0):
    """Every element shows one mode, with residues of rank 1; the diagonal adds a lag."""
    b, c = [1.0, 0.5], [1.0, 0.8]
    rows = []
    for i, pole in enumerate(poles):
        row = []
        for j in range(2):
            residue = c[i] * b[j] * (1 + mismatch * (i == j == 1))
            num = np.polyadd(np.multiply(residue, [1, 1]), np.multiply(i == j, [1, -pole]))
            row.append((num, np.polymul([1, -pole], [1, 1])))
        rows.append(row)
    return matrix(*rows)


def _true_verdict(pole, controllers):
    a, b = np.diag([pole, -1.0, -1.0]), np.array([[1, 0.5], [1, 0], [0, 1]])
    c = np.array([[1, 1, 0], [0.8, 0, 1]])
    plant = _one_shared_mode([pole] * 2) | {"state_space": (a, b, c, np.zeros((2, 2)))}
    return score(plant, controllers, iae=False).stable


@pytest.mark.parametrize("pole", [0.0, 0.4])
@pytest.mark.parametrize("signs", [(3, 3), (0.05, 0.05), (3, -3), (-3, -3)])
@pytest.mark.parametrize("mismatch", [0.004, -0.004])
def test_a_mode_that_all_elements_share_counts_once(pole, signs, mismatch):
    controllers = [Controller(k, 2.0) for k in signs]
    expected = _true_verdict(pole, controllers)
    assert expected or signs != (3, 3)
    assert is_stable(model_of(_one_shared_mode([pole] * 2)), controllers) == expected
    fitted = _one_shared_mode([pole, pole + mismatch / 4], mismatch)
    assert is_stable(model_of(fitted, error=0.003), controllers) == expected


def test_two_unstable_modes_at_one_place_count_twice():
    unstable, none = ([1], [1, -1]), ([0], [1])
    for error in (None, 0.02):
        model = model_of(matrix([unstable, none], [none, unstable]), error)
        assert is_stable(model, [Controller(3, 2), Controller(3, 2)])
        assert not is_stable(model, [Controller(3, 2), Controller(-0.5, 2)])


def test_an_exact_model_is_taken_at_its_word():
    controllers = [Controller(3, 2.0)] * 2
    assert not is_stable(model_of(_one_shared_mode([0.4, 0.4], -0.004)), controllers)


@pytest.mark.parametrize("ti", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("period", [0.0, 0.002])
def test_a_long_integral_time_gives_the_figures_of_none(ti, period):
    model = single([1], [0.0008, 0.0202, 0.005], 0.01)
    long, none = (predict(model, [Controller.pid(0.3, t, 0.02)], period) for t in (ti, math.inf))
    assert long[0].ms == pytest.approx(none[0].ms, rel=1e-4)
    assert 1.2 < long[0].ms < 1.23
    assert not is_stable(model, [Controller.pid(-0.001, ti, 0.02)], period)


@pytest.mark.parametrize("poles", [(0.007, 0.02), (0.02, 0.0), (0.01, -0.005)])
def test_a_slow_mode_that_each_row_puts_elsewhere_counts_once(poles):
    controllers = [Controller(3, 2.0)] * 2
    assert _true_verdict(poles[0], controllers)
    fitted = model_of(_one_shared_mode(poles, -0.004), error=1e-4)
    true = predict(model_of(_one_shared_mode([poles[0]] * 2)), controllers)
    assert predict(fitted, controllers)[0].mt == pytest.approx(true[0].mt, rel=0.01)
    assert not is_stable(fitted, [Controller(3, 2.0), Controller(-3, 2.0)])
