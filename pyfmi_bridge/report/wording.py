"""Numbers, names and models as a report spells them."""

import math
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..core.model import TransferFunction
from ..core.result import LoopResult, Prediction, Result

ABSENT = "-"
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def number(value: float | None, digits: int = 3) -> str:
    """``value`` to so many significant digits, in a spelling that Modelica and Python read."""
    if value is None or math.isnan(value):
        return ABSENT
    rounded = float(f"{value:.{digits}g}") + 0.0
    if 1 <= abs(rounded) < 1e6:
        return f"{rounded:.{max(digits, 6)}g}"
    return f"{rounded:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def measured(value: float | None) -> str:
    """To three digits with the zeros kept, so that 2.20 does not look rougher than 2.34."""
    if value and 1e-3 <= abs(value) < 100:
        return f"{value:#.3g}".rstrip(".")
    return number(value)


def fixed(value: float | None, decimals: int = 2) -> str:
    """For pure numbers of a known size, such as Ms, so that a column of them lines up."""
    if value is None or not abs(value) < 1e4:
        return number(value)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def quantity(value: float | None, unit: str, digits: int = 3) -> str:
    text = number(value, digits)
    return text if text == ABSENT or unit in ("", "1") else f"{text} {printable(unit)}"


def printable(text: str) -> str:
    """``text`` with the characters that would steer a terminal or break XML spelt out."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNPRINTABLE else char for char in text
    )


def loop_name(loop: LoopResult) -> str:
    return printable(f"{loop.input.name} -> {loop.output.name}")


def time_unit(result: Result) -> str:
    return printable(result.record.time_unit) if result.record else "s"


def frequency_unit(time_unit: str) -> str:
    return f"rad/{time_unit.replace('units', 'unit')}"


def gain_margin_up(figures: Prediction) -> float | None:
    """In dB, from the factor, which results of every release hold."""
    return figures.gain_margin and 20 * math.log10(figures.gain_margin)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def formula(element: TransferFunction) -> str:
    """The transfer function with its time constants, as an expression that ``tune`` accepts."""
    if element.is_zero:
        return "0"
    (top, zeros), (bottom, poles) = _factors(element.num), _factors(element.den)
    delay = [f"exp(-{number(element.delay, 4)}*s)"] if element.delay else []
    text = "*".join([number(top / bottom, 4), *zeros, *delay])
    if not poles:
        return text
    return f"{text} / {poles[0]}" if len(poles) == 1 else f"{text} / ({'*'.join(poles)})"


def _factors(polynomial: Sequence[float]) -> tuple[float, list[str]]:
    """The lowest coefficient that is not zero, and the factors that it multiplies."""
    rest = np.trim_zeros(np.array(polynomial), "b")
    factors = ["s"] * (len(polynomial) - len(rest))
    for root in sorted(np.roots(rest), key=abs):
        # Rounding splits a repeated real root into a pair that is barely complex.
        if abs(root.imag) <= 1e-2 * abs(root):
            factors.append(f"({number(-1 / root.real, 4)}*s+1)")
        elif root.imag > 0:
            square = 1 / abs(root) ** 2
            middle = number(-2 * root.real * square, 4)
            factors.append(f"({number(square, 4)}*s^2+{middle}*s+1)".replace("+-", "-"))
    powers = {factor: factors.count(factor) for factor in factors}
    return rest[-1], [f"{text}^{power}" if power > 1 else text for text, power in powers.items()]
