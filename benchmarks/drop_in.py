"""SelfTuningPID in the place of each LimPID of a list of other people's models.

    python benchmarks/models.py LIST --library FOLDER --block

Only the PID's class is changed, in omc's memory. A second run with the same --out repeats only
what a change of our library has outdated.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyfmi_bridge.files.trajectories import read_trajectories
from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.sources.packages import Package, gather
from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls
from pyfmi_bridge.processes.programs import run_program

REPLACEMENTS = {
    "Modelica.Blocks.Continuous.LimPID": "RelayTuner.SelfTuningPID",
    "Buildings.Controls.Continuous.LimPID": "RelayTuner.SelfTuningPIDBuildings",
}
_INITIATION, _CONTROL = 1, 7


@dataclass(frozen=True)
class Run:
    """A simulation, with a row for each step of the solver."""

    time: np.ndarray
    error: np.ndarray
    state: np.ndarray | None = None
    log: str = ""

    def iae(self, start: float) -> float:
        later = self.time >= start
        error = np.r_[np.interp(start, self.time, self.error), self.error[later]]
        return float(np.trapezoid(np.abs(error), np.r_[start, self.time[later]]))

    def steps(self, start: float) -> int:
        return int((self.time > start).sum())


def build(folder: Path, libraries: Sequence[Path], model: str, pid: str, block: str | None) -> str:
    """Build the model with ``block`` as its PID's class, and return the class that it had."""
    stamp = folder / "stamp.json"
    ours = Package(library_path() / "package.mo", without=("Examples", "UsersGuide"))
    key = [model, pid, block and ours.fingerprint()]
    if stamp.exists() and (stored := json.loads(stamp.read_text()))["key"] == key:
        return stored["class"]
    folder.mkdir(parents=True, exist_ok=True)
    for outdated in ("simulation", "run.log"):
        (folder / outdated).unlink(missing_ok=True)
    calls = [
        *gather(None, model, libraries).load_calls(),
        Call('setEnvironmentVar("MAKEFLAGS", "OMC_CFLAGS_OPTIMIZATION=-O0")'),
        Call(f"getComponents({model})"),
    ]
    listing = len(calls) - 1
    if block:
        calls += [ours.load_call(), Call(f"setElementType({model}.{pid}, {block})", "No such PID.")]
    calls.append(Call(f'buildModel({model}, fileNamePrefix="simulation")'))
    replies = run_calls(calls, folder)
    (folder / "build.log").write_text(replies[-1].messages)
    declared = re.search(rf"\{{([\w.]+), *{pid},", replies[listing].value)
    stamp.write_text(json.dumps({"key": key, "class": declared[1] if declared else ""}))
    return declared[1] if declared else ""


def simulate(folder: Path, pid: str) -> Run | None:
    if not (folder / "simulation").exists():
        return None
    log = folder / "run.log"
    if not log.exists():
        command = [folder / "simulation", "-noEquidistantTimeGrid", "-r=r.mat"]
        environment = require_compiler().environment()
        log.write_text(run_program(command, cwd=folder, env=environment, timeout=200).output)
    if "The simulation finished successfully" not in log.read_text():
        return None
    values = read_trajectories(folder / "r.mat")
    error = values[f"{pid}.u_s"] - values[f"{pid}.u_m"]
    return Run(values["time"], error, values.get(f"{pid}.state"), log.read_text())


def compare(original: Run, ours: Run) -> list[str]:
    assert ours.state is not None
    exciting = (ours.state > _INITIATION) & (ours.state < _CONTROL)
    peak = np.abs(ours.error[exciting]).max(initial=0) / np.abs(original.error).max()
    attempts = str(ours.log.count("discarded attempt") + 1)
    if ours.state[-1] < _CONTROL:
        return ["waits", attempts, "", "", "", f"{peak:.2f}"]
    over = ours.time[np.argmax(ours.state >= _CONTROL)]
    outcome = (
        "failed" if ours.state[-1] > _CONTROL else "kept" if "so they stay" in ours.log else "tuned"
    )
    return [
        outcome,
        attempts,
        f"{over - ours.time[0]:.3g} of {ours.time[-1] - ours.time[0]:.3g}",
        f"{ours.iae(over) / original.iae(over):.2f}",
        f"{ours.steps(over) / original.steps(over):.2f}",
        f"{peak:.2f}",
    ]


def main(listed: Path, libraries: Sequence[Path], out: Path, only: Sequence[str] = ()) -> None:
    print("| Model | Outcome | Attempts | Hand-over, s | IAE | Steps | Largest error |")
    print("|---" * 7 + "|")
    for entry in json.loads(listed.read_text()):
        model, pid = entry["model"], entry["pid"]
        name = model.rpartition(".")[2]
        if only and name not in only:
            continue
        folder = out / "block" / name
        declared = build(folder / "original", libraries, model, pid, None)
        if not (block := REPLACEMENTS.get(declared)):
            continue
        build(folder / "block", libraries, model, pid, block)
        original, ours = (simulate(folder / each, pid) for each in ("original", "block"))
        cells = compare(original, ours) if original and ours else ["does not simulate"]
        print("| " + " | ".join([name, *cells]) + " |", flush=True)
