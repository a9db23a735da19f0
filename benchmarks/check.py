"""``check`` against the truth, with gains from sluggish to unstable.

    python benchmarks/check.py batch OUT.jsonl [--every N]   the 134 plants, in continuous time
    python benchmarks/check.py sampled OUT.jsonl [--count N] seeded sampled loops

The truth is worked out here, from the transfer functions alone. A second run with the same file
measures only what is missing.
"""

import argparse
import json
import os
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import signal
from scoring import plants

from pyfmi_bridge import Controller, check

SHARES = (0.02, 0.1, 0.3, 0.6, 0.85, 0.95, 1.03, 1.3)
"""Of the gain at which the loop turns unstable."""
FIGURES = ("ms", "mt", "gain_margin_db", "phase_margin", "delay_margin")


def loop_gain(plant, pid, period):
    """Frequencies and L. A sampled plant's delay is a whole number of periods."""
    num, den, delay = plant["num"], plant["den"], plant["delay"]
    scale = 1 / (delay + np.sum(1 / np.abs([r for r in np.roots(den) if r] or [1])))
    top = np.pi / period if period else 200 / delay if delay else 1e4 * scale
    omega = np.geomspace(1e-5 * scale, top, 200_000)
    s = 1j * omega
    if not period:
        law = 1 + 1 / pid.ti / s + pid.td * s / (1 + pid.tf * s)
        return omega, pid.k * law * np.polyval(num, s) / np.polyval(den, s) * np.exp(-delay * s)
    a, b, c, _, _ = signal.cont2discrete(signal.tf2ss(num, den), period)
    poles, vectors = np.linalg.eig(a)
    z, decay = np.exp(s * period), np.exp(-period / pid.tf) if pid.td else 0.0
    held = (1 / (z[:, None] - poles)) @ ((c @ vectors)[0] * np.linalg.solve(vectors, b)[:, 0])
    slope = (1 - decay) * (z - 1) / (z - decay) / period
    law = 1 + period / (2 * pid.ti) * (z + 1) / (z - 1) + pid.td * slope
    return omega, pid.k * law * held * np.exp(-delay * s)


def on_real_axis(omega, gain, period):
    """|L| wherever it lies on the negative real axis."""
    at = np.flatnonzero(np.diff(gain.imag > 0))
    real = gain.real[[*at, -1] if period else at]
    return -real[real < -1e-4]


def truth(plant, pid, period):
    omega, gain = loop_gain(plant, pid, period)
    sizes, unity = on_real_axis(omega, gain, period), np.flatnonzero(np.diff(abs(gain) > 1))
    angles = np.angle(-gain[unity])
    return {
        "ms": np.max(1 / abs(1 + gain)),
        "mt": np.max(abs(gain / (1 + gain))),
        "gain_margin_db": np.min(abs(20 * np.log10(sizes)), initial=np.inf),
        "phase_margin": np.degrees(np.min(abs(angles), initial=np.inf)),
        "delay_margin": np.min(angles % (2 * np.pi) / omega[unity], initial=np.inf),
    }


def is_stable(plant, pid, period):
    """Nyquist's criterion. The plants have no poles in the right half-plane."""
    _, gain = loop_gain(plant, pid, period)
    integrators = 1 + len(plant["den"]) - len(np.trim_zeros(np.array(plant["den"]), "b"))
    phase = np.unwrap(np.angle(1 + gain))
    return (
        bool(abs(gain[-1]) < 1 or period)
        and abs(phase[-1] - phase[0] - integrators * np.pi / 2) < 2
    )


def controller(plant, period, share, rng):
    """A PI or PID of Ziegler and Nichols' shape, at this share of its critical gain."""
    omega, gain = loop_gain(plant, Controller(1, np.inf), period)
    lagging = np.unwrap(np.angle(gain)) < np.radians(-150)
    time_scale = 1 / omega[np.argmax(lagging) if lagging.any() else len(omega) // 2]
    shape = rng.uniform(4, 12) * time_scale, rng.choice([0, rng.uniform(0.2, 0.8)]) * time_scale
    omega, gain = loop_gain(plant, Controller.pid(1, *shape), period)
    sizes = on_real_axis(omega[omega > 0.3 / time_scale], gain[omega > 0.3 / time_scale], period)
    critical = 1 / sizes.max() if len(sizes) else 30 / np.interp(1 / time_scale, omega, abs(gain))
    return Controller.pid(share * critical, *shape)


def sampled_plant(rng):
    """Lags, perhaps with an integrator, a resonance or a zero of either sign, in any units."""
    unit = 10 ** rng.uniform(-2, 2)
    num, den = np.array([10 ** rng.uniform(-2, 2)]), np.array([unit, 1.0])
    for _ in range(rng.integers(0, 3)):
        den = np.polymul(den, [unit * 10 ** rng.uniform(-1.5, 0), 1])
    if rng.random() < 0.25:
        den = np.polymul(den, [unit, 0])
    if rng.random() < 0.3:
        mode = unit * 10 ** rng.uniform(-1.3, 0)
        den = np.polymul(den, [mode**2, 2 * 10 ** rng.uniform(-1.7, -0.3) * mode, 1])
    if len(den) > 2 and rng.random() < 0.3:
        num = np.polymul(num, [unit * rng.uniform(-0.5, 0.5), 1])
    period = unit * 10 ** rng.uniform(-2, -0.3)
    return {"num": list(num), "den": list(den), "delay": period * rng.integers(0, 9)}, period


def cases(kind, every, count):
    for seed in range(0, 134, every) if kind == "batch" else range(count):
        rng = np.random.default_rng([13, seed])
        if kind == "batch":
            entry = plants("batch")[seed]
            plant, period = {key: entry[key] for key in ("num", "den", "delay")}, 0.0
        else:
            plant, period = sampled_plant(rng)
        yield seed, plant, period, SHARES[seed // every % len(SHARES)], rng


def measure(seed, plant, period, share, rng):
    pid = controller(plant, period, share, rng)
    started = time.perf_counter()
    result = check(plant, pid, u_min=-10, u_max=10, sample_time=period or None)
    row = {"seed": seed, "share": share, "stable": bool(is_stable(plant, pid, period))}
    row |= {"ok": result.ok, "reason": result.reason, "seconds": time.perf_counter() - started}
    if row["stable"] and result.ok:
        true, seen = truth(plant, pid, period), result.loops[0].predicted
        measured = {name: getattr(seen, name) or np.inf for name in FIGURES}
        row["ms"] = true["ms"]
        row["errors"] = {
            name: 0.0 if measured[name] == true[name] else abs(measured[name] / true[name] - 1)
            for name in FIGURES
        }
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["batch", "sampled"])
    parser.add_argument("out", type=Path)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--count", type=int, default=200)
    given = parser.parse_args()
    given.out.touch()
    rows = [json.loads(line) for line in given.out.read_text().splitlines()]
    for case in cases(given.kind, given.every, given.count):
        if case[0] not in {row["seed"] for row in rows}:
            rows.append(measure(*case))
            with given.out.open("a") as stream:
                print(json.dumps(rows[-1]), file=stream)
    scored = [row for row in rows if "errors" in row]
    print(f"{len(rows)} loops, of which {sum(not row['stable'] for row in rows)} are unstable")
    print("wrong verdicts:", [row["seed"] for row in rows if row["ok"] != row["stable"]])
    print(f"true Ms up to {max(row['ms'] for row in scored):.0f}")
    for name in FIGURES:
        errors = np.array([row["errors"][name] for row in scored])
        beyond = [row["seed"] for row in scored if not row["errors"][name] <= 0.05]
        print(
            f"{name:15} median {np.median(errors):.3%}, worst {errors.max():.2%}, over 5%: {beyond}"
        )


if __name__ == "__main__":
    main()
