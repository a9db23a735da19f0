"""The batch through AutoTuner alone, in plain omc, with timeScale left at its default.

    python benchmarks/stretched.py OUT [--noisy] [--every N]

Each plant's time is stretched by a seeded random factor from 1e-3 to 1e4. A second run with the
same OUT simulates only what is missing.
"""

import argparse
import json
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scoring import plants, score

from pyfmi_bridge.openmodelica.simulate import build_simulation, run_simulation
from pyfmi_bridge.openmodelica.sources.packages import gather

NAMES = [f"tuner.{name}" for name in ("tuned", "failure", "K", "Ti", "Td")]
MOST_PERIODS = 1000


def overrides(plant, stretch, noisy=False):
    """The parameters of BatchLoop.mo for an entry of the batch."""
    num, den = (np.array(plant[key][::-1]) / plant["den"][0] for key in ("num", "den"))
    values = {"order": len(den) - 1, "L": plant["delay"], "stretch": stretch}
    values |= {f"a[{index}]": float(each) for index, each in enumerate(den[:-1], 1)}
    values |= {f"b[{index}]": float(each) for index, each in enumerate(num, 1)}
    if noisy:
        period, swing = plant["period"] * stretch / 200, plant["swing"]
        values |= {"noise": 0.1 * swing, "noisePeriod": period}
        values |= {"tuner.samplePeriod": period, "tuner.y_maxdev": 4 * swing}
    return values


def tune(archive, folder, plant, stretch, noisy):
    stop = MOST_PERIODS * plant["period"] * stretch
    values = run_simulation(archive, folder, overrides(plant, stretch, noisy), stop, names=NAMES)
    tuned, failure, k, ti, td = (float(values[name][-1]) for name in NAMES)
    periods = values["time"][-1] / stretch / plant["period"]
    row = {"stretch": stretch, "failure": failure, "periods": periods, "ms": None, "iae": None}
    if tuned:
        gains = {"k": k, "ti": ti / stretch, "td": td / stretch}
        scored = score(plant, gains, plant["period"] / 200 if noisy else 0.0)
        row |= {"ms": scored.ms[0], "iae": scored.iae[0] / plant["optimum"]["iae"]}
    return row


def main(out, noisy, every):
    sources = gather(Path(__file__).with_name("BatchLoop.mo"), None, ())
    archive = build_simulation(sources, sources.model)
    batch = plants("batch")
    stretches = 10 ** np.random.default_rng(0).uniform(-3, 4, len(batch))
    store = out / ("noisy.json" if noisy else "clean.json")
    rows = json.loads(store.read_text()) if store.exists() else {}
    for plant, stretch in list(zip(batch, stretches.tolist(), strict=True))[::every]:
        if plant["name"] not in rows:
            rows[plant["name"]] = tune(archive, out, plant, stretch, noisy)
            store.write_text(json.dumps(rows, indent=1))
    tuned = [row for row in rows.values() if row["ms"]]
    ms, iae, periods = (np.array([row[key] for row in tuned]) for key in ("ms", "iae", "periods"))
    print("| Plants | Tuned | Ms ≤ 1.5 | Worst Ms | IAE ratio | Periods |\n" + "|---" * 6 + "|")
    print(
        f"| {len(rows)} | {len(tuned)} | {(ms <= 1.5).sum()} | {ms.max():.2f} "
        f"| {np.median(iae):.2f}, {iae.max():.2f} | {np.median(periods):.1f}, {periods.max():.1f} |"
    )
    for name, row in rows.items():
        if not row["ms"] or row["ms"] > 1.5 or row["iae"] > 2:
            print(name, {key: value and float(f"{value:.3g}") for key, value in row.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--noisy", action="store_true")
    parser.add_argument("--every", type=int, default=1)
    given = parser.parse_args()
    main(given.out, given.noisy, given.every)
