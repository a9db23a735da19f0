"""report.html and comparison.html: one file with no script, which asks the network for nothing."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..core.result import Comparison, Result
from .document import Document
from .gallery import Picture, comparison_pictures, result_pictures
from .outline import comparison_document, result_document
from .tradeoff import tradeoff, tradeoff_blocks
from .wording import printable

_EXPLANATIONS = {
    "scenario": "IAE is the integral of the absolute error, and travel is the actuator's total "
    "movement. Ms is the peak of the sensitivity: 1.2 is cautious and 2 is aggressive.",
    "moments": "At each time, a load was added behind the PID with the loop left closed. A small "
    "load is 1% of the actuator's range and a large one 10%, or less near a limit.",
    "candidates": "IAE and effort follow a unit load step at the plant's input; rise time and "
    "overshoot follow a setpoint step.",
    "decoupling": "Each output is divided by its scale. A peak is that of the largest singular "
    "value, and an IAE is that of all outputs together. Coupling is the largest move of any other "
    "output after a setpoint step. Diagonal is the best design with a PID in each loop. It bounds "
    "only each loop's own Ms, so its peaks are higher, which may buy it a lower IAE.",
    "verification": "IAE is the integral of the absolute error and effort is the input's total "
    "movement, both after a unit load step. Rise time is from 10% to 90% of a setpoint step.",
    "robustness": "Ms and Mt are the peaks of the sensitivity and its complement: 1.2 is cautious "
    "and 2 is aggressive. Noise gain is the peak gain from measurement noise to the input.",
    "tradeoff": "The best designs for other bounds on Ms, with the change from this result. They "
    "were worked out on the model only: tune again with that --ms to have one verified.",
    "interaction": "Relative gains near 1 on the diagonal mean that the loops hardly disturb each "
    "other. The array near crossover counts for more than the static one.",
}


def page_html(subject: Result | Comparison) -> str:
    """The whole page."""
    return _render("page.html", subject)


def notebook_html(subject: Result | Comparison) -> str:
    """The same as a fragment, whose styles keep to itself."""
    return _render("report.html", subject)


def _render(template: str, subject: Result | Comparison) -> str:
    if isinstance(subject, Comparison):
        document, pictures = comparison_document(subject), comparison_pictures(subject)
    else:
        options = tradeoff(subject) if subject.retuned is None else ()
        document, pictures = result_document(subject), result_pictures(subject, options)
        tables = tuple(tradeoff_blocks(subject, options))
        sections = (
            replace(section, blocks=tables) if section.key == "tradeoff" else section
            for section in document.sections
        )
        document = replace(document, sections=tuple(sections))
    parts = _parts(document, pictures)
    loops = len((subject.base if isinstance(subject, Comparison) else subject).loops)
    is_one_scenario = loops == 1 and isinstance(subject, Result) and subject.retuned
    across = 1 if is_one_scenario else 3 if loops == 3 else 2
    return templates().get_template(template).render(document=document, parts=parts, across=across)


def _parts(document: Document, pictures: Sequence[Picture]) -> list[dict[str, Any]]:
    """The sections that have something to show, each with its pictures in groups."""
    parts = []
    for section in document.sections:
        own = [picture for picture in pictures if picture.section == section.key]
        groups = [(name, list(group)) for name, group in groupby(own, lambda one: one.group)]
        if section.blocks or groups:
            explanation = _EXPLANATIONS.get(section.key, "") if section.blocks else ""
            parts.append({"section": section, "explanation": explanation, "groups": groups})
    return parts


def _typeset(value: object) -> object:
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    lines = "\n".join(map(printable, value.split("\n")))
    return lines.replace(" -> ", " → ").replace(" +/-", " ±")


def _prose(text: str) -> Markup:
    """A flag must not be broken at its hyphens."""
    parts = re.split(r"(?<![\w-])(--[a-z][a-z0-9-]{0,20})", str(_typeset(text)))
    return Markup().join(
        Markup("<kbd>{}</kbd>").format(part) if index % 2 else part
        for index, part in enumerate(parts)
    )


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_typeset,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["prose"] = _prose
    return environment
