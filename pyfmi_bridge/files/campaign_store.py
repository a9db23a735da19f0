"""What a campaign has finished, kept so that the same command runs only the rest.

A case is finished once its folder holds case.json, which is written last and in one piece.
"""

import hashlib
import re
import shutil
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..core.campaign import CampaignResult, CaseResult, LoopFigures, Schedule
from ..core.controller import Controller
from ..core.errors import InputError
from .atomic import cannot_write
from .documents import FORMAT, read_document, write_document
from .schedules import trial_summary

CAMPAIGN = "campaign.json"
_RECEIPT = "case.json"
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,59}")


def folder_name(name: str) -> str:
    """A name that every file system takes, and that no other name gives, even in another case."""
    if _PLAIN_NAME.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")[:50]
    return f"{stem or 'case'}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"


@contextmanager
def reserved(out: Path) -> Iterator[None]:
    """Keep a second campaign out of the folder. The system frees the lock of one that is killed."""
    from filelock import FileLock, Timeout

    lock = FileLock(out / ".lock", timeout=0)
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another campaign is running in {out}. Wait for it to end.") from None
    except OSError as error:
        raise cannot_write(out, error) from error
    try:
        yield
    finally:
        lock.release()


def recall(folder: Path, key: str) -> dict[str, Any] | None:
    """What was kept under this key, provided that all its files are still there in full."""
    with suppress(InputError, OSError, KeyError, TypeError, AttributeError):
        receipt = read_document(folder / _RECEIPT)
        sizes = receipt["files"].items()
        if receipt["key"] == key and all((folder / n).stat().st_size == s for n, s in sizes):
            return receipt["facts"]
    return None


def keep(folder: Path, key: str, facts: Mapping[str, Any]) -> None:
    files = {path.name: path.stat().st_size for path in sorted(folder.glob("*")) if path.is_file()}
    write_document(
        folder / _RECEIPT, {"format": FORMAT, "key": key, "facts": facts, "files": files}
    )


def clear(folder: Path) -> None:
    try:
        (folder / _RECEIPT).unlink(missing_ok=True)
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
    except OSError as error:
        raise cannot_write(folder, error) from error


def loops_from(entries: list[dict[str, Any]]) -> tuple[LoopFigures, ...]:
    def loop(controller: dict[str, float] | None, **rest: Any) -> LoopFigures:
        return LoopFigures(
            controller=Controller.from_dict(controller) if controller else None, **rest
        )

    return tuple(loop(**entry) for entry in entries)


def write_campaign(result: CampaignResult, out: Path) -> None:
    document = {
        "format": FORMAT,
        "cases": [_case_to_dict(case) for case in result.cases],
        "schedules": [_schedule_to_dict(schedule) for schedule in result.schedules],
    }
    write_document(out / CAMPAIGN, document)


def _case_to_dict(case: CaseResult) -> dict[str, Any]:
    keys = "name", "status", "reason", "result", "point", "loops"
    return {key: getattr(case, key) for key in keys + ("matrix",) * bool(case.matrix)}


def _schedule_to_dict(schedule: Schedule) -> dict[str, Any]:
    figures = schedule.single_figures or [None] * len(schedule.cases)
    points = [
        {
            "point": {key: case.point[key] for key in schedule.keys},
            "case": case.name,
            "controllers": [loop.controller for loop in case.loops],
            "single": single,
        }
        for case, single in zip(schedule.cases, figures, strict=True)
    ]
    return {
        "name": schedule.name,
        "table": schedule.table,
        "single": schedule.single or None,
        "reason": schedule.reason,
        "warnings": schedule.warnings,
        "points": points,
        "block": schedule.block,
        "no_block": schedule.no_block,
        "trial": schedule.trial and trial_summary(schedule.trial),
    }
