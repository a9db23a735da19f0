"""A campaign for spreadsheets and CI servers."""

from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..core.campaign import FIGURES, CampaignResult, LoopFigures, Schedule
from ..core.controller import Controller
from ..files.atomic import write_bytes, writing
from ..files.spreadsheet import csv_line
from .wording import printable

_GAINS = ("k", "ti", "td", "tf", "b")
_LOOP = ("input", "output", *_GAINS, *FIGURES)
_NO_LOOP = (LoopFigures("", ""),)


def write_summary(result: CampaignResult, path: Path) -> None:
    """One row for each loop of each case."""
    keys = list(dict.fromkeys(key for case in result.cases for key in case.point))
    rows = (
        (case.name, case.status, *map(case.point.get, keys), *_loop(loop), case.reason, case.result)
        for case in result.cases
        for loop in case.loops or _NO_LOOP
    )
    _write_csv(path, ("name", "status", *_swept(keys), *_LOOP, "reason", "result"), rows)


def write_schedule(schedule: Schedule, path: Path) -> None:
    rows = []
    for place, case in enumerate(schedule.cases):
        for index, loop in enumerate(case.loops or _NO_LOOP):
            single: tuple[Any, ...] = (None,) * (len(_GAINS) + 2)
            if schedule.single:
                figures = schedule.single_figures[place][index]
                single = (*_gains(schedule.single[index]), figures.ms, figures.iae)
            rows.append((*map(case.point.get, schedule.keys), case.status, *_loop(loop), *single))
    singles = (f"single_{name}" for name in (*_GAINS, "ms", "iae"))
    _write_csv(path, (*schedule.keys, "status", *_LOOP, *singles), rows)


def write_junit(result: CampaignResult, path: Path) -> None:
    totals = {
        "name": _xml(Path(result.source).stem),
        "tests": str(len(result.cases)),
        "failures": str(result.count("failed")),
        "errors": str(result.count("error")),
        "time": f"{sum(case.seconds for case in result.cases):.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, skipped="0")
    for case in result.cases:
        names = {"classname": _xml(case.group), "name": _xml(case.name)}
        test = SubElement(suite, "testcase", names, time=f"{case.seconds:.3f}")
        if case.status != "passed":
            reason = _xml(case.reason or "")
            fault = SubElement(
                test, "error" if case.status == "error" else "failure", message=reason
            )
            fault.text = f"{reason}\nSee {case.result}."
    indent(root)
    write_bytes(path, tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _swept(keys: list[str]) -> list[str]:
    """``ms`` may be both a swept flag and a figure."""
    return [f"sweep.{key}" if key in _LOOP else key for key in keys]


def _xml(text: str) -> str:
    return printable(" ".join(text.split("\n"))).replace("\ufffe", "?").replace("\uffff", "?")


def _gains(controller: Controller | None) -> tuple[float | None, ...]:
    return astuple(controller) if controller else (None,) * len(_GAINS)


def _loop(loop: LoopFigures) -> tuple[Any, ...]:
    figures = (getattr(loop, name) for name in FIGURES)
    return loop.input, loop.output, *_gains(loop.controller), *figures


def _write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with writing(path) as stream:
        stream.write(csv_line(header).encode())
        stream.writelines(csv_line(row).encode(errors="replace") for row in rows)
