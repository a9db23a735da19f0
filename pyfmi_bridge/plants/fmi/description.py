"""A plant's variables, and the values that may be given to them. Runs no foreign code."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.errors import InputError, unknown_name
from ...core.model import Model
from ...core.rig import Value
from .archive import model_description

REAL_TYPES = ("Real", "Float64", "Float32")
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


@dataclass(frozen=True)
class Description:
    name: str
    variables: Mapping[str, Variable]
    """All scalar variables."""
    arrays: frozenset[str] = frozenset()

    @property
    def inputs(self) -> tuple[Variable, ...]:
        """The real inputs."""
        return self._real("input")

    @property
    def outputs(self) -> tuple[Variable, ...]:
        """The declared real outputs."""
        return self._real("output")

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
        variables = self.variables.values()
        return tuple(v for v in variables if v.causality == causality and v.type in REAL_TYPES)

    def _find(self, name: str, kind: str, usual: tuple[Variable, ...]) -> Variable:
        if name.partition("[")[0] in self.arrays:
            raise InputError(f"{name!r} of {self.name} is an array. Export it as scalars.")
        if name not in self.variables:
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
    declared = model_description(plant).modelVariables
    try:
        scalars = {each.name: _variable(each) for each in declared if not each.dimensions}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{plant.name} declares a value that does not fit its type ({error}). Export it again."
        ) from None
    return Description(plant.name, scalars, frozenset(v.name for v in declared if v.dimensions))


def check_values(description: Description, values: Mapping[str, Value]) -> dict[str, Value]:
    """The values in their variables' own types. Refuses any that cannot take effect."""
    checked = {}
    for name, value in values.items():
        if name.partition("[")[0] in description.arrays:
            raise InputError(f"{name!r} of {description.name} is an array, which cannot be set.")
        if name not in description.variables:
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


def _variable(declared: Any) -> Variable:
    def inherited(attribute: str) -> Any:
        return getattr(declared, attribute) or getattr(declared.declaredType, attribute, None)

    def limit(attribute: str) -> float | None:
        text = inherited(attribute)
        return float(text) if text and abs(float(text)) < _UNBOUNDED else None

    start = declared.start
    if start is not None and declared.type not in ("String", "Binary"):
        if declared.type == "Boolean":
            start = _TRUTH[start.strip()]
        else:
            start = float(start) if declared.type in REAL_TYPES else int(start)
    items = declared.declaredType.items if declared.declaredType else ()
    return Variable(
        declared.name,
        inherited("unit") or "",
        start,
        limit("min"),
        limit("max"),
        declared.type,
        declared.causality,
        declared.valueReference,
        {item.name: int(item.value) for item in items},
        _why_locked(declared),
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
