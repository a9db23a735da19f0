"""Seeded hostile plants, tuned with the default rule and bound, and scored independently.

    python benchmarks/hostile.py OUT.jsonl FIRST LAST [--family NAME ...] [--workers N]

Each seed from FIRST up to LAST draws one plant and its sensor. A second run with the same OUT
tunes only what is missing. A nonlinear plant is scored on its linearisation at the working point.
"""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import reduce
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scoring import PLANTS, exact_peaks

from pyfmi_bridge import tune

BOUND, WRONG = 1.4, 2.0


class Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def __call__(self, low, high):
        """Log-uniform."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def chance(self, share=0.5):
        return bool(self.random.random() < share)

    def sign(self):
        return 1 if self.chance() else -1


def product(*polynomials):
    return reduce(np.polymul, polynomials, np.ones(1))


def lags(*times):
    return product(*([time, 1.0] for time in times))


def mode(omega, damping):
    return np.array([omega**-2, 2 * damping / omega, 1.0])


def in_parallel(first, second):
    (n1, d1), (n2, d2) = first, second
    return np.polyadd(np.polymul(n1, d2), np.polymul(n2, d1)), np.polymul(d1, d2)


def pade(delay):
    den = np.array([delay**2 / 12, delay / 2, 1.0])
    return den * [1, -1, 1], den


# Each linear family gives a numerator, a denominator and a delay, on a time scale near 1.


def weak_mode(draw):
    ringing = [draw.sign() * draw(1e-4, 1e-2)], mode(draw(4, 40), draw(1e-3, 2e-2))
    return *in_parallel(([1.0], lags(draw(2, 10), draw(0.3, 1.5))), ringing), draw(0.1, 0.6)


def slow_path(draw):
    gain = draw(0.3, 3) if draw.chance() else -draw(1.3, 3) if draw.chance() else -draw(0.2, 0.7)
    return *in_parallel(([1.0], lags(draw(1, 4))), ([gain], lags(draw(30, 1000)))), draw(0.15, 0.6)


def two_mass(draw):
    omega, damping = draw(3, 30), draw(0.005, 0.08)
    at_motor = mode(omega / draw(1.1, 2.5), damping) if draw.chance(0.7) else [1.0]
    return (
        at_motor,
        product([1.0, 0.0], mode(omega, damping), lags(draw(0.02, 0.3))),
        draw(0.05, 0.4),
    )


def phugoid(draw):
    slow = draw(0.03, 0.2)
    den = product(mode(slow, draw(0.03, 0.4)), mode(draw(2, 5), draw(0.35, 0.8)), lags(0.1))
    return lags(draw(1.5, 8) / slow, draw(0.4, 1.5)) * slow, den, draw(0.02, 0.15)


def pade_delay(draw):
    num, den = pade(draw(0.05, 1))
    slow = [1.0, 0.0] if draw.chance(0.3) else lags(draw(1, 100))
    return num, product(den, slow, lags(draw(0.2, 2))), 0.0


def lead(draw):
    return lags(draw(2, 20)), lags(1.0, draw(0.1, 0.7)), draw(0.05, 0.5)


def unstable(draw):
    return [1.0], product([draw(4, 200), -1.0], lags(draw(0.05, 0.5))), draw(0.05, 0.3)


def recycle(draw):
    """A share of the output comes back through a delay, here Padé's, and a tank."""
    forward, (num, den) = lags(draw(1, 4), draw(0.2, 1)), pade(draw(3, 30))
    back = product(den, lags(draw(2, 30)))
    return back, np.polysub(product(forward, back), draw(0.4, 0.95) * num), draw(0.1, 0.5)


# Each of the others gives parameters of Hostile.mo.


def valve_curve(draw):
    return {"curve": float(np.log(draw(10, 200)))}


def rate_limit(draw):
    return {"rate": draw(0.01, 0.2)}


def stiction(draw):
    return {"band": draw(0.002, 0.02)}


def backlash(draw):
    return {"play": draw(0.001, 0.01)}


def drifting_load(draw):
    return {"drift": draw.sign() * draw(2e-6, 1e-4)}


def periodic_load(draw):
    return {"swing": draw(0.003, 0.05), "period": draw(10, 300)}


LINEAR = (weak_mode, slow_path, two_mass, phugoid, pade_delay, lead, unstable, recycle)
FAMILIES = (*LINEAR, valve_curve, rate_limit, stiction, backlash, drifting_load, periodic_load)


ROUND = (*LINEAR, *LINEAR, *FAMILIES)
"""The seeds go through this in turn. A transfer function is drawn three times as often as a
Modelica plant, since it has many more shapes and costs less."""


def case(seed):
    """A seed's family, its true transfer function, and the arguments of ``tune``."""
    draw, family = Draw(seed), ROUND[seed % len(ROUND)]
    if family in LINEAR:
        num, den, delay = family(draw)
        time, gain = draw(0.01, 100), draw.sign() * draw(0.1, 10)
        num, den = (np.multiply(p, time ** np.arange(len(p))[::-1]) for p in (num, den))
        true = {"num": (gain * num).tolist(), "den": den.tolist(), "delay": delay * time}
        flags, span = {"plant": true, "u_min": -10, "u_max": 10}, 20
    else:
        values = family(draw) | {"servo": draw(0.05, 0.2)}
        times, time = [draw(3, 20), draw(1, 3), draw(0.3, 1)], 2.0
        true = {"num": [1.0], "den": lags(*times, values["servo"]).tolist(), "delay": 0.0}
        values |= {f"T[{index + 1}]": each for index, each in enumerate(times)}
        model = "Hostile.Switching" if family is stiction else "Hostile.Smooth"
        flags, span = {"plant": PLANTS / "Hostile.mo", "model": model, "set": values}, 1
    swing = span / 20 * abs(response(true, np.array([1 / time]))[0])
    if draw.chance(0.4):
        flags |= {"noise": draw(0.003, 0.05) * swing, "seed": seed}
    if draw.chance(0.15):
        flags["quantization"] = draw(0.005, 0.05) * swing
    if draw.chance(0.3):
        flags["sample_time"] = float(f"{draw(0.01, 0.1) * time:.2g}")
    return family.__name__, true, flags


def response(plant, omega):
    s = 1j * omega
    return np.polyval(plant["num"], s) / np.polyval(plant["den"], s) * np.exp(-plant["delay"] * s)


def can_be_held(plant, sample_time):
    """Whether a random search finds a PID that is stable with Ms and Mt within the bound."""
    corners = np.abs(np.concatenate([np.roots(plant["num"]), np.roots(plant["den"])]))
    low, high = corners[corners > 0].min() / 30, corners.max() * 10
    omega, draw = np.geomspace(low / 30, high * 10, 1500), Draw(0)
    s = 1j * omega
    held = response(plant, omega) * np.exp(-s * sample_time / 2)
    for _ in range(4000):
        at = draw(low, high)
        ti, td = draw(0.1, 100) / at, draw(0.03, 2) / at * draw.chance()
        shape = 1 + 1 / (ti * s) + td * s / (1 + td / 10 * s)
        k = draw.sign() / np.interp(at, omega, np.abs(held * shape))
        sensitivity = 1 / (1 + k * shape * held)
        near = max(np.abs(sensitivity).max(), np.abs(1 - sensitivity).max()) <= BOUND
        if near and max(exact_peaks(plant, {"k": k, "ti": ti, "td": td}, sample_time)) <= BOUND:
            return True
    return False


def run(seed):
    family, true, flags = case(seed)
    started, period = sum(os.times()[:4]), flags.get("sample_time", 0.0)
    try:
        result = tune(**flags)
        reason = result.reason
    except Exception as error:  # A crash is a refusal too, and must not end the other runs.
        reason = f"Crashed: {error!r}"
    row = {"seed": seed, "family": family, "ok": not reason, "reason": reason}
    row["seconds"] = round(sum(os.times()[:4]) - started, 2)
    row["exact"] = not {"noise", "quantization"} & flags.keys()
    if reason:
        return row | {"holdable": can_be_held(true, period)}
    ms, mt = exact_peaks(true, result.controllers[0], period)
    said = result.loops[0].predicted
    error = max(abs(said.ms / ms - 1), abs(said.mt / mt - 1))
    return row | {"holdable": True, "ms": ms, "error": error}


def summarise(rows):
    columns = "Runs", "Tuned", "Wrong `ok`", "Worst Ms", "True figures", "Refused needlessly"
    print("| Family |", " | ".join(columns), "| CPU, s |")
    print("|---" * 8 + "|")
    groups = {f.__name__: [row for row in rows if row["family"] == f.__name__] for f in FAMILIES}
    for name, group in (groups | {"all": rows}).items():
        tuned = [row for row in group if row["ok"]]
        exact = [row["error"] <= 0.1 for row in tuned if row["exact"]]
        holdable = sum(row["holdable"] for row in group)
        cells = [name.replace("_", " "), len(group), len(tuned)]
        cells += [sum(row["ms"] > WRONG for row in tuned)]
        cells += [f"{max((row['ms'] for row in tuned), default=np.nan):.2f}"]
        cells += [f"{sum(exact)} of {len(exact)}", f"{holdable - len(tuned)} of {holdable}"]
        seconds = [row["seconds"] for row in group] or [np.nan]
        cells += [f"{np.median(seconds):.1f}, {max(seconds):.0f}"]
        print("| " + " | ".join(map(str, cells)) + " |")
    for row in rows:
        if not row["ok"]:
            print(row["seed"], row["family"], "holdable:" * row["holdable"], row["reason"])
        elif row["ms"] > 1.1 * BOUND or row["error"] > 0.1:
            print(row["seed"], row["family"], f"Ms {row['ms']:.2f}, off by {row['error']:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    parser.add_argument("--family", nargs="+", choices=[family.__name__ for family in FAMILIES])
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    lines = given.out.read_text().splitlines() if given.out.exists() else []
    rows = {row["seed"]: row for row in map(json.loads, lines)}
    names = given.family or [family.__name__ for family in FAMILIES]
    seeds = [seed for seed in range(given.first, given.last) if case(seed)[0] in names]
    with ProcessPoolExecutor(given.workers) as pool, given.out.open("a") as stream:
        for done in as_completed([pool.submit(run, seed) for seed in seeds if seed not in rows]):
            rows[done.result()["seed"]] = done.result()
            print(json.dumps(done.result()), file=stream, flush=True)
    summarise([rows[seed] for seed in seeds if seed in rows])
