"""What was run, and the command that repeats it."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version
from os import PathLike, fspath
from typing import Any, TypeVar

from ..core.controller import Controller
from ..core.model import TransferFunction
from ..core.result import Result, Run
from ..options.flags import FLAGS, TuneOptions, flag_of
from ..plants.systems import linear_model

_Result = TypeVar("_Result", bound=Result)
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'["$`!]|\\(\\|\n|$)')


def with_run(
    result: _Result, command: str, subject: Any, options: TuneOptions, **more: Any
) -> _Result:
    """``subject`` is the plant or the log as it was given, and ``more`` has further flags."""
    usual = TuneOptions()
    flags = {
        name: getattr(options, name)
        for name in FLAGS
        if name in options.given or getattr(options, name) != getattr(usual, name)
    }
    flags |= {name: value for name, value in more.items() if value not in (None, ())}
    words, line = _subject_words(command, subject), None
    if words is not None:
        line = " ".join(map(_quoted, ["relaytune", command, *words, *_flag_words(flags)]))
    parameters = dict(options.set)
    if result.rig:  # There they have the types that the plant declares.
        parameters |= {name: x for name, x in result.rig.values.items() if name in parameters}
    point = result.run.working_point if result.run else _working_point(result)
    return replace(result, run=Run(version("pyfmi-bridge"), line, flags, parameters, point))


def pid_text(controller: Controller) -> str:
    """As ``--pid`` takes it."""
    if controller == Controller.pid(controller.k, controller.ti, controller.td):
        return ",".join(map(_word, (controller.k, controller.ti, controller.td)))
    return ",".join(f"{name}={_word(value)}" for name, value in controller.to_dict().items())


def _quoted(word: str) -> str:
    """For a POSIX shell, and in double quotes where they do, since Windows' cmd knows no others."""
    quoted = shlex.quote(word)
    return quoted if quoted == word or _SPECIAL_IN_DOUBLE_QUOTES.search(word) else f'"{word}"'


def _subject_words(command: str, subject: Any) -> list[str] | None:
    """None for what only Python can give, such as a data frame or a transfer matrix."""
    if subject is None or isinstance(subject, str | PathLike):
        return [str(fspath(subject))] if subject else []
    model = linear_model(subject, "The plant") if command != "identify" else None
    return [_expression(model.elements[0][0])] if model and model.shape == (1, 1) else None


def _expression(element: TransferFunction) -> str:
    def polynomial(coefficients: tuple[float, ...]) -> str:
        powers = ("", "*s", *(f"*s^{n}" for n in range(2, len(coefficients))))
        terms = [_word(x) + s for x, s in zip(coefficients[::-1], powers, strict=False) if x]
        return f"({'+'.join(terms[::-1]).replace('+-', '-') or 0})"

    delay = f"*exp(-{_word(element.delay)}*s)" if element.delay else ""
    return f"{polynomial(element.num)}{delay}/{polynomial(element.den)}"


def _flag_words(flags: Mapping[str, Any]) -> Iterator[str]:
    for name, value in flags.items():
        if isinstance(value, Mapping):
            value = tuple(f"{key}={_word(x)}" for key, each in value.items() for x in _items(each))
        for item in _items(value):
            yield from (flag_of(name),) if item is True else (flag_of(name), _word(item))


def _items(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _word(value: Any) -> str:
    """Numbers keep every digit."""
    if isinstance(value, tuple):
        return ",".join(map(_word, value))
    if isinstance(value, bool):
        return str(value).lower()
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _working_point(result: Result) -> dict[str, float]:
    """Where the record starts; without one, what the rig says of it."""
    point: dict[str, float] = {}
    if result.rig:
        point |= {loop.input.name: loop.u0 for loop in result.rig.actuators}
    if (record := result.record) and len(record.time):
        inputs = record.u[0] if record.u_before is None else record.u_before
        pairs = zip((*record.inputs, *record.outputs), (*inputs, *record.y[0]), strict=True)
        point |= {signal.name: float(value) for signal, value in pairs}
    if result.rig:
        point |= {x.output.name: x.setpoint for x in result.rig.loops if x.setpoint is not None}
    return point
