"""The median CPU time of a warm tuning of the batch, here and in another installation.

    python benchmarks/warm.py OTHER/.venv/bin/python [--every N]

The two take turns on each plant, so that both meet the same load on the machine.
"""

import argparse
import json
import os
import subprocess
import sys
from statistics import median

from scoring import plants

TUNER = """
import json, os, sys
from pyfmi_bridge import tune
for line in sys.stdin:
    started = sum(os.times()[:4])
    assert tune(json.loads(line)).ok
    print(sum(os.times()[:4]) - started, flush=True)
"""


def start(python):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([python, "-P", "-c", TUNER], text=True, env=environment, **pipes)


def seconds(tuner, plant):
    table = {key: plant[key] for key in ("num", "den", "delay")}
    print(json.dumps(table), file=tuner.stdin, flush=True)
    return float(tuner.stdout.readline())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--every", type=int, default=1)
    given = parser.parse_args()
    batch = plants("batch")
    with start(sys.executable) as ours, start(given.python) as other:
        warming = batch[1]
        sample = [warming, *batch[:: given.every]]
        times = [(seconds(ours, plant), seconds(other, plant)) for plant in sample][1:]
    here, there = map(median, zip(*times, strict=True))
    print(f"{len(times)} plants: {here:.2f} s here, {there:.2f} s there, ratio {here / there:.2f}")
