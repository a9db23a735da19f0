"""A result's folder: result.json, record.csv and result.npz; and comparison.json."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..core import progress
from ..core.controller import Controller, Spec
from ..core.errors import InputError
from ..core.matrix import MatrixController
from ..core.model import Model, TransferFunction
from ..core.paths import expanded
from ..core.record import Fit, Record, Signal
from ..core.result import (
    Candidate,
    Check,
    Comparison,
    LoopResult,
    Performance,
    Prediction,
    Result,
    controllers_of,
)
from ..core.rig import Rig
from . import kept_fmus
from .archive import read_archive, with_extras, write_archive
from .atomic import remove, together, write_text, writing
from .documents import FORMAT, plain, read_document, write_document
from .info_files import info_text
from .kept_fmus import file_digest
from .spreadsheet import csv_line

RESULT = "result.json"
RECORD = "record.csv"
ARCHIVE = "result.npz"
PICTURE = "experiment.png"
_FIGURES = tuple(field.name for field in (*fields(Prediction), *fields(Performance)))
_ROWS_AT_ONCE = 50_000


def result_to_dict(result: Result) -> dict[str, Any]:
    """The content of result.json, apart from its references to other files."""
    document = {
        "format": FORMAT,
        "status": result.status,
        "reason": result.reason,
        "failure": result.failure,
        "warnings": result.warnings,
        "source": result.source,
        "run": result.run,
        "info_files": [info.name for info in result.info_files],
        "time_unit": result.record.time_unit if result.record else None,
        "spec": result.spec,
        "loops": [_loop_to_dict(result, index) for index in range(len(result.loops))],
        "matrix": result.matrix,
        "decoupling": result.decoupling,
        "at_actuator": result.at_actuator and result.at_actuator._asdict(),
        "plant": _plant_to_dict(result),
        "verification": result.verification
        and {key: getattr(result.verification, key) for key in ("on", "problem", "band")},
        "candidates": [_candidate_to_dict(candidate) for candidate in result.candidates],
    }
    if isinstance(result, Check):
        document["require"] = result.require
    return plain({**document, **result.extras, **document})


def write_result(result: Result, folder: str | Path) -> None:
    """Write the result's files together, in place of all those of an earlier one."""
    folder = Path(folder)
    document = result_to_dict(result)
    files = document["files"] = {}
    with together(folder):
        remove(folder, lambda: _earlier_files(folder))
        for info in result.info_files:
            write_text(folder / Path(info.name).name, info_text(result, info))
        if result.record:
            files[RECORD] = _write_record(result.record, folder / RECORD)
        if result.rig and isinstance(result.rig.plant, Path):
            document["fmu"] = kept_fmus.write_reference(result.rig, folder)
            # Where the FMU is belongs in result.json alone, where a user can mend it.
            result = replace(result, rig=replace(result.rig, plant=Path(result.rig.plant.name)))
        files[ARCHIVE] = write_archive(result, folder / ARCHIVE)
        write_document(folder / RESULT, document)


def read_result(folder: str | Path, *, find_plant: bool = True) -> Result:
    """The result that was written to ``folder``.

    If its FMU is gone or has changed, the result has no rig, and a last warning that says why.
    """
    folder = expanded(folder)
    path = folder if folder.is_file() else folder / RESULT
    if not path.is_file():
        raise InputError(
            f"{folder} holds no {RESULT}. Name the --out folder of an earlier tune or identify."
        )
    document, folder = read_document(path), path.parent
    try:
        if not (folder / ARCHIVE).is_file():
            return _warned(
                _from_document(document),
                f"{folder} has no {ARCHIVE}, so only the model and the controllers are known.",
            )
        result = read_archive(folder / ARCHIVE, document["files"][ARCHIVE])
        if not find_plant:
            return replace(result, rig=None)
        if "fmu" in document:
            return kept_fmus.with_stored_fmu(result, document["fmu"], folder)
        return result
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged. Run the command that wrote it again.") from error


def stored_rig(folder: str | Path) -> Rig | None:
    """How a stored result was wired, whether or not its plant can still be found."""
    path = expanded(folder)
    folder = path.parent if path.is_file() else path
    if not (folder / ARCHIVE).is_file():
        raise InputError(f"{folder} has no {ARCHIVE}, which holds the loops' wiring and limits.")
    return read_archive(folder / ARCHIVE, read_document(folder / RESULT)["files"][ARCHIVE]).rig


def point_to_fmu(folder: Path, fmu: Path) -> None:
    """Say where the FMU is, in a result that was made on another machine."""
    document = read_document(folder / RESULT)
    if "fmu" in document:
        places = kept_fmus.reference(fmu, folder, document["fmu"]["sha256"])
        write_document(folder / RESULT, document | {"fmu": places})


def origin_of_record(log: Path) -> Result | None:
    """The result whose record.csv this is, if it lies beside the file and nothing has changed."""
    with suppress(InputError, OSError, KeyError, TypeError):
        files = read_document(log.with_name(RESULT))["files"]
        if files[RECORD] == file_digest(log):
            return read_archive(log.with_name(ARCHIVE), files[ARCHIVE])
    return None


def comparison_to_dict(comparison: Comparison) -> dict[str, Any]:
    """The content of comparison.json."""
    rows = [_candidate_to_dict(row) for row in comparison.rows]
    return plain({"format": FORMAT, "on": comparison.on, "rows": rows})


def write_comparison(comparison: Comparison, folder: str | Path) -> None:
    write_document(Path(folder) / "comparison.json", comparison_to_dict(comparison))


def _loop_to_dict(result: Result, index: int) -> dict[str, Any]:
    loop = result.loops[index]
    performance = result.verification.performance if result.verification else ()
    residuals = result.fit.residual_std if result.fit else ()
    return {
        "input": loop.input.name,
        "output": loop.output.name,
        "input_unit": loop.input.unit,
        "output_unit": loop.output.unit,
        "experiment": loop.experiment,
        "block": loop.block,
        "model": loop.model,
        "residual_std": residuals[index] if index < len(residuals) else None,
        "controller": loop.controller if result.ok or isinstance(result, Check) else None,
        "predicted": loop.predicted,
        "verified": performance[index] if index < len(performance) else None,
    }


def _plant_to_dict(result: Result) -> dict[str, Any] | None:
    if result.fit is None:
        return None
    model = result.fit.model
    rga = [[1.0]] if model.shape == (1, 1) else None
    return {"elements": model.elements, "rga": rga, **(plain(result.interaction) or {})}


def _candidate_to_dict(candidate: Candidate) -> dict[str, Any]:
    verification = candidate.verification
    performance = verification.performance if verification else ()
    loops = []
    for index, controller in enumerate(controllers_of(candidate)):
        loop = {"controller": None if candidate.matrix else controller, **dict.fromkeys(_FIGURES)}
        if candidate.stable and index < len(candidate.predicted):
            loop |= plain(candidate.predicted[index])
        if verification:
            # The model's IAE must not stand in for a run on the plant that did not settle.
            loop |= plain(performance[index]) if index < len(performance) else {"iae": None}
        loops.append(loop)
    note = candidate.note or (verification.problem if verification else None)
    entry = {"name": candidate.name, "stable": candidate.stable, "note": note, "loops": loops}
    return entry | ({"matrix": candidate.matrix} if candidate.matrix else {})


def _write_record(record: Record, path: Path) -> str:
    """Returns the file's digest."""
    names = ["time", *(signal.name for signal in record.inputs + record.outputs)]
    table = np.column_stack([record.time, record.u, record.y])
    line = ",".join(["%r"] * len(names)) + "\n"
    blocks = (table[start : start + _ROWS_AT_ONCE] for start in range(0, len(table), _ROWS_AT_ONCE))
    texts = (line * len(rows) % tuple(rows.ravel().tolist()) for rows in blocks)
    digest = hashlib.sha256()
    with writing(path) as stream:
        for text in chain([csv_line(names)], texts):
            stream.write(content := text.encode(errors="replace"))
            digest.update(content)
    return digest.hexdigest()


def _earlier_files(folder: Path) -> Iterator[Path]:
    """Those of the result that is in the folder, which a later one need not write again."""
    with suppress(InputError, OSError, KeyError, TypeError, AttributeError):
        earlier = read_document(folder / RESULT)
        count = len(earlier["loops"])
        names = (Path(name).name for name in earlier.get("info_files", ()))
        yield from (folder / name for name in names if name.startswith("info_file_"))
        if any(loop["block"] or loop["experiment"] for loop in earlier["loops"]):
            numbers = range(1, count + 1) if count > 1 else [""]
            yield from (folder / f"info_file_autoTuner{number}.txt" for number in numbers)
        if earlier.get("fmu", {}).get("relative_path") == kept_fmus.COPY and (
            Path(earlier["fmu"]["path"]).name != kept_fmus.COPY  # unless it is the user's own
        ):
            yield folder / kept_fmus.COPY
        if RECORD in earlier["files"]:
            yield folder / PICTURE
            if earlier["files"][RECORD] == file_digest(folder / RECORD):
                yield folder / RECORD


def _warned(result: Result, warning: str) -> Result:
    progress.notice(warning)
    return replace(result, warnings=(*result.warnings, warning))


def _from_document(document: dict[str, Any]) -> Result:
    """What result.json tells by itself, as when someone sent only that file."""

    def element(entry: dict[str, Any]) -> TransferFunction:
        if entry["delay"] < 0:
            raise InputError(f"{RESULT} holds a negative delay, which no plant has. Mend it.")
        return TransferFunction(entry["num"], entry["den"], entry["delay"], entry.get("kind", "tf"))

    loops = tuple(
        LoopResult(
            Signal(loop["input"], loop.get("input_unit", "")),
            Signal(loop["output"], loop.get("output_unit", "")),
            model=loop["model"] and element(loop["model"]),
            controller=loop["controller"] and Controller.from_dict(loop["controller"]),
        )
        for loop in document["loops"]
    )
    fit = None
    if document["plant"]:
        rows = tuple(tuple(map(element, row)) for row in document["plant"]["elements"])
        residuals = tuple(loop.get("residual_std") or 0.0 for loop in document["loops"])
        fit = Fit(Model(rows), np.empty((0, len(rows))), residuals)
    known = {key: value for key, value in document.get("spec", {}).items() if key in vars(Spec())}
    if known.get("max_gain"):
        known["max_gain"] = tuple(np.inf if gain is None else gain for gain in known["max_gain"])
    if known.get("output_scale"):
        known["output_scale"] = tuple(known["output_scale"])
    matrix = MatrixController(**document["matrix"]) if document.get("matrix") else None
    source, warnings = document.get("source", RESULT), tuple(document["warnings"])
    result = Result(
        source, loops, document["reason"], warnings, Spec(**known), fit=fit, matrix=matrix
    )
    extras = {key: x for key, x in document.items() if key in ("plant_error", "stages", "atv")}
    return with_extras(replace(result, failure=document.get("failure")), extras)
