"""Whole commands against their yardsticks. Run: python benchmarks/commands.py

Each figure is the least wall time of several rounds, in which the two sides take turns.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.syntax import quoted
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls

RELAYTUNE = Path(sys.executable).with_name("relaytune")


def command(*words):
    return lambda folder: subprocess.run(words, cwd=folder, check=True, capture_output=True)


def manual_trial(folder):
    load = Call(f"loadFile({quoted(str(library_path() / 'package.mo'))})")
    run_calls([load, Call("simulate(RelayTuner.Examples.FirstTuning)")], folder)
    assert list(folder.glob("*_res.mat"))


def compare(name, ours, yardstick, rounds):
    times = [], []
    for _ in range(rounds):
        for work, taken in zip((ours, yardstick), times, strict=True):
            with tempfile.TemporaryDirectory() as folder:
                start = time.perf_counter()
                work(Path(folder))
                taken.append(time.perf_counter() - start)
    best, against = map(min, times)
    print(f"{name}: {best:.3f} s against {against:.3f} s, ratio {best / against:.2f}")


if __name__ == "__main__":
    compare(
        "--help", command(RELAYTUNE, "--help"), command(sys.executable, "-c", "import numpy"), 15
    )
    compare("tune", command(RELAYTUNE, "tune", "exp(-s)/(0.7*s+1)^2"), manual_trial, 3)
