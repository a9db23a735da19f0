"""The PID, and what is asked of its design."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from ..controllers.pid import FILTER_RATIO, PidLaw
from .arrays import Array, ComplexArray
from .errors import InputError
from .python_control import import_control

KINDS = ("pid", "pi", "pd", "p")


@dataclass(frozen=True)
class Controller:
    """``u = k·(b·r − y + (r − y)/(ti·s) − td·s/(1 + tf·s)·y)``. ``k`` carries the sign.

    An infinite ``ti`` means no integral. ``Controller.pid`` adds the usual filter, ``tf = td/10``.
    """

    k: float
    ti: float
    td: float = 0.0
    tf: float = 0.0
    b: float = 1.0

    @classmethod
    def pid(cls, k: float, ti: float, td: float = 0.0, b: float = 1.0) -> Self:
        """A controller with the usual derivative filter."""
        return cls(float(k), float(ti), float(td), float(td) / FILTER_RATIO, float(b))

    @property
    def law(self) -> PidLaw:
        return PidLaw(self.k, self.ti, self.td, self.tf, self.b)

    def response(self, omega: Array) -> ComplexArray:
        """The frequency response from −y to u."""
        return self.law.response(omega)

    def to_dict(self) -> dict[str, float]:
        return asdict(self)

    @classmethod
    def from_dict(cls, entry: Mapping[str, float | None]) -> Self:
        """From ``to_dict`` or from JSON, where a ``ti`` of None means no integral."""
        return cls(**{name: math.inf if x is None else float(x) for name, x in entry.items()})

    def to_control(self, dt: float | None = None) -> Any:
        """From −y to u as a python-control transfer function; ``b`` has no part in that path.

        With a period ``dt`` it is the discrete law that is verified and exported.
        """
        if dt is None or dt == 0:
            return import_control().tf(*map(list, self.law.polynomials()))
        if isinstance(dt, bool) or not 0 < dt < math.inf:
            raise InputError(f"dt is the controller's period, a number above 0, not {dt!r}.")
        return import_control().tf(*self.law.sampled_polynomials(dt), dt)


def controller_of(law: PidLaw) -> Controller:
    """Without the derivative's setpoint weight and the anti-windup, which it cannot hold."""
    return Controller(law.k, law.ti, law.td, law.tf, law.b)


@dataclass(frozen=True)
class Spec:
    """What the design must deliver."""

    rule: str = "robust"
    controller: str = "pid"
    """``pid``, ``pi``, ``pd`` or ``p``; or one of these for each loop, joined by commas."""
    ms: float = 1.4
    """The bound on the peaks of both S and T."""
    sample_time: float = 0.0
    """The controller's period; 0 is continuous. The design adds half of it to the delay."""
    objective: str = "iae"
    """``iae`` for the least load IAE, ``ki`` for the greatest integral gain."""
    alpha: float = 1.0
    """The bound holds for the mean plus this many standard deviations."""
    max_gain: tuple[float, ...] | None = None
    """Each loop's bound on the controller's high-frequency gain; None for the default."""
    phase_margin: float | None = None
    """The least that the design may have, in degrees."""
    gain_margin_db: float | None = None
    """The least that the design may have, both up and down."""
    filter: float | str = FILTER_RATIO
    """td/tf, or ``auto`` to optimise it with the gains."""
    structure: str = "diagonal"
    """``diagonal`` for a PID in each loop, or ``matrix`` for one matrix PID."""
    output_scale: tuple[float, ...] | None = None
    """For a matrix PID, what each output is divided by; None for its spread in the record."""
    filter_time: float | None = None
    """For a matrix PID, a fixed tf in place of ``filter``."""

    def diagonal(self) -> Self:
        """The same demands of a PID in each loop."""
        return replace(self, structure="diagonal", output_scale=None, filter_time=None)

    def kinds(self, loops: int) -> tuple[str, ...]:
        """Each loop's kind of controller."""
        kinds = tuple(self.controller.split(","))
        return kinds * loops if len(kinds) == 1 else kinds

    @property
    def all_integrate(self) -> bool:
        return all("i" in kind for kind in self.kinds(1))

    def with_kinds(self, kinds: Sequence[str]) -> Self:
        return replace(self, controller=kinds[0] if len(set(kinds)) == 1 else ",".join(kinds))

    def with_integral(self) -> Self:
        """The spec in which every P is a PI, and every PD a PID."""
        return self.with_kinds(["pid" if "d" in kind else "pi" for kind in self.kinds(1)])


@dataclass(frozen=True)
class Design:
    """One controller for each loop, and what the user should know about them."""

    controllers: tuple[Controller, ...]
    warnings: tuple[str, ...] = ()
