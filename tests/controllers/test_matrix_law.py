"""The matrix PID's discrete law, against the single PID's and against its own equations."""

import numpy as np
import pytest
from pytest import approx

from pyfmi_bridge import MatrixController
from pyfmi_bridge.controllers.matrix import MatrixLaw, SampledMatrixPid
from pyfmi_bridge.controllers.pid import PidLaw, SampledPid

KP, KI, KD, KR = np.random.default_rng(0).normal(size=(4, 2, 2))
LAW = MatrixController(KP, KI, KD, 0.3, KR, [[2, 1], [-1, 3]], (1, 10))
FREE = [(-np.inf, np.inf)] * 2


def test_diagonal_gains_act_as_separate_pids():
    k, ti, td, b = np.array([[2, -0.5], [3, 7], [0.4, 1], [0.6, 1]])
    gains = map(np.diag, (k, k / ti, k * td))
    matrix = SampledMatrixPid(MatrixLaw(*gains, 0.1, np.diag(k * b), np.eye(2)), FREE, [1, 2])
    pids = [SampledPid(PidLaw(k[i], ti[i], td[i], 0.1, b[i]), *FREE[i], i + 1) for i in (0, 1)]
    for r, y in np.random.default_rng(1).normal(size=(50, 2, 2)):
        expected = [pid.update(r[i], y[i], 0.05) for i, pid in enumerate(pids)]
        assert matrix.update(r, y, 0.05) == approx(expected)


def test_the_sampled_response_is_that_of_the_running_law():
    period, omega, direction = 0.2, 2.0, np.array([1.0, -3.0])
    pid, time = SampledMatrixPid(LAW, FREE, [0, 0]), period * np.arange(200)
    u = [pid.update([0, 0], -direction * np.cos(omega * t), period) for t in time]
    basis = np.column_stack([np.cos(omega * time), -np.sin(omega * time), np.ones(200)])
    real, imaginary, _ = np.linalg.lstsq(basis[100:], np.array(u)[100:])[0]
    expected = LAW.feedback_path(np.array([1j * omega]), period)[0] @ direction
    assert real + 1j * imaginary == approx(expected)


def test_the_response_is_the_formula_also_in_python_control():
    s = 0.7j
    expected = KP + KI / s + KD * s / (1 + 0.3 * s)
    assert LAW.response(np.array([0.7]))[0] == approx(expected)
    pytest.importorskip("control")
    assert LAW.to_control()(s) == approx(expected)


def test_another_order_of_the_signals_leaves_the_controller_the_same():
    limits = np.array([(-1, 1), (-0.5, 2)])
    first = SampledMatrixPid(LAW, limits, [0, 0])
    second = SampledMatrixPid(LAW.reordered([1, 0], [0, 1]), limits[::-1], [0, 0])
    for r, y in np.random.default_rng(2).normal(size=(50, 2, 2)):
        assert second.update(r, y, 0.1)[::-1] == approx(first.update(r, y, 0.1))
