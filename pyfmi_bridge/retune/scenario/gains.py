"""The gains that a group of PIDs can be given, as points in octaves from their present ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...controllers.pid import PidLaw
from ...core.arrays import Array
from ...core.controller import Controller
from .bench import Bench, Values
from .tunable import Parameters

ROLES = ("k", "ti", "td", "ni")
"""The coordinates of a point. All PIDs of a group move by the same factors."""
K, TI, TD, NI = range(len(ROLES))
_DIGITS = 3  # A point is run with the very numbers that the modifier will have.
_FACTORS = {"k": (1e-3, 1.0), "ti": (1 / 128, 1e3), "td": (1 / 32, 32), "ni": (1 / 16, 16)}
"""Wide enough to mend a block that was left at its defaults. The bound on k comes from the call."""


class GainSpace(Protocol):
    """What a search needs of the gains that it moves."""

    is_designed: bool
    """Whether the origin was designed for the local plants."""

    @property
    def members(self) -> Sequence[int]: ...

    @property
    def roles(self) -> set[int]: ...

    def bounds(self, most_gain_factor: float) -> tuple[Array, Array]: ...

    def values(self, point: Array) -> dict[str, float]: ...

    def law_at(self, member: int, point: Array) -> PidLaw: ...


class Gains:
    is_designed = False

    def __init__(
        self, bench: Bench, parameters: Parameters, members: Sequence[int], present: Values
    ) -> None:
        """``present`` has the values that earlier groups were given."""
        self._bench, self._parameters, self.members = bench, parameters, members
        self.present = {**bench.present_values, **present}
        self._roles: dict[str, int] = {}
        for role, name in enumerate(ROLES):
            for member in members:
                law, handle = (
                    self.law(member, self.present),
                    parameters.tunables[member].handle(name),
                )
                in_use = {"k": True, "td": bool(law.td)}.get(name, law.has_integral)
                if handle and in_use and handle in bench.changeable:
                    self._roles.setdefault(handle, role)

    @property
    def roles(self) -> set[int]:
        """The coordinates that can move."""
        return set(self._roles.values())

    def bounds(self, most_gain_factor: float) -> tuple[Array, Array]:
        factors = _FACTORS | {"k": (_FACTORS["k"][0], most_gain_factor)}
        bounds = np.log2([factors[name] for name in ROLES])
        bounds[[role not in self.roles for role in range(len(ROLES))]] = 0.0
        return bounds[:, 0], bounds[:, 1]

    def at(self, point: Array) -> dict[str, float]:
        """The parameters of the gains alone."""
        changes = {
            handle: _rounded(self.present[handle], 2.0 ** point[role])
            for handle, role in self._roles.items()
            if point[role]
        }
        return self.present | changes

    def values(self, point: Array) -> dict[str, float]:
        """With start values from which the new gains give the same first output."""
        values = self.at(point)
        for member in self.members:
            setting, tunable = self._bench.settings[member], self._parameters.tunables[member]
            law, declared = self.law(member, values), setting.law
            if not law.has_integral or law.k == declared.k:
                continue
            k = setting.values[tunable.pid.names.k] * law.k / declared.k
            starts = setting.start_values(Controller(law.k, law.ti, b=law.b), k, setting.sign)
            for name, value in starts.items():
                path = tunable.starts.get(name, [""])[-1]
                if path in self._bench.changeable and not self._parameters.unheld_dependents(
                    [path]
                ):
                    # A start value may be a small difference of large numbers, such as kelvins.
                    values[path] = float(f"{value:.9g}")
        return values

    def law_at(self, member: int, point: Array) -> PidLaw:
        return self.law(member, self.at(point))

    def law(self, member: int, values: Values) -> PidLaw:
        return declared_law(self._bench, self._parameters, member, values)


def declared_law(bench: Bench, parameters: Parameters, member: int, values: Values) -> PidLaw:
    """What a block's own parameters say once those that they are bound to have ``values``."""
    law, tunable = bench.settings[member].law, parameters.tunables[member]

    def factor(role: str) -> float:
        handle = tunable.handle(role)
        present = bench.present_values[handle] if handle else 0.0
        return values.get(handle, present) / present if handle and present else 1.0

    td = factor("td")
    return replace(
        law, k=law.k * factor("k"), ti=law.ti * factor("ti"), td=law.td * td, tf=law.tf * td
    )


def _rounded(present: float, factor: float) -> float:
    """Towards the present value, so that rounding cannot cross a bound on the factor."""
    value = present * factor
    if not value:
        return value
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - _DIGITS + 1)
    whole = math.floor(abs(value) / unit + (1e-6 if factor > 1 else 0.5))
    return float(f"{math.copysign(whole * unit, value):.{_DIGITS}g}")
