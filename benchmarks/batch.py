"""The 134-plant batch through the real block, as a campaign, scored on the true plants.

    python benchmarks/batch.py OUT            the default tuning, without and with noise
    python benchmarks/batch.py OUT --rules    every experiment with every rule

A second run with the same OUT tunes only what is missing. ``--every N`` takes each Nth plant.
"""

import argparse
import json
import math
import os
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scoring import plants, score

from pyfmi_bridge import campaign, read_result
from pyfmi_bridge.core.errors import TuningError
from pyfmi_bridge.design.rules import RULES, design
from pyfmi_bridge.pipeline.stages import design_basis

EXPERIMENTS = ("short", "limit-cycle", "atv")


def noisy(plant):
    period, swing = plant["period"], plant["swing"]
    return {"sample_time": period / 200, "noise": 0.1 * swing, "max_deviation": 4 * swing}


def run(out, batch, flags):
    """The results of one campaign, whose cases get ``flags(plant)``."""
    lines = ["format = 1", "[defaults]", "report = false"]
    for plant in batch:
        table = ", ".join(f"{key} = {json.dumps(plant[key])}" for key in ("num", "den", "delay"))
        lines += ["[[case]]", f'name = "{plant["name"]}"', f"plant = {{ {table} }}"]
        lines += [f"{key} = {json.dumps(value)}" for key, value in flags(plant).items()]
    out.mkdir(parents=True, exist_ok=True)
    (out / "batch.toml").write_text("\n".join(lines) + "\n")
    return [read_result(out / case.result) for case in campaign(out / "batch.toml", out).cases]


def figures(plant, result, controller):
    """True Ms, IAE ratio and periods; the first two are infinite without a stable controller."""
    experiment = result.loops[0].experiment
    periods = experiment.duration / plant["period"] if experiment else math.inf
    if controller is None:
        return math.inf, math.inf, periods
    found = score(plant, controller, result.spec.sample_time)
    return found.ms[0], found.iae[0] / plant["optimum"]["iae"], periods


def row(label, batch, results, controllers):
    table = np.array([figures(*each) for each in zip(batch, results, controllers, strict=True)])
    given = sum(each is not None for each in controllers)
    ms, iae, periods = table[np.isfinite(table[:, 0])].T
    cells = [label, given, len(ms), (ms <= 1.5).sum(), (ms <= 1.6).sum()]
    if len(ms):
        cells += [f"{ms.max():.2f}", f"{np.median(iae):.2f}, {iae.max():.2f}"]
        cells += [f"{np.median(periods):.1f}, {periods.max():.1f}"]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return table


def heading():
    print("| Run | Tuned | Stable | Ms ≤ 1.5 | Ms ≤ 1.6 | Worst Ms | IAE ratio | Periods |")
    print("|---" * 8 + "|")


def default_tuning(out, batch):
    heading()
    notes = []
    for label, name, flags in (("No noise", "short", short), ("Noisy", "noisy", noisy)):
        results = run(out / name, batch, flags)
        loops = [result.loops[0] for result in results]
        table = row(label, batch, results, [loop.controller for loop in loops])
        own = [loop.block and loop.block.controller for loop in loops]
        row(f"{label}, the block alone", batch, results, own)
        worst = (batch[index]["name"] for index in table.argmax(axis=0))
        notes.append("{}: worst Ms on {}, IAE on {}, periods on {}".format(label, *worst))
        for plant, result in zip(batch, results, strict=True):
            notes += [f"  {plant['name']}: {result.reason}"] * (not result.ok)
    within = sum(
        bool(loop.experiment) and loop.experiment.max_deviation <= 4 * plant["swing"]
        for plant, loop in zip(batch, loops, strict=True)
    )
    print(f"\nWithin --max-deviation in the noisy runs: {within} of {len(batch)}", *notes, sep="\n")


def short(plant):
    return {"experiment": "short"}


def by_rule(result, experiment, rule):
    """What ``tune --rule`` designs on this record. It has not been tried on the plant."""
    if rule == "robust":
        return result.loops[0].controller
    if result.fit is None or result.fit.rejection_reason:
        return None
    spec = replace(result.spec, rule=rule)
    try:
        basis, _ = design_basis(result.record, result.fit, result.loops[0].block, experiment, spec)
        return design(basis.model, spec).controllers[0]
    except TuningError:
        return None


def every_rule(out, batch):
    heading()
    for experiment in EXPERIMENTS:
        results = run(out / experiment, batch, lambda _, name=experiment: {"experiment": name})
        for rule in RULES:
            controllers = [by_rule(result, experiment, rule) for result in results]
            row(f"{experiment}, {rule}", batch, results, controllers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--rules", action="store_true")
    parser.add_argument("--every", type=int, default=1)
    given = parser.parse_args()
    (every_rule if given.rules else default_tuning)(given.out, plants("batch")[:: given.every])
