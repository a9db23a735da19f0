"""Sampled loops, against the real controller stepped on an independently discretised plant."""

import numpy as np
import pytest
from relay_records import Element

from pyfmi_bridge.analysis.loop import is_stable, predict
from pyfmi_bridge.controllers.pid import SampledPid
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.model import Model, TransferFunction

FINE = 10


def load_step(plant, controller, period, samples):
    """The controller's output at each sample, and the plant's at ten times that rate."""
    element, pid = Element(plant, period / FINE), SampledPid(controller.law, -np.inf, np.inf, 0.0)
    u, y = [], [0.0]
    for _ in range(samples):
        u.append(pid.update(0.0, y[-1], period))
        y += [element.advance(u[-1] + 1) for _ in range(FINE)]
    return np.array(u), np.array(y)


@pytest.mark.parametrize(
    ("num", "den", "delay", "gains", "period"),
    [
        ([1], [5, 0], 0.0, (3.88, 5, 0.5), 1.0),
        ([1], [2, 0], 0.0, (1.97, 5, 0.5), 1.0),
        ([2], [3, 4, 1], 0.37, (0.9, 3, 0.6), 0.5),
        ([1], [1, -0.3], 0.13, (2, 3, 0.0), 0.25),
        ([1], [1], 2.5, (0.2, 1, 0.3), 1.0),
        ([49], [1, 1.1, 49.1, 49], 0.0, (0.3, 2, 0.0), 1.0),
    ],
    ids=["integrator", "fast", "part of a period", "unstable", "pure delay", "aliased mode"],
)
def test_the_figures_are_those_of_the_stepped_loop(num, den, delay, gains, period):
    plant, controller = TransferFunction(num, den, delay), Controller.pid(*gains)
    u, y = load_step(plant, controller, period, 600)
    complementary = np.fft.rfft(-np.diff(u, prepend=0.0), 2**15)
    (figures,) = predict(Model.single(plant), [controller], period)
    assert figures.ms == pytest.approx(np.abs(1 - complementary).max(), rel=2e-3)
    assert figures.mt == pytest.approx(np.abs(complementary).max(), rel=2e-3)
    assert figures.iae == pytest.approx(np.abs(y).sum() * period / FINE, rel=0.01)


def test_a_peak_at_the_nyquist_frequency_sets_the_gain_margin():
    # At z = −1 the plant is −0.1, and the PID is k·(1 + 2·td): Ms = 1/(1 − 0.776).
    model, controller = Model.single(TransferFunction([1], [5, 0])), Controller.pid(3.88, 5, 0.5)
    (figures,) = predict(model, [controller], 1.0)
    assert figures.ms == pytest.approx(4.464, abs=0.005)
    assert figures.gain_margin == pytest.approx(1 / 0.776, rel=1e-3)


def test_stability_is_that_of_the_stepped_loop():
    random, verdicts = np.random.default_rng(3), []
    for _ in range(40):
        speed, damping = 10 ** random.uniform([-0.5, -1.5], [1, 0.3])
        den = np.polymul([1, 2 * damping * speed, speed**2], [1, random.choice([0, 1, -0.05])])
        plant = TransferFunction([speed**2], den, random.uniform(0, 1.5))
        controller = Controller.pid(10 ** random.uniform(-1, 0.3), 10, random.choice([0, 0.7]))
        y = np.abs(load_step(plant, controller, 1.0, 200)[1])
        growth = y[-500:].max() / y[500:1000].max()
        if not 0.7 < growth < 1.4:
            verdicts.append(is_stable(Model.single(plant), [controller], 1.0))
            assert verdicts[-1] == (growth < 1)
    assert 10 < sum(verdicts) < len(verdicts) - 10
