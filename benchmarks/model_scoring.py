"""A closed loop in plain omc: its figures over its own scenario, and its Ms by linearisation.

Nothing of the tuner is used here but the place where omc is installed.
"""

import re
import resource
import runpy
import subprocess
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler

# The Standard Library's own ModelicaServices cannot resolve modelica://, so finds no weather file.
_SERVICES = (
    "within ModelicaServices.ExternalReferences; function loadResource input String uri; "
    "output String fileReference; algorithm "
    "fileReference := OpenModelica.Scripting.uriToFilename(uri); end loadResource;"
)


def cpu_of(command, folder, env=None):
    """Runs a command, and gives the CPU seconds of all that it started."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with (folder / "log.txt").open("a") as log:
        subprocess.run(
            command, cwd=folder, env=env or require_compiler().environment(), stdout=log, stderr=log
        )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def simulate(folder, libraries, tops, model, *files):
    """One simulate() with omc's defaults, which leaves its executable. Gives its CPU seconds."""
    folder.mkdir(parents=True, exist_ok=True)
    path = ":".join(map(str, libraries))
    lines = [
        f'setModelicaPath("{path}")',
        # Left to load it on demand, omc passes over the experiment annotation and stops at 1 s.
        *["loadModel(Modelica)"] * (tops != "RelayTuner"),
        *(f"loadModel({top})" for top in tops.split()),
        *["loadModel(ModelicaServices)", f'loadString("{_SERVICES}")'] * (tops != "RelayTuner"),
        *(f'loadFile("{file}")' for file in files if file),
        'setCommandLineOptions("--linearizationDumpLanguage=python")',
        f'simulate({model}, fileNamePrefix="plain")',
        "getErrorString()",
    ]
    (folder / "run.mos").write_text("".join(f"{line};\n" for line in lines))
    return cpu_of([require_compiler().program, "run.mos"], folder)


def run(folder, *flags):
    """Every variable at every step of the solver, by name."""
    (folder / "run.mat").unlink(missing_ok=True)
    cpu_of([folder / "plain", "-noEquidistantTimeGrid", "-r=run.mat", *flags], folder)
    content = loadmat(folder / "run.mat", chars_as_strings=False)
    tables = {1: content["data_1"][:, :1], 2: content["data_2"], 0: content["data_2"]}
    return {
        "".join(letters).rstrip("\0 "): np.sign(row) * tables[table][abs(row) - 1]
        for letters, (table, row, *_) in zip(content["name"].T, content["dataInfo"].T, strict=True)
    }


def signals(values, entry):
    """The actuator and the error."""
    pid, zero = entry["pid"], 0 * values["time"]
    if "signals" in entry:
        return tuple(values[name] + zero for name in entry["signals"])
    setpoint, measured = (values[f"{pid}.{name}"] for name in entry.get("error", ("u_s", "u_m")))
    return values[f"{pid}.y"] + zero, setpoint - measured + zero


def figures(values, entry):
    actuator, error = signals(values, entry)
    size = np.abs(error)
    return {
        "iae": float(np.sum(np.diff(values["time"]) * (size[1:] + size[:-1]) / 2)),
        "travel": float(np.abs(np.diff(actuator)).sum()),
        "steps": len(error),
    }


def linear_ms(folder, values, entry, count=4):
    """The worst Ms of a PI at a few moments off its limits; None if there is none to be had.

    A load at the integrator's state is a load at the PI's output. So with that state cut out of
    the closed loop's A, its column and row give H = −(k·P/(1 + k·P))/Ti, and from that,
    L = k·P·(1 + 1/(Ti·s)).
    A linearisation sees no rate limit, no delay() and no sampling.
    """
    time, (actuator, _) = values["time"], signals(values, entry)
    ti = values[f"{entry['pid']}.{entry.get('time', 'Ti')}"][0]
    grid = np.linspace(time[0], time[-1], 4001)
    u = np.interp(grid, time, actuator)
    owner = entry["signals"][0].rpartition(".")[0] if "signals" in entry else entry["pid"]
    names = (f"{owner}.{name}" for name in ("yMin", "yMax", "uMin", "uMax"))
    limits = [values[name][0] for name in names if name in values]
    free = np.all([np.abs(u - x) > 1e-3 * np.ptp(u) for x in limits] + [grid > time[0]], axis=0)
    if not free.any():
        return None
    calm = np.abs(np.gradient(u)) <= np.quantile(np.abs(np.gradient(u))[free], 0.8)
    moments = grid[free & calm]
    peaks = []
    for moment in np.quantile(moments, (np.arange(count) + 0.45) / count, method="nearest"):
        file = Path(folder, "linearized_model.py")
        file.unlink(missing_ok=True)
        cpu_of([folder / "plain", f"-l={float(moment)!r}", "-noemit"], folder)
        if not file.exists():
            continue
        file.write_text(re.sub(r"-?\b(nan|inf)\b", "0", file.read_text()))
        *_, a, _, _, _, states, _, _ = runpy.run_path(str(file))["linearized_model"]()
        own = [i for i, name in enumerate(states) if name.startswith(f"{entry['pid']}_")]
        if len(own) == 1:
            peaks.append(_peak(np.array(a, dtype=float), own[0], ti, time[-1] - time[0]))
    return max(peaks, default=None)


def _peak(a, state, ti, duration):
    rest = [i for i in range(len(a)) if i != state]
    inner, column, row = a[np.ix_(rest, rest)], a[rest, state], a[state, rest]
    s = 1j * np.geomspace(1, 1e7, 500) / duration
    h = [row @ np.linalg.solve(x * np.eye(len(rest)) - inner, column) + a[state, state] for x in s]
    closed = -ti * np.array(h)
    return float(np.abs(1 / (1 + closed / (1 - closed) * (1 + 1 / (ti * s)))).max().clip(1))
