"""From a plant's variables and the user's flags, the loops to tune."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ..core.errors import InputError, TuningError, listed, unknown_name
from ..core.model import Model
from ..core.record import Signal
from ..core.rig import Loop, Rig, Value
from ..plants.fmi.description import REAL_TYPES, Description, Variable, check_values, describe
from ..plants.fmi.opening import initial_values
from ..processes.isolation import isolated
from .flags import TuneOptions, flag_of, spread

MOST_LOOPS = 32
_OF_OUTPUTS = ("max_deviation", "noise", "quantization")
_DEFAULT_LIMIT = 10.0
"""The block's own default for ``uMax`` and ``-uMin``."""


def wire(
    plant: Path | Model, options: TuneOptions, preset: Collection[str] = (), *, run: bool = True
) -> tuple[Rig, tuple[str, ...]]:
    """The rig, and notes on what had to be assumed.

    ``preset`` names those of ``options.set`` that came with the plant. Where the controller drives
    such an input, its value is only where it starts. Without ``run`` the rig serves only to check
    the flags: the plant is not run, and a ``u0`` that names a variable is left as NaN.
    """
    description = describe(plant)
    values = check_values(description, options.set)
    inputs, chains = _variables(description, options, set(values))
    outputs = [output for chain in chains for output in chain]
    sizes = [len(chain) for chain in chains]
    lows, highs = (_stage_values(options, name, sizes) for name in ("u_min", "u_max"))
    setpoints = options.per_loop("setpoint", len(inputs))
    sensors = zip(*(options.per_loop(name, len(outputs)) for name in _OF_OUTPUTS), strict=True)
    starts = _starts(plant, description, options, values, len(inputs), run)
    loops: list[Loop] = []
    notes = []
    for u, chain, u0, setpoint in zip(inputs, chains, starts, setpoints, strict=True):
        if u.name in preset:
            start = float(values.pop(u.name))
            u0 = start if u0 is None else u0
        elif u.name in values:
            raise InputError(
                f"{u.name!r} is driven by the controller, so --set has no effect on it. "
                "Give its starting value as --u0."
            )
        for inner, y in zip((None, *chain), chain, strict=False):
            given = lows[len(loops)], highs[len(loops)]
            if inner is None:
                low, high, start, note = _range(u, *given, u0)
                notes += note
            else:
                low, high = _setpoint_range(inner, *given)
                start = min(max(0.0, low), high)
            driven = setpoint_of(inner) if inner else Signal(u.name, u.unit)
            deviation, noise, step = next(sensors)
            aim = setpoint if y is chain[-1] else None
            signals = driven, Signal(y.name, y.unit)
            loops.append(
                Loop(*signals, low, high, start, aim, deviation, noise or 0.0, step or 0.0)
            )
    lead_time = description.time_until(options.start_time) if options.start_time else 0.0
    cascades = tuple(sizes) if options.cascade else ()
    rig = Rig(plant, tuple(loops), values, options.sample_time, options.seed, lead_time, cascades)
    return rig, tuple(notes)


def _stage_values(options: TuneOptions, name: str, sizes: Sequence[int]) -> Sequence[float | None]:
    """A limit for each stage's output. Given once or for each input, it is the actuators'."""
    given = getattr(options, name)
    if len(given) == sum(sizes):
        return options.per_loop(name, sum(sizes))
    if len(given) not in (0, 1, len(sizes)) and options.cascade:
        raise InputError(
            f"{flag_of(name)} is given {len(given)} times. Give it once, once for each input, or "
            f"once for each of the {sum(sizes)} stages."
        )
    pairs = zip(options.per_loop(name, len(sizes)), sizes, strict=True)
    return [each for value, size in pairs for each in (value, *[None] * (size - 1))]


def _setpoint_range(inner: Variable, low: float | None, high: float | None) -> tuple[float, float]:
    """The flags, or else what the inner stage's measurement declares, or else no limits."""
    low = next(each for each in (low, inner.min, -math.inf) if each is not None)
    high = next(each for each in (high, inner.max, math.inf) if each is not None)
    if low >= high:
        raise InputError(
            f"The lower limit of the setpoint of {inner.name!r} ({low:g}) must be below its upper "
            f"limit ({high:g}). Check --u-min and --u-max."
        )
    return low, high


def _starts(
    plant: Path | Model,
    description: Description,
    options: TuneOptions,
    values: Mapping[str, Value],
    count: int,
    run: bool,
) -> Sequence[float | None]:
    """``--u0`` for each input, where a name stands for that variable's initial value."""
    names = [each for each in options.u0 if isinstance(each, str)]
    if not names or isinstance(plant, Model):
        return options.per_loop("u0", count)
    reals = [name for name, each in description.variables.items() if each.type in REAL_TYPES]
    for name in names:
        if name not in reals:
            description.refuse_whole_array(name)
            error = unknown_name(description.name, "real variable", name, reals)
            raise InputError(f"--u0 takes a finite number, or a variable's name. {error}")
    starts: dict[str, float | None] = dict.fromkeys(names, math.nan)
    if run:
        try:
            starts = dict(zip(names, isolated(initial_values, plant, names, values), strict=True))
        except TuningError as error:
            raise InputError(f"--u0 {names[0]} cannot be read. {error}") from None
        for name, value in starts.items():
            if not math.isfinite(value or 0.0):
                raise InputError(f"--u0 {name} is {value} at the start. Check the --set values.")
    given = spread("--u0", options.u0, count)
    return [starts[each] if isinstance(each, str) else each for each in given]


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
) -> tuple[Sequence[Variable], Sequence[Sequence[Variable]]]:
    """The inputs, and for each its outputs from the innermost on."""
    staged = tuple(name for cascade in options.cascade for name in cascade)
    given = ("--input", options.input), ("--output", options.output), ("--cascade", staged)
    for flag, names in given:
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{flag} {twice[0]} is given twice. Each loop needs one of its own.")
    inputs = [description.input(name) for name in options.input]
    outputs = [description.output(name) for name in options.output]
    free = [each for each in description.inputs if each.name not in fixed] or description.inputs
    inputs, outputs = inputs or list(free), outputs or list(description.outputs)
    if not inputs:
        raise InputError(f"{description.name} has no real input for a controller to drive.")
    if options.cascade:
        return inputs, _cascades(description, options, inputs)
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
    return inputs, [[output] for output in outputs]


def _cascades(
    description: Description, options: TuneOptions, inputs: Sequence[Variable]
) -> list[list[Variable]]:
    if options.output:
        raise InputError(
            "--cascade takes the place of --output. For an input with a single loop, give "
            "--cascade with that one output."
        )
    if options.pairing == "auto":
        raise InputError("--pairing auto cannot rearrange cascades. Pair each with its --input.")
    chains = [[description.output(name) for name in names] for names in options.cascade]
    ordered = len(inputs) == 1 or options.input or inputs[0].locked is not None
    if len(inputs) != len(chains) or not ordered:
        raise InputError(
            f"Each input needs one cascade, but there {_listed(inputs, 'input')} and --cascade "
            f"gives {len(chains)}. Name each pair with --input and --cascade."
        )
    if sum(map(len, chains)) > MOST_LOOPS:
        raise InputError(f"The cascades have more than the {MOST_LOOPS} loops that can be tuned.")
    return chains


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
    if start < low or start > high:
        raise InputError(
            f"{variable.name!r} starts at {start:g}, outside its limits {low:g} to {high:g}. "
            + (cure if missing else "Give a working point between them with --u0.")
        )
    note = f"The limits of {variable.name!r} were taken as {low:g} to {high:g}. {cure}"
    return low, high, start, [note] if missing else []


def setpoint_of(inner: Signal | Variable) -> Signal:
    """The input of the stage outside the one that measures ``inner``."""
    return Signal(f"{inner.name} setpoint", inner.unit)
