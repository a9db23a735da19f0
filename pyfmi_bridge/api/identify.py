"""``relaytune identify``: a model and a controller from a recorded log."""

import os
from dataclasses import asdict, replace
from typing import Any, Never

import numpy as np

from ..core import progress
from ..core.errors import InputError, TuningError, unknown_name
from ..core.paths import expanded
from ..core.record import Record
from ..core.result import LoopResult, Result
from ..files.folders import output_folder
from ..files.logs import read_log
from ..files.results import RECORD, origin_of_record
from ..identification.identify import fit_record
from ..options.flags import TuneOptions, native
from ..pipeline.evidence import Evidence, Task
from ..pipeline.outcome import heeding
from ..pipeline.run import tune_record
from ..report.write import publish
from .keywords import (
    ControllerKind,
    Names,
    Number,
    Objective,
    Pairing,
    PerLoop,
    Place,
    Structure,
    given_flags,
)
from .provenance import with_run

_CLEARLY_BETTER = 0.8
"""As a ratio of residuals."""


def identify(
    log: Any,
    out: Place | None = None,
    *,
    input: Names | None = None,
    output: Names | None = None,
    time: str | None = None,
    from_: Number | str | None = None,
    to: Number | str | None = None,
    sample_time: Number | None = None,
    u0: PerLoop | None = None,
    u_min: PerLoop | None = None,
    u_max: PerLoop | None = None,
    pairing: Pairing | None = None,
    controller: ControllerKind | None = None,
    ms: Number | None = None,
    phase_margin: Number | None = None,
    gain_margin_db: Number | None = None,
    rule: str | None = None,
    objective: Objective | None = None,
    alpha: Number | None = None,
    max_gain: PerLoop | None = None,
    filter: Number | str | None = None,
    structure: Structure | None = None,
    output_scale: PerLoop | None = None,
    **unknown: Never,
) -> Result:
    """Fit a model to a log, design a controller on it, and check that on the model.

    Parameters
    ----------
    log
        A CSV, TSV, xlsx or .mat file; a data frame; a dictionary of columns; a two-dimensional
        array; or a tuple ``(time, u, y)``.
    out
        The folder for result.json, record.csv and the reports.
    input, output, time
        The columns. By default they are told from their names and their shapes.
    from_, to
        The stretch of the log to use.
    sample_time
        The controller's period, and the step of a log that has no time column.
    u0
        The input with which the plant was at rest before the first row.
    u_min, u_max
        The actuator's limits, where the log holds what the controller asked for.
    pairing, controller, ms, phase_margin, gain_margin_db, rule, objective, alpha, max_gain, filter
        As for ``tune``.
    structure, output_scale
        As for ``tune``.
    **unknown
        Refused, with the nearest keyword that exists.

    A log that cannot support a controller gives a result that is not ``ok`` and says why. One that
    cannot be read raises ``InputError``.
    """
    flags = given_flags(locals(), "log", "out", "time", "from_", "to")
    for name in unknown:
        raise unknown_name("identify", "option", name, FLAGS)
    flags = {name: value for name, value in flags.items() if not _is_empty(value)}
    options = TuneOptions.parse(**flags)
    path = expanded(log) if isinstance(log, str | os.PathLike) else None
    folder = output_folder(out)
    if path and folder and path.resolve() == (folder / RECORD).resolve():
        raise InputError(f"The result would overwrite the log, {log}. Choose another --out.")

    progress.step("Reading the log")
    origin = origin_of_record(path) if path else None
    if origin and origin.record and _is_same_use(origin, options, time, from_, to):
        earlier: dict[str, Any] = asdict(origin.spec) | {"max_gain": origin.spec.max_gain or ()}
        earlier["output_scale"] = origin.spec.output_scale or ()
        if filter_time := earlier.pop("filter_time"):
            earlier["filter"] = f"tf={filter_time!r}"
        options = replace(options, **{name: earlier[name] for name in earlier.keys() - flags})
        if options.structure == "matrix":
            options.check_structure()
        note = f"The columns, and any settings not given, are those of the run that wrote {RECORD}."
        record, warnings = origin.record, [note]
        loops = tuple(LoopResult(x.input, x.output, x.experiment, x.block) for x in origin.loops)
    else:
        origin, warnings = None, []
        record = read_log(
            path or log,
            inputs=options.input,
            outputs=options.output,
            time=None if time is None else str(time),
            start=native(from_),
            stop=native(to),
            sample_time=options.sample_time,
            warn=warnings.append,
        )
        loops = tuple(map(LoopResult, record.inputs, record.outputs))

    if options.u0:
        record = replace(record, u_before=options.per_loop("u0", len(loops)))
    record, saturation = _within_limits(record, options)
    source = "the data" if path is None else os.fspath(log)
    experiment = _experiment(origin) if origin else None
    limits = (options.per_loop(name, len(loops)) for name in ("u_min", "u_max"))
    ranges = {
        signal.name: high - low
        for signal, low, high in zip(record.inputs, *limits, strict=True)
        if None not in (low, high)
    }
    task = Task(source, options.spec(len(loops)), options.pairing, experiment, ranges=ranges)
    result = tune_record(Evidence(task, loops, record=record, warnings=[*warnings, saturation]))
    if origin:
        result = heeding(origin, result, RECORD)
    stretch = {"time": time, "from": native(from_), "to": native(to)}
    stretch = {name: None if value is None else str(value) for name, value in stretch.items()}
    result = with_run(result, "identify", log, TuneOptions.parse(**flags), **stretch)
    if folder:
        publish(result, folder)
    return result


FLAGS = tuple(identify.__kwdefaults__ or ())


def _is_empty(value: Any) -> bool:
    return isinstance(value, list | tuple) and not value


def _is_same_use(origin: Result, options: TuneOptions, time: Any, start: Any, stop: Any) -> bool:
    """Whether the user asks for the whole of that run's record, with the same loops."""
    inputs = tuple(loop.input.name for loop in origin.loops)
    outputs = tuple(loop.output.name for loop in origin.loops)
    same_columns = options.input in ((), inputs) and options.output in ((), outputs)
    return same_columns and time in (None, "time") and start is None and stop is None


def _experiment(origin: Result) -> str | None:
    """The classic methods work on models of their own, and must do so again."""
    loop = origin.loops[0]
    if loop.block and loop.model and loop.model == loop.block.model:
        return "limit-cycle"
    return "atv" if origin.atv else None


def _within_limits(record: Record, options: TuneOptions) -> tuple[Record, str | None]:
    """Some loggers keep what the controller asked for, which a saturated actuator did not give."""
    low, high = (
        np.array([default if x is None else x for x in options.per_loop(name, len(record.inputs))])
        for name, default in (("u_min", -np.inf), ("u_max", np.inf))
    )
    if (low >= high).any():
        raise InputError("--u-min must be below --u-max.")
    if record.u_before and (np.clip(record.u_before, low, high) != record.u_before).any():
        raise InputError("--u0 must lie between --u-min and --u-max.")
    limited = replace(record, u=np.clip(record.u, low, high))
    beyond = limited.u != record.u
    if not beyond.any():
        return record, None
    column = int(beyond.sum(axis=0).argmax())
    name, values = record.inputs[column].name, record.u[:, column]
    seen = f"{name!r} runs from {values.min():g} to {values.max():g}, beyond --u-min or --u-max"
    if beyond[:, column].all() or _residual(record) < _CLEARLY_BETTER * _residual(limited):
        raise InputError(f"{seen}, and the data do not bear out those limits. Check their unit.")
    return limited, f"{seen}. The actuator is taken to have stopped at the limit."


def _residual(record: Record) -> float:
    try:
        return float(np.prod(fit_record(record).residual_std))
    except TuningError:
        return np.inf
