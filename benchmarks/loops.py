"""Several loops through the real blocks, scored on the true plants.

python benchmarks/loops.py plants    every plant of multiloop.json
python benchmarks/loops.py noise     Wood-Berry's parameters over 20 noise seeds
python benchmarks/loops.py size      time and memory for 2, 4 and 8 loops
python benchmarks/loops.py speeds    time for a fast loop beside a slow one
"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scoring import plants, score

from pyfmi_bridge import tune


def worst_parameter(model, plant):
    """The greatest relative error of gain, time constant and delay among first-order elements."""
    errors = []
    for row, true_row in zip(model.elements, plant["elements"], strict=True):
        for found, true in zip(row, true_row, strict=True):
            ours = found.num[-1] / found.den[-1], found.den[-2] / found.den[-1], found.delay
            errors += list(np.divide(ours, (true["num"][0], true["den"][0], true["delay"])) - 1)
    return np.abs(errors).max()


def each_plant():
    print(
        "| Plant | Status | Worst loop's Ms | Joint peak | IAE over BLT's |\n|---|---|---|---|---|"
    )
    for plant in plants("multiloop"):
        result = tune(plant, pairing="auto" if "nonminimum" in plant["name"] else None)
        if not result.ok:
            print(f"| {plant['name']} | {result.reason} |")
            continue
        order = [int(loop.input.name[1:]) - 1 for loop in result.loops]
        paired = [[row[column] for column in order] for row in plant["elements"]]
        found, ratio = score({"elements": paired}, result.controllers), ""
        if "blt" in plant:
            ratio = f"{np.exp(np.log(np.divide(found.iae, plant['blt']['iae'])).mean()):.2f}"
        print(f"| {plant['name']} | ok | {max(found.ms):.2f} | {found.joint_peak:.2f} | {ratio} |")


def noise():
    plant = plants("multiloop")[0]
    print(f"Worst parameter without noise: {worst_parameter(tune(plant).fit.model, plant):.2%}")
    flags = {"noise": 0.15, "sample_time": 0.1, "max_deviation": 10}
    results = [tune(plant, seed=seed, **flags) for seed in range(20)]
    errors = [worst_parameter(result.fit.model, plant) for result in results]
    switches = max(loop.experiment.switches for result in results for loop in result.loops)
    print(f"With noise: median {np.median(errors):.1%}, worst {max(errors):.1%}")
    print(f"{sum(result.ok for result in results)} of 20 ok, with at most {switches} switches")


def coupled(loops):
    """Every element is there, and each loop's neighbours together are half as strong as it is."""
    draw = np.random.default_rng(loops).uniform

    def element(own):
        gain = 1.0 if own else draw(0.3, 0.7) / (loops - 1)
        return {"num": [gain], "den": [draw(2, 6), 1], "delay": draw(0.5, 1.5) + (not own)}

    return {"elements": [[element(i == j) for j in range(loops)] for i in range(loops)]}


def cpu_seconds():
    return sum(os.times()[:4])


def cost(loops, answers):
    tune("exp(-s)/(s+1)")  # imports are no part of the cost
    start = cpu_seconds()
    result = tune(coupled(loops))
    seconds = cpu_seconds() - start
    tracemalloc.start()
    tune(coupled(loops))
    answers.put((result.status, seconds, tracemalloc.get_traced_memory()[1] / 1e6))


def size():
    print(
        "| Loops | Elements | Status | CPU time | Peak of allocated memory |\n|---|---|---|---|---|"
    )
    first = None
    for loops in (2, 4, 8):
        answers = multiprocessing.SimpleQueue()
        process = multiprocessing.Process(target=cost, args=(loops, answers))
        process.start()
        status, seconds, megabytes = answers.get()
        process.join()
        first = first or (seconds, megabytes)
        print(
            f"| {loops} | ×{loops**2 // 4} | {status} | {seconds:.1f} s, ×{seconds / first[0]:.1f} "
            f"| {megabytes:.0f} MB, ×{megabytes / first[1]:.1f} |"
        )


def lags(*rows):
    """A transfer matrix from each element's gain, lag and dead time."""
    elements = [
        [{"num": [k], "den": [lag, 1], "delay": dead} for k, lag, dead in row] for row in rows
    ]
    return {"elements": elements}


def speeds():
    fast, cross = (1, 1, 0.2), (1.5, 1000, 1)
    cases = {
        "The thesis's": ({"num": [1], "den": [0.49, 1.4, 1], "delay": 1}, {}),
        "Lags of 1 s and 500 s, with noise": (
            lags([(1, 1, 0.1), (0.5, 200, 20)], [(0.4, 2, 0.2), (1, 500, 30)]),
            {"noise": 0.01},
        ),
        "Lags of 1 s, outweighed by a coupling of 1,000 s": (
            lags([fast, cross], [cross, fast]),
            {"noise": 0.02, "sample_time": 0.02},
        ),
    }
    tune("exp(-s)/(s+1)")  # imports are no part of the function's cost
    print("| Plant | Status | The command, with its reports | `tune()` alone |\n|---|---|---|---|")
    first = None
    for name, (plant, flags) in cases.items():
        flags |= {"u_min": -5, "u_max": 5}
        words = [f"--{key.replace('_', '-')}={value}" for key, value in flags.items()]
        start = cpu_seconds()
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "plant.json").write_text(json.dumps(plant))
            command = [sys.executable, "-m", "pyfmi_bridge", "tune", "plant.json", *words]
            subprocess.run(command, cwd=folder, capture_output=True, check=False)
        middle = cpu_seconds()
        status = tune(plant, **flags).status
        seconds = middle - start, cpu_seconds() - middle
        first = first or seconds
        cells = (
            f"{own:.1f} s, ×{own / base:.1f}" for own, base in zip(seconds, first, strict=True)
        )
        print(f"| {name} | {status} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parts = {"plants": each_plant, "noise": noise, "size": size, "speeds": speeds}
    for name in sys.argv[1:] or parts:
        parts[name]()
