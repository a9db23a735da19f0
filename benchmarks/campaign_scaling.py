"""How a campaign scales with its workers and with its cases.

    python benchmarks/campaign_scaling.py [--cases N] [--only workers|cases] [--reports]

Two workers against one on N cases (100), and ten times N cases against N on every core. Each case
is a whole tuning of exp(-s)/(0.7s + 1)^2 with a noise seed of its own. Times are wall times of a
fresh process, so nothing else should be running. Memory is the peak of the resident sizes of that
process and its workers, added up five times a second.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

LEAST_SPEEDUP = 1.7
MOST_TIME_RATIO = 11
MOST_MEMORY_RATIO = 1.2

CAMPAIGN = """
[[case]]
name = "lag"
plant = "exp(-s)/(0.7*s+1)^2"
noise = 0.005
sample_time = 0.05
report = {report}
sweep.seed = {seeds}
"""
RUN = """
import sys
from pyfmi_bridge import campaign
result = campaign(sys.argv[1], sys.argv[2], workers=int(sys.argv[3]) or None)
if result.count("error"):
    sys.exit(next(case.reason for case in result.cases if case.status == "error"))
"""


def resident(process):
    with contextlib.suppress(psutil.Error):
        return process.memory_info().rss
    return 0


def measure(cases, workers, reports):
    """Seconds, and the peak megabytes of all the processes."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "campaign.toml")
        file.write_text(CAMPAIGN.format(seeds=list(range(cases)), report=str(reports).lower()))
        started = time.perf_counter()
        parent = psutil.Popen([sys.executable, "-c", RUN, file, Path(folder, "out"), str(workers)])
        total = own = 0
        while parent.poll() is None:
            with contextlib.suppress(psutil.Error):
                own = max(own, resident(parent))
                total = max(total, sum(map(resident, [parent, *parent.children()])))
            time.sleep(0.2)
        seconds = time.perf_counter() - started
    if parent.returncode:
        raise subprocess.CalledProcessError(parent.returncode, "campaign")
    print(
        f"{cases:6} cases, {workers or 'all'} worker(s): {seconds:7.1f} s, "
        f"{total / 1e6:.0f} MB, of which the parent {own / 1e6:.0f}",
        flush=True,
    )
    return seconds, total


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--only", choices=["workers", "cases"])
    parser.add_argument("--reports", action="store_true", help="draw each case's HTML report")
    options = parser.parse_args()
    measure(1, 1, options.reports)  # Fills the caches.
    goals = []
    if options.only != "cases":
        one, two = (measure(options.cases, workers, options.reports)[0] for workers in (1, 2))
        goals.append(("Two workers' speed", one / two, LEAST_SPEEDUP, one / two >= LEAST_SPEEDUP))
    if options.only != "workers":
        few, many = (measure(options.cases * factor, 0, options.reports) for factor in (1, 10))
        for index, name, goal in ((0, "time", MOST_TIME_RATIO), (1, "memory", MOST_MEMORY_RATIO)):
            ratio = many[index] / few[index]
            goals.append((f"Ten times the cases, {name}", ratio, goal, ratio <= goal))
    for name, ratio, goal, met in goals:
        print(f"{name}: {ratio:.2f} times (goal {goal}: {'met' if met else 'missed'})")
    return 0 if all(met for *_, met in goals) else 1


if __name__ == "__main__":
    sys.exit(main())
