"""From a plant's variables and the user's flags, the loops to tune."""

from collections.abc import Collection, Sequence
from pathlib import Path

from ..core.errors import InputError, listed
from ..core.model import Model
from ..core.record import Signal
from ..core.rig import Loop, Rig
from ..plants.fmi.description import Description, Variable, check_values, describe
from .flags import TuneOptions

MOST_LOOPS = 32
_DEFAULT_LIMIT = 10.0
"""The block's own default for ``uMax`` and ``-uMin``."""


def wire(
    plant: Path | Model, options: TuneOptions, preset: Collection[str] = ()
) -> tuple[Rig, tuple[str, ...]]:
    """The rig, and notes on what had to be assumed.

    ``preset`` names those of ``options.set`` that came with the plant. Where the controller drives
    such an input, its value is only where it starts.
    """
    description = describe(plant)
    values = check_values(description, options.set)
    inputs, outputs = _variables(description, options, set(values))
    count = len(inputs)
    columns = ("u_min", "u_max", "u0", "setpoint", "max_deviation", "noise", "quantization")
    flags = zip(*(options.per_loop(name, count) for name in columns), strict=True)
    loops, notes = [], []
    for u, y, (u_min, u_max, u0, setpoint, deviation, noise, step) in zip(
        inputs, outputs, flags, strict=True
    ):
        if u.name in preset:
            start = float(values.pop(u.name))
            u0 = start if u0 is None else u0
        elif u.name in values:
            raise InputError(
                f"{u.name!r} is driven by the controller, so --set has no effect on it. "
                "Give its starting value as --u0."
            )
        low, high, start, note = _range(u, u_min, u_max, u0)
        signals = Signal(u.name, u.unit), Signal(y.name, y.unit)
        loops.append(
            Loop(*signals, low, high, start, setpoint, deviation, noise or 0.0, step or 0.0)
        )
        notes += note
    lead_time = description.time_until(options.start_time) if options.start_time else 0.0
    rig = Rig(plant, tuple(loops), values, options.sample_time, options.seed, lead_time)
    return rig, tuple(notes)


def limits(
    given: tuple[float | None, float | None], declared: tuple[float | None, float | None]
) -> tuple[float, float, str]:
    """An actuator's limits, and the flags of those that had to be guessed."""
    low, high = (own if flag is None else flag for flag, own in zip(given, declared, strict=True))
    missing = [flag for flag, value in (("--u-min", low), ("--u-max", high)) if value is None]
    return (
        -_DEFAULT_LIMIT if low is None else low,
        _DEFAULT_LIMIT if high is None else high,
        " and ".join(missing),
    )


def _variables(
    description: Description, options: TuneOptions, fixed: set[str]
) -> tuple[Sequence[Variable], Sequence[Variable]]:
    for flag, names in (("--input", options.input), ("--output", options.output)):
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{flag} {twice[0]} is given twice. Each loop needs one of its own.")
    inputs = [description.input(name) for name in options.input]
    outputs = [description.output(name) for name in options.output]
    free = [each for each in description.inputs if each.name not in fixed] or description.inputs
    inputs, outputs = inputs or list(free), outputs or list(description.outputs)
    if not inputs:
        raise InputError(f"{description.name} has no real input for a controller to drive.")
    if not outputs:
        raise InputError(f"{description.name} declares no output. Name a variable with --output.")
    # A transfer matrix is in the user's own order. An FMU's order is an accident of its export.
    ordered = inputs[0].locked is not None or (options.input and options.output)
    if len(inputs) != len(outputs) or (len(inputs) > 1 and not ordered):
        raise InputError(
            f"Each loop needs one input and one output, but there {_listed(inputs, 'input')} and "
            f"{_listed(outputs, 'output').partition(' ')[2]}. "
            "Name each pair with --input and --output."
        )
    if len(inputs) > MOST_LOOPS:
        raise InputError(f"{len(inputs)} loops are more than the {MOST_LOOPS} that can be tuned.")
    return inputs, outputs


def _listed(variables: Sequence[Variable], kind: str) -> str:
    names = listed([each.name for each in variables])
    many = len(variables) > 1
    return f"{'are' if many else 'is'} {len(variables)} {kind}{'s' * many} ({names})"


def _range(
    variable: Variable, u_min: float | None, u_max: float | None, u0: float | None
) -> tuple[float, float, float, list[str]]:
    """The limits and the input at the working point, and a note if a limit is a guess."""
    low, high, missing = limits((u_min, u_max), (variable.min, variable.max))
    cure = f"Give {missing}."
    if low >= high:
        raise InputError(
            f"The lower limit of {variable.name!r} ({low:g}) must be below its upper limit "
            f"({high:g}). " + (cure if missing else "Check --u-min and --u-max.")
        )
    start = float(variable.start or 0.0) if u0 is None else u0
    if not low <= start <= high:
        raise InputError(
            f"{variable.name!r} starts at {start:g}, outside its limits {low:g} to {high:g}. "
            + (cure if missing else "Give a working point between them with --u0.")
        )
    note = f"The limits of {variable.name!r} were taken as {low:g} to {high:g}. {cure}"
    return low, high, start, [note] if missing else []
