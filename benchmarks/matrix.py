"""The matrix PID through the real blocks, scored on the true plants by other code than the tuner's.

python benchmarks/matrix.py paper       Wood-Berry, against Boyd, Hast and Åström (2016)
python benchmarks/matrix.py plants      every plant of multiloop.json, with actuators 20% off
python benchmarks/matrix.py aircraft    the coupling on the nonlinear aircraft, with each structure
python benchmarks/matrix.py time        CPU time over that of a diagonal run, for 2, 4 and 8 loops
"""

import os
import runpy
import sys
from itertools import product
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from loops import coupled, cpu_seconds
from scoring import _grid, _matrix, _pade_element, _response, _series, plants

from pyfmi_bridge import tune
from pyfmi_bridge.openmodelica.export import export_model

PAPER = {"objective": "ki", "output_scale": 1, "filter": "tf=0.3", "max_gain": 0.738}


class JointScore(NamedTuple):
    """Peaks of the largest singular values, with the outputs divided by their scales."""

    stable: bool
    ms: float
    mt: float
    effort: float
    at_actuator: float
    """The greatest Ms or Mt with the loop broken at one input."""


def joint_score(plant, matrix, gains=1.0, sample_time=0.0):
    """Of ``matrix`` as result.json has it, with each actuator multiplied by its entry of ``gains``.

    Stability is that of a state-space loop with Padé delays, as in ``scoring``.
    """
    rows = [
        [(e["num"], e["den"], e.get("delay", 0.0) + sample_time / 2) for e in row]
        for row in plant["elements"]
    ]
    kp, ki, kd = (np.reshape(gains, (-1, 1)) * matrix[name] for name in ("kp", "ki", "kd"))
    tf, scale, one = matrix["tf"], np.array(matrix["output_scale"]), np.eye(len(rows))
    lags = np.kron(np.diag([0, -1 / tf]), one), np.vstack([one, one / tf])
    controller = (*lags, np.hstack([ki, -kd / tf]), kp + kd / tf)
    a, b, c, d = _series(controller, plant.get("state_space") or _matrix(rows, _pade_element))
    poles = np.linalg.eigvals(a - b @ np.linalg.solve(one + d, c))

    omega = _grid(rows, poles)
    p = np.moveaxis([[_response(*element, omega) for element in row] for row in rows], -1, 0)
    s = 1j * omega[:, None, None]
    feedback = kp + ki / s + kd * s / (1 + tf * s)
    output = np.linalg.inv(one + p @ feedback) * scale
    own = np.diagonal(np.linalg.inv(one + feedback @ p), axis1=1, axis2=2)
    figures = output / scale[:, None], one - output / scale[:, None], feedback @ output
    peaks = (np.linalg.norm(each, 2, axis=(1, 2)).max() for each in figures)
    return JointScore(bool(poles.real.max() < 0), *peaks, np.abs([own, 1 - own]).max())


def with_actuator_errors(plant, matrix):
    """The scores with each actuator's gain 20% too high, right, or 20% too low."""
    corners = product((0.8, 1.0, 1.2), repeat=len(matrix["kp"]))
    return [joint_score(plant, matrix, gains) for gains in corners]


def integrated_error(plant, matrix):
    """‖(P(0)·ki)⁻¹‖."""
    static = [[e["num"][-1] / e["den"][-1] for e in row] for row in plant["elements"]]
    return np.linalg.norm(np.linalg.inv(np.dot(static, matrix["ki"])), 2)


def paper():
    plant = plants("multiloop")[0]
    print("| Flags | ‖(P(0)·ki)⁻¹‖ | S | T | C·S | At an actuator | tf |\n" + "|---" * 7 + "|")
    for left_out in ((), ("filter",), ("filter", "max_gain")):
        flags = {name: value for name, value in PAPER.items() if name not in left_out}
        matrix = vars(tune(plant, structure="matrix", **flags).matrix)
        figures = integrated_error(plant, matrix), *joint_score(plant, matrix)[1:], matrix["tf"]
        print(f"| {flags} | " + " | ".join(f"{each:.3f}" for each in figures) + " |")


def each_plant():
    header = "Plant", "Peak of S and T", "At an actuator", "S with 20% errors", "Coupling"
    print(f"| {' | '.join(header)} | Diagonal's | Load IAE over diagonal's |\n" + "|---" * 7 + "|")
    for plant in plants("multiloop"):
        result = tune(plant, structure="matrix")
        if not result.ok:
            print(f"| {plant['name']} | {result.reason} |")
            continue
        matrix, own = vars(result.matrix), result.decoupling.matrix
        other = result.decoupling.diagonal
        score, spoilt = joint_score(plant, matrix), with_actuator_errors(plant, matrix)
        worst = max(each.ms if each.stable else np.inf for each in spoilt)
        loads = np.exp(np.log(np.divide(own.load_iae, other.load_iae)).mean())
        print(
            f"| {plant['name']} | {max(score.ms, score.mt):.2f} | {score.at_actuator:.2f} | "
            f"{worst:.2f} | {max(own.coupling):.1%} | {max(other.coupling):.1%} | {loads:.2f} |"
        )


def aircraft():
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "aircraft.py"))
    tune(coupled(2), structure="matrix")  # Imports and builds are no part of the cost.
    export_model(None, example["MODEL"])
    for structure in ("diagonal", "matrix"):
        start = cpu_seconds()
        result = example["tune_aircraft"](structure=structure)
        print(f"{structure}, tuned in {cpu_seconds() - start:.1f} s; a row for each step:")
        print(example["coupling"](example["fly_steps"](result)).round(4), flush=True)


def cpu_time():
    tune(coupled(3), structure="matrix")  # imports are no part of the cost
    print("| Plant | Diagonal | Matrix |\n|---|---|---|")
    cases = {plant["name"]: plant for plant in plants("multiloop")}
    for name, plant in (cases | {f"{n} loops": coupled(n) for n in (2, 4, 8)}).items():
        seconds = []
        for structure in ("diagonal", "matrix"):
            start = cpu_seconds()
            assert tune(plant, structure=structure).ok
            seconds.append(cpu_seconds() - start)
        print(f"| {name} | {seconds[0]:.1f} s | ×{seconds[1] / seconds[0]:.2f} |", flush=True)


if __name__ == "__main__":
    parts = {"paper": paper, "plants": each_plant, "aircraft": aircraft, "time": cpu_time}
    for name in sys.argv[1:] or parts:
        parts[name]()
