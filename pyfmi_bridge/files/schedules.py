"""schedule.json: a campaign's scheduled PID, with the verdict on it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.controller import Controller
from ..core.errors import InputError
from ..core.record import Signal
from ..core.schedule import GainSchedule, PointCheck, ScheduleTrial, Sweep
from .documents import FORMAT, plain, read_document, write_document

SCHEDULE = "schedule.json"
BLOCK = "Schedule.mo"


def trial_summary(trial: ScheduleTrial) -> dict[str, Any]:
    """All but the signals of the sweeps."""
    return {
        "status": "ok" if trial.ok else "failed",
        **plain(trial),
        "sweeps": [{"name": x.name, "iae": x.iae, "travel": x.travel} for x in trial.sweeps],
        "iae_ratio": trial.iae_ratio,
        "worth_it": trial.is_worth_it,
    }


def write_trial(trial: ScheduleTrial, folder: Path) -> None:
    write_document(folder / SCHEDULE, {"format": FORMAT, **trial_summary(trial)})


def trial_from(entry: Mapping[str, Any]) -> ScheduleTrial:
    """From ``plain`` of one."""
    signals = "time", "setpoint", "measured", "actuator"
    sweeps = (
        Sweep(sweep["name"], sweep["iae"], sweep["travel"], *(tuple(sweep[x]) for x in signals))
        for sweep in entry["sweeps"]
    )
    return ScheduleTrial(
        _gains_from(entry["gains"]),
        entry["reason"],
        tuple(entry["warnings"]),
        tuple(PointCheck(**check) for check in entry["checks"]),
        entry["scenario"],
        tuple(sweeps),
        entry["single"] and Controller.from_dict(entry["single"]),
    )


def schedule_folder(path: Path) -> Path | None:
    """That of the schedule at ``path``: its folder, a file in that, or a campaign that has one."""
    if path.is_file():
        return path.parent if path.name in (SCHEDULE, BLOCK, "schedule.csv") else None
    folders = [x.parent for name in ("", "schedules/*/") for x in path.glob(f"{name}schedule.csv")]
    if len(folders) > 1:
        names = ", ".join(sorted(map(str, folders)))
        raise InputError(f"{path} has several schedules. Name one of them: {names}.")
    return folders[0] if folders else None


def read_schedule(folder: Path) -> GainSchedule:
    """Only one that has passed on the plant."""
    if not (folder / SCHEDULE).is_file():
        raise InputError(f"{folder} holds no scheduled PID. The campaign's index.html says why.")
    document = read_document(folder / SCHEDULE)
    try:
        if document["reason"]:
            raise InputError(f"This schedule cannot be vouched for. {document['reason']}")
        gains = _gains_from(document["gains"])
        rises = sorted(set(gains.points)) == list(gains.points)
        sign = gains.controllers[0].k
        if rises and all(k * sign > 0 and 0 < ti < math.inf for _, k, ti, *_ in gains.law.rows):
            return gains
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        pass
    raise InputError(f"{folder / SCHEDULE} is damaged. Run the campaign again.")


def _gains_from(entry: Mapping[str, Any]) -> GainSchedule:
    """JSON has null for no limit."""
    unlimited = {"u_min": -math.inf, "u_max": math.inf, "longest_period": math.inf}
    numbers = {name: entry[name] for name in ("u0", "c", "tracking_ratio", "sample_time")}
    numbers |= {name: x if entry[name] is None else entry[name] for name, x in unlimited.items()}
    signal, actuator, output = (Signal(**entry[name]) for name in ("signal", "input", "output"))
    return GainSchedule(
        signal,
        actuator,
        output,
        tuple(map(float, entry["points"])),
        tuple(map(Controller.from_dict, entry["controllers"])),
        **{name: float(value) for name, value in numbers.items()},
    )
