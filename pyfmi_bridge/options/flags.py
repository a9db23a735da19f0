"""The flags of ``tune``, checked before anything runs."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from os import PathLike, fspath
from typing import Any, Self, TypeVar

import numpy as np

from ..core.controller import KINDS, Spec
from ..core.errors import InputError, unknown_name
from ..core.rig import Value
from ..design.rules import RULES
from ..experiment.plan import EXPERIMENTS

LARGEST_NUMBER = 1e30
MOST_MATRIX_LOOPS = 12
"""The search has 4·n² unknowns, and its time grows with their cube."""

Numbers = tuple[float, ...]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class TuneOptions:
    """One field for each flag. A tuple holds no value, one for all loops, or one for each."""

    model: str | None = None
    library: tuple[str, ...] = ()
    replace: tuple[str, ...] = ()
    input: tuple[str, ...] = ()
    output: tuple[str, ...] = ()
    cascade: tuple[tuple[str, ...], ...] = ()
    """For each input, its outputs from the innermost on."""
    u_min: Numbers = ()
    u_max: Numbers = ()
    u0: tuple[float | str, ...] = ()
    """A number, or the name of a variable of the plant."""
    setpoint: Numbers = ()
    max_deviation: Numbers = ()
    noise: Numbers = ()
    quantization: Numbers = ()
    time_scale: Numbers = ()
    start_time: float | None = None
    max_time: float | None = None
    sample_time: float | None = None
    seed: int = 0
    experiment: str = "short"
    rule: str = "robust"
    controller: str = "pid"
    """One kind for all loops, or one for each, joined by commas."""
    ms: float = 1.4
    phase_margin: float | None = None
    gain_margin_db: float | None = None
    objective: str = "iae"
    alpha: float = Spec.alpha
    max_gain: Numbers = ()
    filter: float | str = Spec.filter
    """Td/Tf, ``auto``, or for a matrix PID ``tf=`` and a time."""
    structure: str = Spec.structure
    output_scale: Numbers = ()
    set: Mapping[str, Value] = field(default_factory=dict)
    tuner: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)
    pairing: str | None = None
    sequential: bool = False
    names: Mapping[str, str] = field(default_factory=dict)
    max_travel: float = 2.0
    schedule_by: str | None = None
    given: frozenset[str] = frozenset()
    """The names of those above that the caller gave."""

    @classmethod
    def parse(cls, **flags: Any) -> Self:
        """From Python values or from text as typed. None stands for the default."""
        for name in flags:
            if name not in FLAGS:
                raise unknown_name("tune", "option", name, FLAGS)
        given = {name: native(value) for name, value in flags.items() if value is not None}
        values = {name: _READERS[name](flag_of(name), value) for name, value in given.items()}
        stated = (
            name for name, value in values.items() if value not in ((), {}) and value is not False
        )
        options = cls(**values, given=frozenset(stated))
        options.check_structure()
        return options

    def check_structure(self) -> None:
        if self.structure != "matrix":
            if self.output_scale or self.filter_time:
                flag = "--output-scale" if self.output_scale else "--filter tf=T"
                raise InputError(f"{flag} applies to a matrix PID. Add --structure matrix.")
            return
        for clashes, what, cure in (
            (self.replace, "--replace", "Tune the open-loop plant with --input and --output"),
            (self.cascade, "--cascade", "Give one --output for each --input"),
            (self.rule != "robust", f"--rule {self.rule}", "Leave out --rule"),
            (
                set(self.controller.split(",")) not in ({"pid"}, {"pi"}),
                f"--controller {self.controller}",
                "Give pid or pi, for all loops alike",
            ),
            ((self.phase_margin or 0) >= 89, "a phase margin of 89 deg or more", "Ask for less"),
        ):
            if clashes:
                raise InputError(
                    f"--structure matrix does not go with {what}. {cure}, or give --structure "
                    "diagonal."
                )

    @property
    def filter_time(self) -> float | None:
        name, _, time = str(self.filter).partition("=")
        return float(time) if name == "tf" else None

    def per_loop(self, name: str, loops: int) -> tuple[Any, ...]:
        """The flag's value for each loop, or None for each if it was not given."""
        for each in getattr(self, name):
            if isinstance(each, str):
                raise InputError(
                    f"{flag_of(name)} takes a finite number, not {each!r}. It can name a variable "
                    "only of a plant that is an FMU or an open-loop Modelica model."
                )
        return spread(flag_of(name), getattr(self, name), loops) or (None,) * loops

    def kinds(self, loops: int) -> tuple[str, ...]:
        """Each loop's kind of controller."""
        return spread("--controller", tuple(self.controller.split(",")), loops)

    def spec(self, loops: int) -> Spec:
        self.kinds(loops)  # Refuses a wrong count.
        max_gain = spread("--max-gain", self.max_gain, loops) or None
        period = self.sample_time or 0.0
        spec = Spec(
            self.rule,
            self.controller,
            self.ms,
            period,
            self.objective,
            self.alpha,
            max_gain,
            self.phase_margin,
            self.gain_margin_db,
            Spec.filter if self.filter_time else self.filter,
            self.structure,
            spread("--output-scale", self.output_scale, loops) or None,
            self.filter_time,
        )
        if self.structure != "matrix":
            return spec.diagonal()
        if not 1 < loops <= MOST_MATRIX_LOOPS:
            raise InputError(
                f"--structure matrix takes 2 to {MOST_MATRIX_LOOPS} loops, not {loops}. Name each "
                "--input and --output, or leave it out."
            )
        return spec


FLAGS = tuple(each.name for each in fields(TuneOptions) if each.name != "given")


def spread(flag: str, values: tuple[_Item, ...], loops: int) -> tuple[_Item, ...]:
    if len(values) not in (0, 1, loops):
        raise InputError(
            f"{flag} is given {len(values)} times, but there "
            + ("is one loop." if loops == 1 else f"are {loops} loops.")
            + " Give it once for all loops, or once for each."
        )
    return values * loops if len(values) == 1 else values


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_float(value: Any) -> float:
    """Text that was copied from a document may have a typeset minus."""
    return float(value.replace("−", "-") if isinstance(value, str) else value)


def native(value: Any) -> Any:
    """A NumPy array or scalar as a list or a plain number, and anything else as it is."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _several(value: Any) -> tuple[Any, ...]:
    value = native(value)
    single = isinstance(value, str | PathLike) or not isinstance(value, Iterable)
    return (value,) if single else tuple(map(native, value))


def _each(read: Callable[[str, Any], Any]) -> Callable[[str, Any], tuple[Any, ...]]:
    return lambda flag, value: tuple(read(flag, item) for item in _several(value))


def _text(flag: str, value: Any) -> str:
    if not isinstance(value, str | PathLike) or not fspath(value):
        raise InputError(f"{flag} takes a name, not {value!r}.")
    return str(fspath(value))


def _number(
    above: float = -math.inf, least: float = -math.inf, most: float = LARGEST_NUMBER
) -> Callable[[str, Any], float]:
    def read(flag: str, value: Any) -> float:
        try:
            number = as_float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number) or isinstance(value, bool):
            comma = " Write decimals with a point." * (isinstance(value, str) and "," in value)
            raise InputError(f"{flag} takes a finite number, not {value!r}.{comma}")
        if number <= above:
            raise InputError(f"{flag} must be above {above:g}, not {number:g}.")
        if number < least:
            raise InputError(f"{flag} must be at least {least:g}, not {number:g}.")
        if abs(number) > most:
            raise InputError(f"{flag} must be at most {most:g} in size, not {number:g}.")
        return number

    return read


def _number_or_name(flag: str, value: Any) -> float | str:
    word = value.strip() if isinstance(value, str) else ""
    is_name = re.match(r"[^\W\d]|'", word) and word.lower() not in ("nan", "inf", "infinity")
    return word if is_name else _number()(flag, value)


def _cascades(flag: str, value: Any) -> tuple[tuple[str, ...], ...]:
    """``"rate,angle"`` or ``["rate", "angle"]`` for one input; a list of either for several."""

    def names(entry: Any) -> tuple[str, ...]:
        # A comma within brackets belongs to an array's element.
        words = (re.split(r",(?![^\[]*\])", _text(flag, each)) for each in _several(entry))
        outputs = tuple(name.strip() for each in words for name in each)
        if not (outputs and all(outputs)):
            raise InputError(f"{flag} takes outputs, innermost first: rate,angle. Not {entry!r}.")
        return outputs

    cascades = tuple(map(names, _several(value)))
    flat = all(isinstance(each, str) for each in _several(value))
    if flat and cascades and all(len(each) == 1 for each in cascades):
        return (tuple(name for (name,) in cascades),)
    return cascades


def whole_number(flag: str, value: Any) -> int:
    number = _number(least=0, most=2**53)(flag, value)
    if not number.is_integer():
        raise InputError(f"{flag} takes a whole number, not {value!r}.")
    return int(number)


def _choice(kind: str, known: Iterable[str]) -> Callable[[str, Any], str]:
    def read(flag: str, value: Any) -> str:
        word = _text(flag, value).strip().lower().replace("_", "-")
        if word not in known:
            raise unknown_name(flag, kind, value, known)
        return word

    return read


def _kinds(flag: str, value: Any) -> str:
    words = [word for each in _several(value) or [""] for word in _text(flag, each).split(",")]
    return ",".join(_choice("controller", KINDS)(flag, word) for word in words)


def _filter(flag: str, value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if isinstance(value, str) and (time := re.fullmatch(r"(?i)\s*tf\s*=(.*)", value)):
        return f"tf={_number(above=0, least=1e-9)(f'{flag} tf', time[1])!r}"
    try:
        return _number(least=1, most=1000)(flag, value)
    except InputError:
        raise InputError(
            f"{flag} takes auto, or Td/Tf from 1 to 1000, not {value!r}. A matrix PID also takes "
            "the filter's time, as tf=0.3."
        ) from None


def _switch(flag: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{flag} takes true or false, not {value!r}.")
    return value


def _assignments(flag: str, value: Any) -> dict[str, tuple[Value, ...]]:
    """From a mapping, or from ``NAME=VALUE`` words."""
    if isinstance(value, Mapping):
        return {_text(flag, name): _several(each) for name, each in value.items()}
    assigned: dict[str, tuple[Value, ...]] = {}
    for word in _several(value):
        name, equals, text = _text(flag, word).partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{flag} takes NAME=VALUE, not {word!r}.")
        assigned[name.strip()] = (*assigned.get(name.strip(), ()), text)
    return assigned


def _single_assignments(flag: str, value: Any) -> dict[str, Value]:
    assigned = _assignments(flag, value)
    for name, values in assigned.items():
        if len(values) != 1:
            raise InputError(f"{flag} gives {name!r} {len(values)} values. Give it one.")
    return {name: values[0] for name, values in assigned.items()}


def _names(flag: str, value: Any) -> dict[str, str]:
    """From a mapping, or from ``KEY=NAME`` words joined by commas."""
    if not isinstance(value, Mapping):
        value = [
            word
            for each in _several(value)
            for word in _text(flag, each).split(",")
            if word.strip()
        ]
    return {
        key: _text(flag, name).strip() for key, name in _single_assignments(flag, value).items()
    }


_READERS: dict[str, Callable[[str, Any], Any]] = {
    "model": _text,
    **dict.fromkeys(("library", "replace", "input", "output"), _each(_text)),
    **dict.fromkeys(("u_min", "u_max", "setpoint"), _each(_number())),
    "u0": _each(_number_or_name),
    "cascade": _cascades,
    **dict.fromkeys(("max_deviation", "max_gain"), _each(_number(above=0))),
    "output_scale": _each(_number(above=0, least=1 / LARGEST_NUMBER)),
    "structure": _choice("structure", ("diagonal", "matrix")),
    **dict.fromkeys(("noise", "quantization"), _each(_number(least=0))),
    **dict.fromkeys(("max_time", "sample_time"), _number(above=0, least=1e-9)),
    "time_scale": _each(_number(above=0, least=1e-6)),
    "start_time": _number(least=0),
    "seed": whole_number,
    "experiment": _choice("experiment", tuple(EXPERIMENTS)),
    "rule": _choice("rule", RULES),
    "controller": _kinds,
    "ms": _number(above=1, least=1.01, most=100),
    "phase_margin": _number(above=0, most=120),
    "gain_margin_db": _number(above=0, most=60),
    "objective": _choice("objective", ("iae", "ki")),
    "filter": _filter,
    "alpha": _number(least=0, most=100),
    "set": _single_assignments,
    "tuner": _assignments,
    "pairing": _choice("choice", ("auto", "given")),
    "sequential": _switch,
    "names": _names,
    "schedule_by": _text,
    "max_travel": _number(above=0),
}
