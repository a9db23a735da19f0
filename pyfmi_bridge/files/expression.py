"""A parser for transfer functions as people type them. Nothing is evaluated as code.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = {"+" | "-"} power {power}
    power   = atom ["^" exponent]
    atom    = number | "s" | "pi" | "(" sum ")" | ("exp" | "sqrt") "(" sum ")" | "e^" ...

Factors side by side bind more tightly than "/", as in print: ``1/s(s+1)`` is ``1/(s*(s+1))``.
A delay is the exception, since ``1/(s+1) e^(-2s)`` never means a prediction.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.model import TransferFunction

MAX_LENGTH = 5000
MAX_NESTING = 40
MAX_ORDER = 40

_SPELLINGS = str.maketrans("−–—‐‑×·⋅∙∗÷⁄[]{}", "-----*****//()()")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_LEFT_SIDE = re.compile(r"\s*[a-z]\w*\s*(\(\s*s\s*\))?\s*=")
_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?)"
    r"|(?P<superscript>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    r"|(?P<symbol>\*\*|[-+*/^()]|(exp|sqrt|pi|π|se(?=\^)|s|e)(?![a-z_]))"
    r"|(?P<unknown>[a-z_]+|\S)"
)
_DELAYS = ("exp", "e")
_FACTORS = ("s", "pi", "sqrt", "(", *_DELAYS)


class _Token(NamedTuple):
    kind: str
    position: int
    value: float = 0.0


@dataclass(frozen=True)
class _Ratio:
    num: Array
    den: Array
    delay: float = 0.0

    @classmethod
    def of(cls, *num: float, delay: float = 0.0) -> "_Ratio":
        return cls(np.array(num), np.ones(1), delay)


def parse_expression(text: str) -> TransferFunction:
    """The transfer function that ``text`` spells, which need be neither proper nor causal."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The plant's expression is longer than {MAX_LENGTH} characters.")
    with np.errstate(all="ignore"):
        ratio = _Parser(text).whole()
    return TransferFunction(tuple(ratio.num + 0.0), tuple(ratio.den + 0.0), ratio.delay + 0.0)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.index = 0
        self.depth = 0
        self.tokens = self.tokenize()

    def fail(self, cause: str, position: int | None = None) -> NoReturn:
        position = self.tokens[self.index].position if position is None else position
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        where = "at its end" if position >= len(self.text) else f"at character {position + 1}"
        raise InputError(f"Cannot read the plant {shown!r}, {where}: {cause}.")

    def tokenize(self) -> list[_Token]:
        text = self.text.translate(_SPELLINGS).lower().rstrip("; \t\r\n")
        left_side = _LEFT_SIDE.match(text)
        tokens = []
        for match in _TOKEN.finditer(text, left_side.end() if left_side else 0):
            word, position = match.group(), match.start()
            if match.lastgroup == "number":
                tokens.append(_Token("number", position, float(word)))
            elif match.lastgroup == "superscript":
                exponent = float(word.translate(_SUPERSCRIPTS))
                tokens += [_Token("^", position), _Token("number", position, exponent)]
            elif match.lastgroup == "symbol":
                kinds = {"**": ["^"], "π": ["pi"], "se": ["s", "e"]}.get(word, [word])
                tokens += [_Token(kind, position) for kind in kinds]
            elif word == ",":
                self.fail("write decimals with a point, and thousands with nothing", position)
            else:
                self.fail(
                    f"{word!r} means nothing here. A plant is made of numbers, s, exp(), "
                    "+ - * / ^ and brackets, such as exp(-s)/(0.7*s+1)^2",
                    position,
                )
        return [*tokens, _Token("end", len(self.text))]

    @property
    def next(self) -> str:
        return self.tokens[self.index].kind

    def take(self, *kinds: str) -> _Token | None:
        if self.next not in kinds:
            return None
        self.index += 1
        return self.tokens[self.index - 1]

    def whole(self) -> _Ratio:
        value = self.sum()
        if self.next == ")":
            self.fail("this bracket closes nothing")
        if self.next != "end":
            self.fail("an operator is missing")
        return value

    def sum(self) -> _Ratio:
        value = self.product()
        while self.next in ("+", "-"):
            value = self.add(value, self.product())
        return value

    def product(self) -> _Ratio:
        value = self.signed()
        while operator := self.take("*", "/"):
            value = self.multiply(value, self.signed() if operator.kind == "*" else self.divisor())
        return value

    def sign(self) -> _Ratio:
        sign = 1.0
        while token := self.take("+", "-"):
            sign *= -1 if token.kind == "-" else 1
        return _Ratio.of(sign)

    def signed(self) -> _Ratio:
        value = self.multiply(self.sign(), self.power())
        while self.next in _FACTORS:
            value = self.multiply(value, self.power())
        return value

    def divisor(self) -> _Ratio:
        """The inverse of what follows a "/"."""
        sign = self.sign()
        start, starts_with_number = self.tokens[self.index].position, self.next == "number"
        value = self.invert(self.multiply(sign, self.power()))
        several = after_delay = False
        while self.next in _FACTORS:
            if self.next in _DELAYS:
                value, after_delay = self.multiply(value, self.power()), True
                continue
            value, several = self.multiply(value, self.invert(self.power())), True
            # 1/(1 + 1/2s) and 1/(s+1) (1-s)/(s+2) are meant either way.
            if after_delay or (starts_with_number and self.depth):
                break
        else:
            if not (several and self.next == "/"):
                return value
        self.fail("it is unclear how far this divisor reaches. Add brackets or a *", start)

    def power(self) -> _Ratio:
        base = self.atom()
        if not self.take("^"):
            return base
        exponent = self.constant(self.multiply(self.sign(), self.atom()), "an exponent")
        if self.next == "^":
            self.fail("put brackets around a power that is raised again")
        if len(base.num) == len(base.den) == 1 and not base.delay:
            return self.checked(np.power(base.num / base.den, exponent), np.ones(1), 0.0)
        if exponent != round(exponent) or abs(exponent) > MAX_ORDER:
            self.fail(f"a power of s must be a whole number, at most {MAX_ORDER}")
        value = _Ratio.of(1.0)
        for _ in range(round(abs(exponent))):
            value = self.multiply(value, base)
        return self.invert(value) if exponent < 0 else value

    def atom(self) -> _Ratio:
        if token := self.take("number"):
            return self.checked(np.array([token.value]), np.ones(1), 0.0)
        if self.take("s"):
            return _Ratio.of(1.0, 0.0)
        if self.take("pi"):
            return _Ratio.of(math.pi)
        if self.take("sqrt"):
            root = np.sqrt([self.constant(self.bracket(), "the argument of sqrt")])
            return self.checked(root, np.ones(1), 0.0)
        if self.take("exp"):
            return self.exponential(self.bracket())
        if self.take("e"):
            if not self.take("^"):
                self.fail("write a delay as exp(-2*s) or e^(-2s)")
            return self.exponential(self.multiply(self.sign(), self.exponent_of_e()))
        if self.next != "(":
            self.fail("a number, s or a bracket is missing")
        return self.bracket()

    def exponent_of_e(self) -> _Ratio:
        """Without brackets, ``e^-2s`` and ``e^-2*s`` still mean ``exp(-2*s)``."""
        if self.next not in ("number", "s"):
            return self.bracket()
        is_number = self.next == "number"
        value = self.atom()
        if is_number:
            self.take("*")
            if not self.take("s"):
                self.fail("write a delay as exp(-2*s) or e^(-2s)")
            value = self.multiply(value, _Ratio.of(1.0, 0.0))
        return value

    def bracket(self) -> _Ratio:
        opening = self.take("(") or self.fail("an opening bracket is missing")
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"brackets are nested more than {MAX_NESTING} deep")
        value = self.sum()
        if self.next == "end":
            self.fail("this bracket is never closed", opening.position)
        if not self.take(")"):
            self.fail("an operator is missing")
        self.depth -= 1
        return value

    def constant(self, value: _Ratio, what: str) -> float:
        if len(value.num) > 1 or len(value.den) > 1 or value.delay:
            self.fail(f"{what} must be a plain number")
        return float(self.checked(value.num / value.den, np.ones(1), 0.0).num[0])

    def exponential(self, argument: _Ratio) -> _Ratio:
        if len(argument.num) > 2 or len(argument.den) > 1 or argument.delay:
            self.fail("the argument of exp must be a multiple of s, as in exp(-2*s)")
        slope, offset = np.append(0.0, argument.num)[-2:] / argument.den[0]
        return self.checked(np.exp([offset]), np.ones(1), -float(slope))

    def add(self, a: _Ratio, b: _Ratio) -> _Ratio:
        if not a.num.any() or not b.num.any():
            return a if a.num.any() else b
        if not math.isclose(a.delay, b.delay, rel_tol=1e-12):
            self.fail("terms with different delays cannot be added: a plant has one delay")
        if np.array_equal(a.den, b.den):
            return self.checked(np.polyadd(a.num, b.num), a.den, a.delay)
        num = np.polyadd(np.convolve(a.num, b.den), np.convolve(b.num, a.den))
        return self.checked(num, np.convolve(a.den, b.den), a.delay)

    def multiply(self, a: _Ratio, b: _Ratio) -> _Ratio:
        return self.checked(np.convolve(a.num, b.num), np.convolve(a.den, b.den), a.delay + b.delay)

    def invert(self, value: _Ratio) -> _Ratio:
        return self.checked(value.den, value.num, -value.delay)

    def checked(self, num: np.ndarray, den: np.ndarray, delay: float) -> _Ratio:
        if not np.isfinite([*num, *den, delay]).all():
            self.fail("a number is too large, or not real")
        if not den.any():
            self.fail("this divides by zero")
        if not num.any():
            return _Ratio.of(0.0)
        num, den = np.trim_zeros(num, "f"), np.trim_zeros(den, "f")
        # A sum such as 1/s + 1/s^2 would otherwise keep an integrator that the plant has not.
        while num[-1] == den[-1] == 0:
            num, den = num[:-1], den[:-1]
        if max(len(num), len(den)) > MAX_ORDER + 1:
            self.fail(f"the order is above the limit of {MAX_ORDER}")
        return _Ratio(num, den, delay)
