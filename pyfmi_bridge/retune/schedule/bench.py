"""The model with the block in place, compiled once with its table free."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...controllers.pid import PidLaw
from ...controllers.scheduled import ScheduledLaw, scheduled_gains
from ...core.arrays import Array
from ...openmodelica.simulate import Simulator, build_simulation
from ...openmodelica.toolchain.session import Call
from ..blocks.pids import Pid
from ..scenario.bench import Bench, Values
from ..scenario.gains import NI, ROLES, TD, TI, K
from ..scenario.trace import Run, Trace
from ..tap import LOADING_TAP, load_text, tap_changes, tap_definition
from .block import Replacement

MOST_ROWS = 16
"""A table's size is compiled in, so a shorter one is filled up with its last gains."""
_DIGITS = 4
_OCTAVES = {K: (-10.0, 0.0), TI: (-7.0, 10.0), TD: (-5.0, 5.0), NI: (-4.0, 4.0)}
"""As for a plain PID. The bound on k comes from the call."""
_OCTAVES_OF_A_DESIGN = {K: (-4.0, 0.0), TI: (-1.5, 4.0), TD: (-3.0, 3.0), NI: (-4.0, 4.0)}
"""A table's rows are at the bounds already, so all that is left is to be gentler or to trade."""


class ScheduleBench(Bench):
    def __init__(self, replacement: Replacement, first: ScheduledLaw, work: Path) -> None:
        """It is run with the table ``first``. All others must have the same kind of law."""
        self._replacement, self._path = replacement, replacement.pid.path
        *_, weight, ratio = first.rows[0]
        fixed = replacement.fixed(first.laws[0]) | {"wp": repr(weight), "Nd": repr(ratio)}
        expressions = {f"{self._path}.{name}": text for name, text in fixed.items()}
        free = {name: repr(value) for name, value in self.values(first).items()}
        expressions |= replacement.given | free
        limits = [replacement.limits]
        super().__init__(
            replacement.model, expressions, list(free), limits, work, replacement.signal
        )

    def values(self, law: ScheduledLaw) -> dict[str, float]:
        rows = [row[:4] for row in law.rows]
        while len(rows) < MOST_ROWS:
            rows.append((rows[-1][0] + max(abs(rows[-1][0]), 1.0) / MOST_ROWS, *rows[-1][1:]))
        values = self._replacement.numbers(law) | {
            f"table[{i},{j}]": value
            for i, row in enumerate(rows, start=1)
            for j, value in enumerate(row, start=1)
        }
        return {f"{self._path}.{name}": value for name, value in values.items()}

    def run_written(self, name: str, text: str, work: Path) -> Run:
        """This very text, with no tap. Raises ``InputError`` if it does not compile or run."""
        edits = [load_text(text, "It cannot be loaded.")]
        signals = self.signals(self.model.pids[0])
        setpoint, measured, output = (signals[role] for role in ("setpoint", "measured", "output"))
        names = [setpoint, measured.removeprefix("-"), output]
        simulator = Simulator(build_simulation(self.model.sources, name, edits), work, names=names)
        result = simulator.run({}, self.flags, timeout=self.timeout)
        zero = 0 * result["time"]
        error = (
            (zero, -result[names[1]]) if setpoint == "0" else (result[setpoint], result[measured])
        )
        lower, upper = (zero + limit for limit in self._replacement.limits)
        return Run((Trace(result["time"], *error, result[output], lower, upper),))

    def scales(self, values: Values, law: PidLaw, point: float) -> tuple[float, float]:
        rows = [
            (*(values[f"{self._path}.table[{i},{j}]"] for j in (1, 2, 3)), 0.0, 1.0, 1.0)
            for i in range(1, MOST_ROWS + 1)
        ]
        k, _, ti, *_ = scheduled_gains(rows, 0.0, point)
        return k / law.k, law.ti / ti

    def signals(self, pid: Pid) -> dict[str, str]:
        """The limits are given, since the old block's parts are gone."""
        return super().signals(pid) | {"yMin": "0", "yMax": "0"}

    def parameters(self, pid: Pid) -> dict[str, str]:
        return {}

    def edits(self, name: str, modifiers: Sequence[str], lines: Sequence[str]) -> list[Call]:
        text = self._replacement.text(name, modifiers, lines, tap_changes(self.model.pids))
        return [*tap_definition(LOADING_TAP), load_text(text, "The block cannot be put in place.")]


class TableGains:
    """A table with each column scaled as a whole, by the octaves of a point.

    To the search it is the PID of its first row. The other rows enter as the scales of the
    local loops, as does the gain of any block that is not what its parameters say.
    """

    members = (0,)

    def __init__(self, bench: ScheduleBench, table: ScheduledLaw) -> None:
        self._bench, self._table, self.is_designed = bench, table, len(table.points) > 1
        self.roles = {K, TI, NI} | ({TD} if table.laws[0].td else set())

    def bounds(self, most_gain_factor: float) -> tuple[Array, Array]:
        octaves = _OCTAVES_OF_A_DESIGN if self.is_designed else _OCTAVES
        bounds = np.array([octaves[x] if x in self.roles else (0, 0) for x in range(len(ROLES))])
        bounds[K, 1] = np.log2(most_gain_factor)
        return bounds[:, 0], bounds[:, 1]

    def table(self, point: Array) -> ScheduledLaw:
        """With the very numbers that will be written."""

        def scaled(value: float, role: int) -> float:
            return float(f"{value * 2 ** point[role]:.{_DIGITS}g}")

        laws = []
        for law in self._table.laws:
            td = scaled(law.td, TD)
            tf = td and law.tf * td / law.td
            laws.append(replace(law, k=scaled(law.k, K), ti=scaled(law.ti, TI), td=td, tf=tf))
        return ScheduledLaw(self._table.points, tuple(laws), scaled(self._table.tracking_ratio, NI))

    def values(self, point: Array) -> dict[str, float]:
        return self._bench.values(self.table(point))

    def law_at(self, member: int, point: Array) -> PidLaw:
        law, factors = self._table.laws[0], 2.0**point
        td, tf = law.td * factors[TD], law.tf * factors[TD]
        return replace(law, k=law.k * factors[K], ti=law.ti * factors[TI], td=td, tf=tf)
