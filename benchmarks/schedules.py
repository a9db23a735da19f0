"""Gain schedules in plain omc: on the coil against the best single PI, and on others' models.

    python benchmarks/schedules.py OUT
    python benchmarks/schedules.py OUT --models LIST --library FOLDER [--only NAME]

LIST is that of benchmarks/models.py. Each PID is scheduled by its own output.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from model_scoring import figures, run, simulate
from scipy.optimize import minimize_scalar

from pyfmi_bridge import InputError, campaign, tune

ROOT = Path(__file__).resolve().parents[1]
OURS = ROOT / "modelica"
HEATER = ROOT / "examples" / "AirHeater.mo"
S = 1j * np.geomspace(1e-4, 10, 3000)
TEMPERATURES = np.linspace(284.5, 299, 59)


def coil_at(temperature):
    """RelayTuner.Examples.Plants.Coil, linearised on paper."""
    rise = (temperature - 283.15) / 0.9
    flow = 1500 * rise / (70 - rise)
    water = np.log(50) * flow * (70 - rise) / (90000 * S + flow + 1500)
    return 0.9 * water / ((12 * S + 1) * (15 * S + 1))


def worst_ms(gains_at):
    loops = (coil_at(x) * k * (1 + 1 / (ti * S)) for x in TEMPERATURES for k, ti in [gains_at(x)])
    return max(float(np.abs(1 / (1 + loop)).max()) for loop in loops)


def iae(folder, model, *files):
    simulate(folder, [OURS], "RelayTuner", model, *files)
    return figures(run(folder), {"pid": "pid"})["iae"]


def best_single(folder):
    """For each Ti the highest k with Ms 1.4 at all temperatures, run on the staircase itself."""
    simulate(folder, [OURS], "RelayTuner", "AirHeater", HEATER)

    def highest(ti):
        low, high = 1e-3, 0.1
        for _ in range(14):
            k = (low * high) ** 0.5
            low, high = (k, high) if worst_ms(lambda _, k=k: (k, ti)) <= 1.4 else (low, k)
        return low

    def cost(ti):
        k = highest(ti)
        values = run(folder, f"-override=pid.k={k},pid.Ti={ti},pid.xi_start={0.25 / k}")
        return figures(values, {"pid": "pid"})["iae"]

    best = minimize_scalar(cost, bounds=(20, 150), options={"xatol": 0.5})
    print(f"The best single PI: k {highest(best.x):.4g}, Ti {best.x:.3g}, IAE {best.fun:.0f}")
    return best.fun


def coil(out):
    single = best_single(out / "single")

    def report(name, schedule, seen, said):
        ms = worst_ms(lambda x: (schedule.at(x).k, schedule.at(x).ti))
        print(f"{name}: {seen / single:.2f} times its IAE (reported {said:.2f}), true Ms {ms:.2f}")

    (schedule,) = campaign(ROOT / "examples" / "coil.toml", out / "campaign", workers=1).schedules
    for point in "pid.u_m", "pid.u_s":
        text = HEATER.read_text().replace(
            "PI pid(k = 0.015, Ti = 60, xi_start = 0.25/0.015)",
            f"Schedule pid(y_start = 0.25, point = {point})",
        )
        (out / "AirHeater.mo").write_text(text)
        files = out / "campaign" / schedule.block, out / "AirHeater.mo"
        seen = iae(out / "plain", "AirHeater", *files)
        report(f"Schedule.mo by {point}", schedule.trial.gains, seen, schedule.trial.iae_ratio)

    (pid,) = tune(HEATER, out / "heater", replace="pid", schedule_by="coil.T").retuned
    seen = iae(out / "plain", "AirHeaterTuned", HEATER, out / "heater" / "AirHeaterTuned.mo")
    said = pid.tuned.figures.iae / pid.alternatives["single"].figures.iae
    report("--schedule-by coil.T", pid.schedule, seen, said)


def real_model(entry, libraries, out):
    model, path = entry["model"], entry["pid"]
    flags = {"model": model, "replace": path, "schedule_by": f"{path}.y", "library": libraries}
    try:
        result = tune(None, out, **flags)
    except InputError as error:
        return f"refused. {error}"
    if not result.ok or result.retuned[0].kept:
        return result.reason or result.retuned[0].verdict
    (pid,), written = result.retuned, result.extras["replace"]
    tops = f"{model.partition('.')[0]} RelayTuner"
    simulate(out / "plain", [*libraries, OURS], tops, written["model"], out / written["file"])
    seen = figures(run(out / "plain"), entry)["iae"]
    return (
        f"{len(pid.schedule.points)} rows, Ms {pid.tuned.figures.ms:.2f}. In plain omc, "
        f"{seen / pid.current.figures.iae:.2f} times the present IAE and "
        f"{seen / pid.tuned.figures.iae:.3f} times the reported. {pid.verdict} {result.warnings}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--models", type=Path)
    parser.add_argument("--library", type=Path, action="append", default=[])
    parser.add_argument("--only", action="append")
    arguments = parser.parse_args()
    out, libraries = arguments.out.resolve(), [each.resolve() for each in arguments.library]
    if not arguments.models:
        return coil(out)
    for entry in json.loads(arguments.models.read_text()):
        name = entry["model"].rpartition(".")[2]
        if name in (arguments.only or [name]):
            print(f"{name}: {real_model(entry, libraries, out / name)}", flush=True)


if __name__ == "__main__":
    main()
