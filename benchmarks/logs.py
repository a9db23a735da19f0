"""Time and memory of ``identify`` on a million rows, against 100,000.

    python benchmarks/logs.py [--style plain|european] [--rows N]

Each log is a random binary input to 2·exp(-3s)/(10s + 1), with noise. The longer one is ten times
as long at the same sampling rate. Each is read alone, and identified with all its reports, in a
fresh process. Times are CPU times and leave out the imports. Needs Linux or macOS.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_TIME_RATIO = 12
MOST_MEGABYTES = 1000
STEP = 0.1


def write_log(path, rows, style):
    import numpy as np
    import pandas as pd
    from scipy.signal import lfilter

    random = np.random.default_rng(1)
    u = 50 + 5.0 * np.repeat(random.choice([-1, 1], rows // 200 + 1), 200)[:rows]
    pole = np.exp(-STEP / 10)
    y = 100 + lfilter([0] * 31 + [2 * (1 - pole)], [1, -pole], u - 50)
    seconds = STEP * np.arange(rows)
    frame = pd.DataFrame({"time": seconds, "u": u, "y": y + random.normal(0, 0.1, rows)}).round(4)
    if style == "european":
        frame["time"] = pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds, "s").round("ms")
        frame.to_csv(path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S,%f")
    else:
        frame.to_csv(path, index=False)


def measure(task, log):
    import pyfmi_bridge.report.page  # noqa: F401
    from pyfmi_bridge.api.identify import identify
    from pyfmi_bridge.files.logs import read_log

    started = time.process_time()
    if task == "read":
        read_log(log)
    elif reason := identify(log, log.with_suffix("")).reason:
        sys.exit(reason)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
    print(json.dumps([time.process_time() - started, megabytes]))


def in_new_process(*arguments):
    # A child's peak memory starts from its parent's, so the parent holds no data.
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--style", choices=["plain", "european"], default="plain")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        task, log = options.child[0], Path(options.child[1])
        return (
            write_log(log, options.rows, options.style) if task == "write" else measure(task, log)
        )
    with tempfile.TemporaryDirectory() as folder:
        logs = {rows: Path(folder, f"{rows}.csv") for rows in (options.rows // 10, options.rows)}
        for rows, log in logs.items():
            in_new_process("--style", options.style, "--rows", rows, "--child", "write", log)
        for task in ("read", "identify"):
            (short, _), (long, megabytes) = (
                json.loads(in_new_process("--child", task, log)) for log in logs.values()
            )
            ratio = long / short
            print(f"{task}: {short:.2f} s and {long:.2f} s, {ratio:.1f} times; {megabytes:.0f} MB")
    met = ratio <= MOST_TIME_RATIO and megabytes < MOST_MEGABYTES
    print(f"{'Met' if met else 'Missed'}: at most {MOST_TIME_RATIO} times, {MOST_MEGABYTES} MB")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
