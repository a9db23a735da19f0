"""Retunes a list of other people's closed loops with no flags, and scores them in plain omc.

    python benchmarks/models.py LIST --library FOLDER [--out DIR] [--only NAME] [--block]

LIST is a JSON list of {"model", "pid"}. An entry may have "error" and "time", the block's names
for its two inputs and its integral time; "signals", the actuator and the error; and "best" with
the "iae" to approach. What is finished in --out is not run again: delete a model's `retuned`
folder to retune it.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

import drop_in
import numpy as np
from model_scoring import cpu_of, figures, linear_ms, run, simulate

from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler

FIGURES = ("iae", "travel", "steps")


def once(file, work):
    if not file.exists():
        outcome = work()
        file.write_text(json.dumps(outcome))
    return json.loads(file.read_text())


def plain(entry, libraries, folder, model, file=None):
    seconds = simulate(folder, libraries, entry["model"].partition(".")[0], model, file)
    values = run(folder)
    measured = figures(values, entry) | {"ms": linear_ms(folder, values, entry), "cpu": seconds}
    if file:
        gain = f"{entry['pid']}.k"
        doubled = run(folder, f"-override={gain}={2 * float(values[gain][0])!r}")
        assert doubled[gain][0] == 2 * values[gain][0], "omc ignored the override"
        measured["swing"] = figures(doubled, entry)["travel"] / measured["travel"]
    return measured


def retune(entry, libraries, folder):
    """With omc installed, and nothing else in the cache."""
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "pyfmi_bridge", "tune", "--model", entry["model"]]
    command += ["--replace", entry["pid"], "--out", folder, *(f"--library={x}" for x in libraries)]
    with tempfile.TemporaryDirectory() as cache:
        variables = {"RELAYTUNE_CACHE": cache, "OPENMODELICAHOME": str(require_compiler().home)}
        return cpu_of(command, folder, os.environ | variables)


def score(entry, libraries, folder):
    old = once(
        folder / "present.json", lambda: plain(entry, libraries, folder / "present", entry["model"])
    )
    out = folder / "retuned"
    seconds = once(out / "cpu.json", lambda: retune(entry, libraries, out))
    row = {"old": old, "cpu": seconds / old["cpu"], "result": "failed"}
    result = json.loads((out / "result.json").read_text()) if (out / "result.json").exists() else {}
    if result.get("status") != "ok":
        return row
    written = result["replace"]
    scenario, new = written["instances"][0]["scenario"], old
    if not scenario["kept"]:
        new = once(
            out / "written.json",
            lambda: plain(entry, libraries, out / "plain", written["model"], out / written["file"]),
        )
    pairs = (scenario["current"], old), (scenario["tuned"], new)
    row |= {
        "result": "kept" if scenario["kept"] else "tuned",
        "new": new,
        "reported": scenario,
        "error": max(abs(ours[x] / plain[x] - 1) for ours, plain in pairs for x in FIGURES),
    }
    if (best := entry.get("best")) and best["iae"] <= 0.85 * old["iae"]:
        row["share"] = (old["iae"] - new["iae"]) / (old["iae"] - best["iae"])
    return row


def cells(row):
    def shown(value):
        return "" if value is None else f"{value:.2f}"

    if row["result"] == "failed":
        return ["failed", *[""] * 8, shown(row["cpu"])]
    old, new, reported = row["old"], row["new"], row["reported"]
    return [
        row["result"],
        *(shown(new[name] / old[name]) for name in FIGURES),
        shown(new.get("swing")),
        shown(row.get("share")),
        f"{shown(reported['current']['ms'])} ({shown(old['ms'])})",
        f"{shown(reported['tuned']['ms'])} ({shown(new['ms'])})",
        f"{row['error']:.1%}",
        shown(row["cpu"]),
    ]


def main(listed, libraries, out, only):
    header = "Model|Result|IAE|Travel|Steps|Travel at 2k|Share of best|Ms old|Ms new|Misreport|CPU"
    print(f"| {header.replace('|', ' | ')} |\n{'|---' * 11}|")
    rows = []
    for entry in json.loads(listed.read_text()):
        name = entry["model"].rpartition(".")[2]
        if not only or name in only:
            rows.append(score(entry, libraries, out / f"{entry['model']}.{entry['pid']}"))
            print(f"| {' | '.join([name, *cells(rows[-1])])} |", flush=True)
    print(f"\n{sum(row['result'] != 'failed' for row in rows)} of {len(rows)} are ok.")
    print(f"CPU over one simulate(): {np.median([row['cpu'] for row in rows]):.2f} in the median.")
    if shares := [row["share"] for row in rows if "share" in row]:
        print(f"Share of the best improvement: {np.median(shares):.2f}, least {min(shares):.2f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("list", type=Path)
    parser.add_argument("--library", type=Path, action="append", required=True)
    parser.add_argument("--out", type=Path, default=Path("out/models"))
    parser.add_argument("--only", action="append", default=[], help="a model's last name")
    parser.add_argument("--block", action="store_true", help="put SelfTuningPID in their place")
    given = parser.parse_args()
    work = drop_in.main if given.block else main
    work(given.list, [each.resolve() for each in given.library], given.out.resolve(), given.only)
