"""The controller's source files, by name."""

import inspect
import math
import textwrap
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..controllers.cascade import SampledCascade
from ..controllers.pid import TRACKING_RATIO, SampledPid
from ..controllers.scheduled import SampledScheduledPid, scheduled_gains
from ..files.spreadsheet import csv_line
from .blueprint import Blueprint, comment


def c_sources(blueprint: Blueprint) -> dict[str, str]:
    names = "controller.c", "controller.h", "controller_test.c"
    tolerances = 1e-9 * abs(blueprint.vectors[:, -len(blueprint.actuators) :]).max(axis=0)
    files = {name: render(name, blueprint, tolerances=tolerances.tolist()) for name in names}
    return files | _vectors(blueprint)


def python_sources(blueprint: Blueprint) -> dict[str, str]:
    """The module holds the very classes that ran in verification."""
    parts: list[Any] = [scheduled_gains, SampledScheduledPid]
    parts = [SampledPid, *(parts if blueprint.schedule else [SampledCascade])]
    law = "\n\n".join(map(inspect.getsource, parts))
    text = render("controller.py", blueprint, law=law, tracking_ratio=TRACKING_RATIO)
    return {"controller.py": text} | _vectors(blueprint)


def render(name: str, blueprint: Blueprint, **more: Any) -> str:
    origin = [line for text in blueprint.origin for line in textwrap.wrap(comment(text), 92)]
    return _templates().get_template(f"{name}.jinja").render(it=blueprint, origin=origin, **more)


def _vectors(blueprint: Blueprint) -> dict[str, str]:
    rows = (blueprint.columns, *blueprint.vectors.tolist())
    return {"vectors.csv": "".join(map(csv_line, rows))}


def _literal(infinity: str) -> Any:
    """A filter that writes a number with every digit."""
    return lambda x: repr(float(x)) if math.isfinite(x) else "-" * (x < 0) + infinity


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "c": _literal("NO_LIMIT"),
        "python": _literal("math.inf"),
        "label": lambda signal: comment(signal.name + f" [{signal.unit}]" * bool(signal.unit)),
    }
    return environment
