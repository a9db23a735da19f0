"""Scores controllers on a true plant, by other methods than the package's own.

Stability comes from the eigenvalues of a state-space loop with Padé delays, the peaks from a
plain dense grid, and the IAE from stepping the loop in time with the delays in a buffer.

    >>> plant = {"num": [1], "den": [0.49, 1.4, 1], "delay": 1}
    >>> round(score(plant, {"k": 0.69, "ti": 1.49, "td": 0.51}).ms[0], 2)
    1.51

Each element has its own states, so an unstable or integrating pole that several elements share
counts as several, and such a plant is scored unstable.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import factorial, inf
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance

PLANTS = Path(__file__).parent / "plants"
_PADE_ORDER, _PADE_SECTIONS = 6, 4
_MOST_STEPS = 3_000_000

System = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Score:
    """Each tuple has one entry for each loop. All figures are infinite for an unstable loop."""

    stable: bool
    ms: tuple[float, ...]
    mt: tuple[float, ...]
    joint_peak: float
    iae: tuple[float, ...]
    """Of each output, summed over a unit load step at each input in turn."""
    slowest_pole: float
    """The greatest real part of any closed-loop pole."""


def plants(name: str) -> list[dict[str, Any]]:
    """The entries of ``batch`` or ``multiloop``."""
    return json.loads((PLANTS / f"{name}.json").read_text())


def boeing_747(lags: Sequence[float] = (2.0, 0.1, 0.1, 0.1)) -> dict[str, Any]:
    """Throttle, elevator, aileron and rudder to speed, climb rate, roll angle and sideslip.

    ``lags`` are the actuators' time constants. Beside ``elements`` it has the ``state_space``
    that ``score`` takes the poles from, as those of the elements include copies.
    """
    data = json.loads((PLANTS / "b747.json").read_text())
    elements = [[{"num": [0.0], "den": [1.0], "delay": 0.0} for _ in range(4)] for _ in range(4)]
    blocks = []
    for offset, part, order in ((0, "longitudinal", [1, 0]), (2, "lateral", [0, 1])):
        a, b, c = (np.array(data[part][key]) for key in "ABC")
        b = b[:, order]
        blocks.append((a, b, c))
        for i, j in np.ndindex(2, 2):
            # Markov parameters give the numerator with its leading zeros exact.
            markov = [c[i] @ np.linalg.matrix_power(a, k) @ b[:, j] for k in range(len(a))]
            num = np.trim_zeros(np.convolve(np.poly(a), markov)[: len(a)], "f")
            den = np.polymul(np.poly(a), [lags[offset + j], 1.0])
            elements[offset + i][offset + j] = {
                "num": num.tolist(),
                "den": den.tolist(),
                "delay": 0.0,
            }
    a, b, c = (block_diag(*matrices) for matrices in zip(*blocks, strict=True))
    rates = np.diag(1 / np.array(lags))
    actuators = (-rates, rates, np.eye(4), np.zeros((4, 4)))
    return {"elements": elements, "state_space": _series(actuators, (a, b, c, np.zeros((4, 4))))}


def score(
    plant: Mapping[str, Any], controllers: Any, sample_time: float = 0.0, *, iae: bool = True
) -> Score:
    """Score one controller, or a list with one for each loop, on an entry of the plant lists.

    A controller is a mapping or an object with ``k``, ``ti`` and maybe ``td`` and ``tf``. A
    ``sample_time`` adds half of itself to every delay. ``iae=False`` spares the simulation.
    """
    rows = [
        [(e["num"], e["den"], e.get("delay", 0.0) + sample_time / 2) for e in row]
        for row in plant.get("elements", [[plant]])
    ]
    listed = controllers if isinstance(controllers, Sequence) else [controllers]
    paths = [_feedback_path(controller) for controller in listed]
    size = len(paths)
    exact = None if sample_time else plant.get("state_space")
    poles = _closed_loop_poles(exact or _matrix(rows, _pade_element), paths)
    slowest = float(poles.real.max())

    omega = _grid(rows, poles)
    gain = np.array([[_response(*element, omega) for element in row] for row in rows])
    gain = np.moveaxis(gain * np.array([_response(*path, 0.0, omega) for path in paths]), -1, 0)
    delayed = np.array([[element[2] > 0 for element in row] for row in rows])
    echoes = np.abs(np.linalg.eigvals(np.abs(gain[-1]) * delayed)).max() >= 1
    if slowest >= -1e-12 * np.abs(poles).max() or echoes:
        return Score(False, (inf,) * size, (inf,) * size, inf, (inf,) * size, slowest)

    sensitivity = np.linalg.inv(np.eye(size) + gain)
    own = np.diagonal(sensitivity, axis1=1, axis2=2)
    ms, mt = np.abs(own).max(axis=0), np.abs(1 - own).max(axis=0)
    joint = np.abs(np.linalg.eigvals(sensitivity)).max() if size > 1 else ms[0]
    active = np.abs(np.abs(1 - own) - np.abs(1 - own[-1])).max(axis=1) > 0.5
    step = min(0.04 / omega[active].max(initial=omega[0]), -0.01 / slowest)
    areas = _load_iae(rows, paths, step, slowest) if iae else []
    return Score(
        True, *(tuple(map(float, v)) for v in (ms, mt)), float(joint), tuple(areas), slowest
    )


def exact_peaks(plant: Mapping[str, Any], controller: Any, period: float) -> tuple[float, float]:
    """Ms and Mt of one loop, infinite if it is unstable. With a ``period``, at its samples.

    The plant must be strictly proper. The PID has a trapezoidal integral, and a derivative that is
    exact for a measurement which runs straight from sample to sample.
    """
    if not period:
        continuous = score(plant, controller, iae=False)
        return continuous.ms[0], continuous.mt[0]
    a, b, c, _ = _realize(plant["num"], plant["den"])
    order, (whole, late) = len(a), divmod(plant.get("delay", 0.0), period)
    held = np.block([[a, b], [np.zeros((1, order + 1))]])
    before, after = (expm(held * time)[:order] for time in (late, period - late))
    # The inputs of ``whole`` and of one more period ago each act for a part of the period.
    one = np.ones((1, 1))
    lagged = np.block([[after[:, :-1] @ before], [np.zeros((1, order + 1))]])
    loop = lagged, np.vstack([after[:, -1:], one]), np.hstack([c, 0 * one]), 0 * one

    values = controller if isinstance(controller, Mapping) else vars(controller)
    k, ti, td = values["k"], values["ti"], values.get("td", 0.0)
    decay = np.exp(-period / values.get("tf", td / 10)) if td else 0.0
    ki, kd = k * period / ti, k * td * (1 - decay) / period
    pid = np.diag([1.0, decay]), np.ones((2, 1)), np.array([[ki, kd * (decay - 1)]])
    loop = _series((*pid, (k + ki / 2 + kd) * one), loop)

    closed = loop
    for _ in range(int(whole)):
        closed = _series((0 * one, one, one, 0 * one), closed)
    poles = np.linalg.eigvals(closed[0] - closed[1] @ closed[2]).astype(complex)
    if np.abs(poles).max() >= 1:
        return inf, inf
    rates = np.log(poles[np.abs(poles) > 0.5])
    near = [abs(rate.imag) + rate.real * np.linspace(-4, 4, 81) for rate in rates if rate.imag > 0]
    lowest = np.abs(rates).min(initial=1.0) / 300
    turns = np.concatenate([np.geomspace(lowest, np.pi, 3000), np.linspace(0.1, np.pi, 600), *near])
    z = np.exp(1j * turns[np.abs(turns) >= lowest])
    states = np.linalg.solve(z[:, None, None] * np.eye(len(loop[0])) - loop[0], loop[1][None])
    sensitivity = 1 / (1 + (loop[2] @ states)[:, 0, 0] * z**-whole)
    return float(np.abs(sensitivity).max()), float(np.abs(1 - sensitivity).max())


def _feedback_path(controller: Any) -> tuple[np.ndarray, np.ndarray]:
    values = controller if isinstance(controller, Mapping) else vars(controller)
    k, ti, td = values["k"], values["ti"], values.get("td", 0.0)
    tf = (values.get("tf", td / 10) or 1e-5 * td) if td else 0.0
    num = np.polyadd(np.polymul([ti, 1.0], [tf, 1.0]), [ti * td, 0.0, 0.0] if td else [0.0])
    return k * num, np.polymul([ti, 0.0], [tf, 1.0])


def _response(num: Any, den: Any, delay: float, omega: np.ndarray) -> np.ndarray:
    s = 1j * omega
    return np.polyval(num, s) / np.polyval(den, s) * np.exp(-delay * s)


def _grid(rows: list, poles: np.ndarray) -> np.ndarray:
    """Dense and logarithmic, with more points at each closed-loop pole and along each delay."""
    sizes = np.abs(poles[poles != 0])
    parts = [np.geomspace(sizes.min() / 300, sizes.max() * 1e3, 6000 // len(rows))]
    light = poles[poles.imag > 5 * np.abs(poles.real)]
    parts += [pole.imag + pole.real * np.linspace(-4, 4, 81) for pole in light[:40]]
    delays = {element[2] for row in rows for element in row} - {0.0}
    parts += (
        [np.linspace(0.02, 100, 5000 // len(rows)) / delay for delay in {min(delays), max(delays)}]
        if delays
        else []
    )
    return np.unique(np.concatenate(parts))


def _realize(num: Any, den: Any) -> System:
    """The controllable canonical form."""
    if not np.any(num):
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.zeros((1, 1))
    num, den = (np.trim_zeros(np.array(p, float), "f") for p in (num, den))
    order = len(den) - 1
    num, den = np.pad(num, (len(den) - len(num), 0)) / den[0], den / den[0]
    a = np.eye(order, k=-1)
    a[:1] = -den[1:]
    b, c = np.eye(order, 1), (num[1:] - num[0] * den[1:])[None]
    if order:
        a, (scale, _) = matrix_balance(a, permute=False, separate=True)
        b, c = b / scale[:, None], c * scale
    return a, b, c, num[None, :1]


def _series(first: System, second: System) -> System:
    (a1, b1, c1, d1), (a2, b2, c2, d2) = first, second
    a = np.block([[a1, np.zeros((len(a1), len(a2)))], [b2 @ c1, a2]])
    return a, np.vstack([b1, b2 @ d1]), np.hstack([d2 @ c1, c2]), d2 @ d1


def _pade_element(num: Any, den: Any, delay: float) -> System:
    system = _realize(num, den)
    if not delay or not np.any(num):
        return system
    n = _PADE_ORDER
    terms = [factorial(2 * n - k) / factorial(k) / factorial(n - k) for k in range(n, -1, -1)]
    a, b, c, d = _realize(terms * (-1.0) ** np.arange(n, -1, -1), terms)
    rate = _PADE_SECTIONS / delay
    for _ in range(_PADE_SECTIONS):
        system = _series((a * rate, b * rate, c, d), system)
    return system


def _stack(systems: Sequence[System]) -> System:
    a, b, c, d = (block_diag(*matrices) for matrices in zip(*systems, strict=True))
    return a, b, c, d


def _matrix(rows: list, realize: Any) -> System:
    size = len(rows)
    a, b, c, d = _stack([realize(*element) for row in rows for element in row])
    spread, add = np.tile(np.eye(size), (size, 1)), np.repeat(np.eye(size), size, axis=1)
    return a, b @ spread, add @ c, add @ d @ spread


def _closed_loop_poles(plant: System, paths: list) -> np.ndarray:
    a, b, c, d = _series(_stack([_realize(*path) for path in paths]), plant)
    return np.linalg.eigvals(a - b @ np.linalg.solve(np.eye(len(d)) + d, c))


def _trapezoidal(system: System, step: float) -> System:
    a, b, c, d = system
    half = np.linalg.inv(np.eye(len(a)) - a * step / 2)
    return (
        half @ (np.eye(len(a)) + a * step / 2),
        half @ b * step,
        c @ half,
        d + c @ half @ b * step / 2,
    )


def _load_iae(rows: list, paths: list, step: float, slowest: float) -> list[float]:
    """Step the loop, with a load at each input in a column of its own, until it is quiet."""
    size = len(rows)
    elements = [element for row in rows for element in row]
    a, b, c, d = _trapezoidal(_stack([_realize(*element[:2]) for element in elements]), step)
    ac, bc, cc, dc = _trapezoidal(_stack([_realize(*path) for path in paths]), step)
    add = np.repeat(np.eye(size), size, axis=1)
    c, d = add @ c, add @ d
    whole, fraction = np.divmod(np.array([element[2] for element in elements]) / step, 1.0)
    whole, fraction = whole.astype(int), fraction[:, None]
    source = np.tile(np.arange(size), size)
    # What an element sees of this very step's input closes an algebraic loop.
    at_once = (whole == 0)[:, None] * (1 - fraction) * np.eye(size)[source]
    solve = np.linalg.inv(np.eye(size) + dc @ d @ at_once)

    length = whole.max() + 2
    history = np.zeros((length, size, size))
    x, xc = np.zeros((len(a), size)), np.zeros((len(ac), size))
    load = np.eye(size) / 2  # The trapezoidal rule takes a step at its midpoint.
    area, before = np.zeros((size, size)), np.zeros(size)
    for k in range(_MOST_STEPS):
        history[k % length] = 0.0
        seen = (1 - fraction) * history[(k - whole) % length, source]
        seen += fraction * history[(k - whole - 1) % length, source]
        free = c @ x
        history[k % length] = now = solve @ (load - cc @ xc - dc @ (free + d @ seen))
        seen += at_once @ now
        y = free + d @ seen
        x, xc = a @ x + b @ seen, ac @ xc + bc @ y
        area += np.abs(y)
        if k == 0:
            load = np.eye(size)
        elif k & (k - 1) == 0 or k % 2048 == 0:
            total = area.sum(axis=1)
            late = k > max(2 * length, 512) and (k * step * slowest < -3 or k > 20_000)
            if late and np.all((total - before) * max(1, k / 4096) <= 2e-4 * total):
                return [float(value) for value in total * step]
            before = total
    return [inf] * size
