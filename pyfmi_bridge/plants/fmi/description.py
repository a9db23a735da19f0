"""A plant's variables, and the values that may be given to them. Runs no foreign code."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...core.errors import InputError, unknown_name
from ...core.model import Model
from ...core.rig import Value
from .archive import file_identity, model_description

REAL_TYPES = ("Real", "Float64", "Float32")
MOST_ELEMENTS = 10_000
"""A larger array is a table, and is not offered element by element."""
_UNBOUNDED = 1e30
"""Exporters write the largest number that they know for 'no limit'."""
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str = ""
    start: Value | None = None
    min: float | None = None
    max: float | None = None
    type: str = "Real"
    causality: str = "local"
    reference: int = 0
    """The FMU's value reference, or the row or column of a transfer matrix."""
    items: Mapping[str, int] = field(default_factory=dict)
    """The literals of an enumeration."""
    locked: str | None = None
    """Why a value given to it would have no effect; None if it would have one."""
    nominal: float = 1.0
    element: int | None = None
    """Its place in an FMI 3.0 array, which is read and written as a whole."""
    array_start: tuple[Value | None, ...] = field(default=(), repr=False)
    """The start values of that whole array."""


@dataclass(frozen=True)
class Description:
    name: str
    variables: Mapping[str, Variable]
    """All scalars, by their aliases too, and the elements of arrays as ``x[1]`` or ``A[1,2]``."""
    arrays: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """Each array's shape."""
    start_time: float = 0.0

    @property
    def inputs(self) -> tuple[Variable, ...]:
        """The real inputs."""
        return self._real("input")

    @property
    def outputs(self) -> tuple[Variable, ...]:
        """The declared real outputs."""
        return self._real("output")

    def time_until(self, time: float) -> float:
        """How long the plant must run for its clock to read ``time``."""
        return max(0.0, time - self.start_time)

    def input(self, name: str) -> Variable:
        """The real input of this name."""
        variable = self._find(name, "input", self.inputs)
        if variable.causality != "input":
            names = ", ".join(each.name for each in self.inputs)
            raise InputError(
                f"{name!r} is not an input of {self.name}, so a controller cannot drive it. "
                + (f"Its inputs are: {names}." if names else "Give the model a top-level input.")
            )
        return variable

    def output(self, name: str) -> Variable:
        """Any real variable that can be measured, declared as an output or not."""
        variable = self._find(name, "output", self.outputs)
        if variable.causality not in ("output", "local"):
            raise InputError(
                f"{name!r} of {self.name} has causality {variable.causality}, so it does not "
                "respond to the inputs. Name an output or an internal variable."
            )
        return variable

    def _real(self, causality: str) -> tuple[Variable, ...]:
        """Each variable once, by its first name."""
        distinct: dict[tuple[str, int, int | None], Variable] = {}
        for each in self.variables.values():
            if each.causality == causality and each.type in REAL_TYPES:
                distinct.setdefault((each.type, each.reference, each.element), each)
        return tuple(distinct.values())

    def refuse_whole_array(self, name: str) -> None:
        """For a name that is no scalar's: say how to name an element, if it means an array."""
        array = name if name in self.arrays else name.rpartition("[")[0]
        if shape := self.arrays.get(array):
            first, last = (",".join(map(str, each)) for each in ([1] * len(shape), shape))
            cure = f"Name one element, from {array}[{first}] to {array}[{last}]."
            if math.prod(shape) > MOST_ELEMENTS:
                cure = f"It has more than {MOST_ELEMENTS:,} elements. Export one as a scalar."
            raise InputError(f"{array!r} of {self.name} is an array. {cure}")

    def _find(self, name: str, kind: str, usual: tuple[Variable, ...]) -> Variable:
        if name not in self.variables:
            self.refuse_whole_array(name)
            error = unknown_name(self.name, kind, name, (each.name for each in usual))
            if kind == "output" and "Did you mean" not in str(error):
                internal = (each.name for each in (*usual, *self._real("local")))
                wider = unknown_name(self.name, "variable", name, internal)
                error = wider if "Did you mean" in str(wider) or not usual else error
            raise error
        variable = self.variables[name]
        if variable.type not in REAL_TYPES:
            raise InputError(
                f"{name!r} of {self.name} is of type {variable.type}. A loop needs a real {kind}."
            )
        return variable


def describe(plant: Path | Model) -> Description:
    """The variables of an FMU, or of transfer functions: ``u`` and ``y``, or ``u1``, ``y1``, ..."""
    if isinstance(plant, Model):
        return Description("The plant", {each.name: each for each in _matrix_variables(plant)})
    return _describe_fmu(plant, file_identity(plant))


@lru_cache(maxsize=16)
def _describe_fmu(fmu: Path, _identity: object) -> Description:
    declared = model_description(fmu)
    try:
        scalars = {each.name: each for own in declared.modelVariables for each in _scalars(own)}
        start_time = float(getattr(declared.defaultExperiment, "startTime", None) or 0.0)
        if not math.isfinite(start_time):
            raise ValueError(f"startTime is {start_time}")
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{fmu.name} declares a value that does not fit its type ({error}). Export it again."
        ) from None
    arrays = {each.name: each.shape for each in declared.modelVariables if each.dimensions}
    return Description(fmu.name, scalars, arrays, start_time)


def check_values(description: Description, values: Mapping[str, Value]) -> dict[str, Value]:
    """The values in their variables' own types. Refuses any that cannot take effect."""
    checked = {}
    for name, value in values.items():
        if name not in description.variables:
            description.refuse_whole_array(name)
            settable = (each.name for each in description.variables.values() if not each.locked)
            raise unknown_name(description.name, "parameter", name, settable)
        variable = description.variables[name]
        if variable.locked:
            raise InputError(f"{name!r} of {description.name} cannot be set: {variable.locked}.")
        checked[name] = _convert(variable, value, f"{name!r} of {description.name}")
    return checked


def _matrix_variables(model: Model) -> Iterator[Variable]:
    locked = "a transfer function has no parameters, and its inputs start at --u0"
    for letter, causality, count in zip("yu", ("output", "input"), model.shape, strict=True):
        for index in range(count):
            name = letter if model.shape == (1, 1) else f"{letter}{index + 1}"
            yield Variable(name, start=0.0, causality=causality, reference=index, locked=locked)


def _scalars(declared: Any) -> Iterator[Variable]:
    """The variable, or each element of an array in FMI's order, under each of its names."""
    whole, names = _variable(declared), [declared.name, *(each.name for each in declared.aliases)]
    if not declared.dimensions:
        yield from (replace(whole, name=n, start=_start(declared, declared.start)) for n in names)
    elif (size := math.prod(declared.shape)) <= MOST_ELEMENTS and declared.type != "String":
        given = tuple(_start(declared, text) for text in (declared.start or "").split())
        starts = given if len(given) == size else (given[0] if given else None,) * size
        indices = itertools.product(*(range(1, length + 1) for length in declared.shape))
        for (element, index), name in itertools.product(enumerate(indices), names):
            name = f"{name}[{','.join(map(str, index))}]"
            yield replace(
                whole, name=name, start=starts[element], element=element, array_start=starts
            )


def _start(declared: Any, text: str | None) -> Value | None:
    if text is None or declared.type in ("String", "Binary"):
        return text
    if declared.type == "Boolean":
        return _TRUTH[text.strip()]
    return float(text) if declared.type in REAL_TYPES else int(text)


def _variable(declared: Any) -> Variable:
    def inherited(attribute: str) -> Any:
        return getattr(declared, attribute) or getattr(declared.declaredType, attribute, None)

    def limit(attribute: str) -> float | None:
        text = inherited(attribute)
        return float(text) if text and abs(float(text)) < _UNBOUNDED else None

    items = declared.declaredType.items if declared.declaredType else ()
    return Variable(
        declared.name,
        inherited("unit") or "",
        None,
        limit("min"),
        limit("max"),
        declared.type,
        declared.causality,
        declared.valueReference,
        {item.name: int(item.value) for item in items},
        _why_locked(declared),
        abs(limit("nominal") or 1.0),
    )


def _why_locked(declared: Any) -> str | None:
    if declared.type in ("Binary", "Clock"):
        return f"it is of type {declared.type}"
    if declared.variability == "constant" or declared.causality == "structuralParameter":
        return "its value was fixed at export. Change it in the model and export again"
    if declared.causality == "input" or declared.initial == "exact":
        return None
    if declared.causality == "calculatedParameter":
        return (
            "it is computed from other parameters or was fixed at export. Set those, or change "
            "it in the model"
        )
    return "the model computes it. Set a parameter, an input or a fixed start value"


def _convert(variable: Variable, value: Value, label: str) -> Value:
    if variable.type == "String":
        if "\0" in str(value):
            raise InputError(f"{label} takes text without NUL characters.")
        return str(value)
    text = str(value).strip()
    if variable.type == "Boolean":
        if text.lower() not in _TRUTH:
            raise InputError(f"{label} takes true or false, not {value!r}.")
        return _TRUTH[text.lower()]
    if variable.items:
        literals = {name.lower(): number for name, number in variable.items.items()}
        literals |= {str(number): number for number in variable.items.values()}
        qualifier, _, literal = text.lower().rpartition(".")
        if literal not in literals or qualifier.isdigit():
            raise InputError(f"{label} takes one of {', '.join(variable.items)}, not {value!r}.")
        return literals[literal]
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    whole = variable.type not in REAL_TYPES
    if not math.isfinite(number) or (whole and not number.is_integer()):
        raise InputError(f"{label} takes a {'whole' if whole else 'finite'} number, not {value!r}.")
    low, high = _range(variable)
    if number < low:
        raise InputError(f"{label} must be at least {low:g}, not {text}.")
    if number > high:
        raise InputError(f"{label} must be at most {high:g}, not {text}.")
    return int(number) if whole else number


def _range(variable: Variable) -> tuple[float, float]:
    """The declared limits, or else those of the type, beyond which C would wrap around."""
    low, high = -math.inf, math.inf
    if variable.type == "Float32":
        low, high = -3.4e38, 3.4e38
    elif variable.type not in REAL_TYPES:
        bits = int("".join(filter(str.isdigit, variable.type)) or 32)
        low = 0 if variable.type.startswith("U") else -(2 ** (bits - 1))
        high = low + 2**bits - 1
    return (
        low if variable.min is None else variable.min,
        high if variable.max is None else variable.max,
    )
