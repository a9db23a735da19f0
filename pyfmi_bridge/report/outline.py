"""The order of a report: the verdict, then the gains to paste, then the evidence."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..core.errors import PLANT_FAILURES
from ..core.result import Check, Comparison, Result, controllers_of
from . import evidence, matrix
from .candidates import all_candidates, candidate_blocks, form_blocks
from .check import check_document
from .document import Block, Bullets, Document, Section
from .gains import gain_blocks
from .provenance import run_section
from .scenario import scenario_document
from .wording import counted, fixed, number

_PLACES = {"plant": "the plant itself", "model": "the model"}


def result_document(result: Result) -> Document:
    document = _findings(result)
    return replace(document, sections=(*document.sections, run_section(result)))


def _findings(result: Result) -> Document:
    if isinstance(result, Check):
        return check_document(result)
    if result.retuned is not None:
        return scenario_document(result)
    place = _PLACES.get(result.verification.on, "the plant") if result.verification else ""
    rows = all_candidates(result) if result.ok and result.candidates else result.candidates
    marked = 0 if result.ok else None
    basis = ", measured in closed loop" if result.loop_gains else " on the model"
    gains = matrix.gain_blocks(result, result.matrix) if result.matrix else gain_blocks(result)
    sections = _sections(
        ("gains", "Gains", gains if result.ok else ()),
        ("advice", "What to try", () if result.ok else [Bullets(tuple(_advice(result)))]),
        ("warnings", "Warnings", [Bullets(result.warnings)] if result.warnings else ()),
        ("candidates", "Side by side", candidate_blocks(result, rows, marked) if rows else ()),
        ("decoupling", "All loops together", matrix.decoupling_blocks(result)),
        ("verification", f"Closed-loop steps on {place}", evidence.verification_blocks(result)),
        ("robustness", f"Robustness{basis}", evidence.robustness_blocks(result)),
        ("tradeoff", "A lower or a higher Ms", ()),
        ("interaction", "Interaction", evidence.interaction_blocks(result)),
        ("model", "Model", evidence.model_blocks(result)),
        ("experiment", "Experiment", evidence.experiment_blocks(result)),
    )
    headline = "Tuned" if result.ok else "Not tuned"
    return Document(result.status, headline, result.source, _verdict(result), sections)


def comparison_document(comparison: Comparison) -> Document:
    base, rows = comparison.base, comparison.rows
    if comparison.on == "plant":
        verdict = "The steps were run on the plant itself."
    else:
        verdict = "The steps were run on the identified model, not on the plant."
    source = "the identified model" if comparison.reference is None else "its transfer function"
    verdict += f" Ms and the margins are those of {source}."
    if comparison.reference is None and base.fit and (why := base.fit.rejection_reason):
        verdict += f" That model is in doubt, so do not rely on its figures: {why}"
    if unstable := [row.name for row in rows if controllers_of(row) and not row.stable]:
        verdict += f" Unstable: {'; '.join(unstable)}."
    sections = _sections(
        ("candidates", "Side by side", candidate_blocks(base, rows)),
        ("verification", f"Closed-loop steps on {_PLACES[comparison.on]}", ()),
        ("robustness", "Robustness", ()),
        ("forms", "Parallel and series form", form_blocks(base, rows)),
        ("matrices", "Matrix gains", matrix.candidate_gain_tables(base, rows)),
    )
    headline = f"{counted(len(rows), 'controller')} compared"
    return Document("comparison", headline, base.source, verdict, sections)


def _sections(*parts: tuple[str, str, Iterable[Block]]) -> tuple[Section, ...]:
    return tuple(Section(key, title, tuple(blocks)) for key, title, blocks in parts)


def _verdict(result: Result) -> str:
    if result.reason is not None:
        return result.reason
    several = len(result.loops) > 1
    subject = {1: "The loop", 2: "Both loops"}.get(len(result.loops), "All loops")
    sentences = []
    if result.verification and result.verification.on == "plant":
        sentences.append(f"{subject} settled after load and setpoint steps on the plant itself.")
        if band := result.verification.band:
            low, high = (number(each, 2) for each in band)
            sentences.append(f"The plant's response was checked from {low} to {high} rad/s.")
    elif result.verification:
        sentences.append(f"{subject} settled on the identified model; the plant was not run.")
    if result.decoupling:
        peak = max(result.decoupling.matrix.ms, result.decoupling.matrix.mt)
        sentences.append(
            f"The matrix PID keeps the singular values of S and T within {fixed(peak)}."
        )
    elif peaks := [loop.predicted.ms for loop in result.loops if loop.predicted]:
        sentences.append(
            f"The {result.spec.rule} rule gives Ms {'up to ' * several}{fixed(max(peaks))}."
        )
    if result.warnings:
        count = len(result.warnings)
        sentences.append(f"Read the {'warning' if count == 1 else f'{count} warnings'} below.")
    return " ".join(sentences)


def _advice(result: Result) -> Iterator[str]:
    """What only the user can check. A cure that was found to work is in the reason or a warning."""
    from_log = result.rig is None and result.record is not None
    if result.failure in PLANT_FAILURES:
        yield "Check that the plant runs by itself, with these --set and --u0 values."
    elif result.rig and result.rig.cascades:
        yield "Check that --cascade names the outputs from the innermost, and fastest, on."
    elif result.fit is not None and result.fit.rejection_reason is None:
        yield "Check that the model below is what you expect of this plant."
    elif not from_log:
        yield "Check that --input moves --output, and that --u-min and --u-max leave it room."
    if from_log:
        yield "Check that --input names the actuator and --output the measurement."
