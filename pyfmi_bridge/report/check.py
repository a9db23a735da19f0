"""The report of fixed gains: the verdict, the requirements, then the measurements."""

import math
from collections.abc import Iterator

from ..core.campaign import loop_figures
from ..core.requirements import findings
from ..core.result import Check
from . import evidence
from .document import Block, Bullets, Document, Paragraph, Section, Table
from .gains import forms
from .wording import counted, fixed, frequency_unit, loop_name, number, time_unit


def check_document(check: Check) -> Document:
    parts = (
        ("requirements", "Requirements", _requirement_blocks(check)),
        ("warnings", "Warnings", [Bullets(check.warnings)] if check.warnings else ()),
        ("robustness", "Robustness, measured in closed loop", _robustness_blocks(check)),
        (
            "verification",
            "Closed-loop steps on the plant itself",
            evidence.verification_blocks(check),
        ),
        ("gains", "The gains that were checked", _gain_blocks(check)),
    )
    sections = tuple(Section(key, title, tuple(blocks)) for key, title, blocks in parts)
    headline = "Failed" if not check.ok else "Passed" if check.require else "Stable"
    return Document(check.status, headline, check.source, _verdict(check), sections)


def _verdict(check: Check) -> str:
    if check.reason is not None:
        return check.reason
    peak = max(loop.predicted.ms for loop in check.loops if loop.predicted)
    subject = "The loop is stable, with Ms"
    if len(check.loops) > 1:
        subject = "The loops are stable, with Ms up to"
    text = f"{subject} {fixed(peak)}."
    if check.require:
        text += " Every requirement is met."
    if check.warnings:
        text += f" Read the {counted(len(check.warnings), 'warning')} below."
    return text


def _requirement_blocks(check: Check) -> Iterator[Block]:
    if not (check.require and check.loop_gains):
        return
    rows = tuple(
        (
            each.subject,
            f"{'at least' if each.side == 'min' else 'at most'} {each.bound:g}{each.unit}",
            "no limit" if each.value == math.inf and each.met else number(each.value, 4),
            "met" if each.met else "NOT MET",
        )
        for each in findings(check.require, loop_figures(check))
    )
    yield Table(("Figure", "Bound", "Measured", "Verdict"), rows)


def _robustness_blocks(check: Check) -> Iterator[Block]:
    yield from evidence.robustness_blocks(check)
    if check.loop_gains:
        low, high = (number(each, 2) for each in check.loop_gains.omega[[0, -1]])
        yield Paragraph(f"Measured from {low} to {high} {frequency_unit(time_unit(check))}.")


def _gain_blocks(check: Check) -> Iterator[Block]:
    for loop, controller in zip(check.loops, check.controllers, strict=False):
        yield forms(controller, f"{controller.law.kind} for {loop_name(loop)}")
    period = check.spec.sample_time
    yield Paragraph(f"Sampled every {number(period, 4)} s." if period else "In continuous time.")
