"""A Model Exchange FMU as a plant, integrated by CVode, or by Radau where there is no CVode.

While the inputs are held, the solver runs ahead of the master and the outputs are interpolated.
The FMU hears only of what is final: it may keep a history, as ``delay()`` does.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.errors import PlantError
from ...processes.watchdog import watched
from ..protocol import DIVERGED, divergence
from .archive import from_omc
from .cvode import ROOT_FOUND, Integrator
from .exchange import ModelExchange
from .exponential import ExponentialStepper
from .system import has_cvode
from .tolerances import Tolerances

if TYPE_CHECKING:
    from .radau import RadauIntegrator

_LOOK_AHEAD = 16
"""The solver's longest step, in the master's steps."""
_RESTART_EVERY = 500
"""Steps of the master after which the tolerances are brought up to date in any case."""
_FINEST_HISTORY = 1 / 16
"""The solver's steps are reported to the FMU no more often than this share of a master's step."""
_MOST_WORK, _CHECK_EVERY, _EVENT_WORK = 300_000, 1000, 50
"""In the solver's steps, for one step of the master."""
_IDLE, _IDLE_WORK = 1e-13, 20
"""So many of the solver's steps that move no state by more than this share are wasted."""
_CREEP, _MOST_CREEPING = 1e-14, 50
"""So many steps in a row, each below this share of the time, advance only its last digits."""
_SAME_TIME, _ROUNDING = 1e-9, 1e-15
"""Two times are one within these shares of the master's step and of the time itself."""
_DELAY_POINTS = 32768
"""The room made for the history of omc's ``delay()``, which is corrupted if it must grow later."""


def _integrator(model: ModelExchange) -> "Integrator | RadauIntegrator":
    if has_cvode():
        return Integrator(model)
    from .radau import RadauIntegrator  # SciPy's solvers are slow to import.

    return RadauIntegrator(model)


class ExchangePlant:
    fixed_step: float | None = None
    solver_steps = 0
    """All so far: a measure of the cost that is the same on any machine."""

    @watched
    def __init__(
        self,
        model: ModelExchange,
        inputs: Sequence[str],
        outputs: Sequence[str],
        held: Sequence[float],
    ) -> None:
        self.model, self.time = model, model.description.start_time
        self._start, self._elapsed = self.time, 0.0
        model.start(self.time)
        self.set_inputs, self.read_outputs = model.setter(inputs), model.getter(outputs)
        self._names, self._held = outputs, list(held)
        self._changed_at, self._shortest_hold = -math.inf, math.inf
        self._integrator, self._exponential = _integrator(model), ExponentialStepper(model)
        self._tolerances = Tolerances(model.states, model.nominals)
        self._steps, self._dt, self._limited_for = 0, 0.0, (0.0, 0.0)
        self._work, self._creeping, self._checked_at = 0, 0, 0.0
        # How far CVode knows the solution (nowhere, until it is restarted), and what awaits there.
        self._horizon, self._root_ahead = -math.inf, False
        self._signs: list[bool] = []
        if from_omc(model.declared) and len(model.indicators):
            self._grow_delay_buffers()
        # omc's delay() has an event indicator. Any other tool's may be hidden.
        self._keeps_history = bool(len(model.indicators)) or not from_omc(model.declared)
        self._after_event(self.time)
        self._earlier = self._at_start = self._shown_states

    @watched
    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        self._elapsed += dt  # Summed apart from a late start, whose rounding would add up.
        time, end = self.time, self._start + self._elapsed
        self._steps += 1
        self._earlier, self._at_start = self._at_start, self._shown_states
        if dt < self._dt / 2:
            self._earlier = self._at_start
            self._tolerances.forget_motion()
        if list(inputs) != self._held:
            controlled = dt == self._dt and time - self._changed_at < 1.5 * dt
            self._dt = dt
            self._change_inputs(inputs, time)
            if not (controlled and self._step_exponentially(time, end)):
                # The inputs may well change again, so looking ahead would be wasted.
                self._integrate(time, end, stop=end)
        elif self._horizon > end + _SAME_TIME * dt and dt == self._dt:
            self._integrator.interpolate(end)
            (self._accept if self._keeps_history else self._show)(end)
        else:
            self._dt = dt
            self._integrate(time, end, stop=math.inf)
        self.time = end
        return self.outputs

    @watched
    def resolution(self) -> list[float]:
        model, errors = self.model, np.zeros(len(self.outputs))
        for index, least in enumerate(self._tolerances.least):
            model.states[:] = self._shown_states
            model.states[index] += least
            model.move_to(self._shown)
            errors += np.abs(np.subtract(self.read_outputs(), self.outputs))
        model.states[:] = self._shown_states
        self._show(self._shown)
        return errors.tolist()

    @watched
    def place(self, states: Array, inputs: Sequence[float]) -> None:
        """Put the plant into another state, in no time."""
        self.model.states[:] = states
        self.model.move_to(self.time)
        self._change_inputs(inputs, self.time)
        self._changed_at, self._shortest_hold = -math.inf, math.inf
        self._tolerances = Tolerances(self.model.states, self.model.nominals)
        self._at_start = self._shown_states

    def close(self) -> None:
        self._integrator.close()

    def _grow_delay_buffers(self) -> None:
        """omc's ring buffer for ``delay()`` is corrupted if it grows after it has wrapped around.

        Reading the outputs at trial times fills it, and going back in time empties it again.
        """
        for count in range(_DELAY_POINTS // 2 + 1):
            self.model.move_to(self.time + 1.1e-10 * count)  # omc merges points within 1e-10
            self.read_outputs()

    def _change_inputs(self, inputs: Sequence[float], time: float) -> None:
        self._held = list(inputs)
        self._shortest_hold = min(self._shortest_hold, time - self._changed_at)
        self._changed_at = time
        self.model.begin_event(time)
        self.set_inputs(inputs)
        self.model.finish_event(time)
        self._after_event(time)

    def _step_exponentially(self, time: float, end: float) -> bool:
        done = self.model.next_event > end + _SAME_TIME * self._dt and self._exponential.attempt(
            time, self._dt, self._tolerances.least, self._signs
        )
        if done:
            self._accept(end)
            if self._steps >= _RESTART_EVERY:
                self._tolerances.update(self.model.states, self._at_start, self._steps)
                self._steps = 0
        return done

    def _integrate(self, time: float, end: float, stop: float) -> None:
        integrator, model, dt = self._integrator, self.model, self._dt
        if (dt, self._shortest_hold) != self._limited_for:
            self._limited_for = dt, self._shortest_hold
            # A pulse that comes out of a delay must not fall between two of the solver's steps.
            integrator.limit_step(max(dt, min(_LOOK_AHEAD * dt, self._shortest_hold / 2)))
        if self._steps >= _RESTART_EVERY:
            self._horizon = -math.inf
        gap = _FINEST_HISTORY * dt if self._keeps_history else dt
        margin = _SAME_TIME * dt + _ROUNDING * abs(end)
        self._work = self._creeping = 0
        while time < end:
            if self._horizon == -math.inf:
                time = self._restart()
            due = model.next_event
            # The solver could not take a step that is only rounding.
            last = (due if due < end else end) - margin
            if self._horizon <= time and not self._root_ahead:
                if time >= last:
                    time = self._skip(time, end, margin)
                    continue
                if not self._solve(time, end, due if due < stop else stop):
                    continue
            time = self._horizon if self._horizon < end else end
            if time >= last or time >= self._shown + gap or self._root_ahead:
                integrator.interpolate(time)
                self._accept(time)
        if model.next_event - end <= margin:
            self._skip(end, end, margin)

    def _solve(self, time: float, end: float, stop: float) -> bool:
        """One step of CVode. False if it must start again, with wider tolerances."""
        flag = self._integrator.step(end, stop)
        self.solver_steps += 1
        self._horizon, self._root_ahead = self._integrator.horizon, flag == ROOT_FOUND
        if self._work % _CHECK_EVERY == 0:
            self._checked_at = time
        self._work += _EVENT_WORK if self._root_ahead else 1
        # Up against a wall, CVode takes ever shorter steps and never gives up.
        creeps = self._horizon - time < _CREEP * abs(time) and not self._root_ahead
        self._creeping = self._creeping + 1 if creeps else 0
        failed = flag < 0 or self._creeping > _MOST_CREEPING
        stalls = (
            self._work % _CHECK_EVERY == 0
            and time - self._checked_at < self._dt * _CHECK_EVERY / _MOST_WORK
        )
        if (failed or stalls or self._chases_rounding()) and self._tolerances.loosen():
            self._horizon, self._creeping = -math.inf, 0
            return False
        if failed or self._work > _MOST_WORK:
            raise self._unsolvable(time) if failed else self._stuck(time)
        return True

    def _chases_rounding(self) -> bool:
        """At rest, a state that should be 0 holds only the rounding of the larger ones."""
        if self._work % _IDLE_WORK or self._root_ahead:
            return False
        moved = np.abs(self.model.states - self._at_start)
        return bool(
            (moved <= _IDLE * np.maximum(np.abs(self._at_start), self.model.nominals)).all()
        )

    def _skip(self, time: float, end: float, margin: float) -> float:
        """Pass a stretch that is only rounding, up to a time event or to the end of the step."""
        due = self.model.next_event
        if due - time > margin:
            return end
        self._show(due)
        self._event(due)
        return due

    def _accept(self, time: float) -> None:
        """Make the model's states final for ``time``, and handle an event that is due then."""
        model = self.model
        self._show(time)
        if (
            model.complete_step(time)
            or time >= model.next_event
            or (self._root_ahead and time >= self._horizon)
            # omc updates some indicators only with the outputs, where the solver cannot see it.
            or (self._signs and model.signs() != self._signs)
        ):
            self._event(time)

    def _show(self, time: float) -> None:
        # Reading the outputs also makes omc's FMUs note the present values for delay().
        if not self.model.move_to(time):
            raise self.model.failure(f"at time {time:.6g}")
        self._shown, self._shown_states = time, self.model.states.copy()
        self.outputs = outputs = self.read_outputs()
        for value in outputs:
            if not -DIVERGED < value < DIVERGED:
                raise divergence(self._names, outputs, time)

    def _event(self, time: float) -> None:
        self.model.begin_event(time)
        self.model.finish_event(time)
        self._after_event(time)
        self._earlier = self._at_start = self._shown_states  # a jump of the states is no motion

    def _after_event(self, time: float) -> None:
        self._show(time)
        self._signs = self.model.signs()
        self._horizon, self._root_ahead = -math.inf, False

    def _restart(self) -> float:
        """Start CVode from the last that is final, and return the time of that."""
        self.model.states[:] = self._shown_states
        tolerance = self._tolerances.update(self._shown_states, self._earlier, self._steps)
        self._integrator.restart(self._shown, tolerance)
        self._horizon, self._root_ahead, self._steps = self._shown, False, 0
        return self._shown

    def _unsolvable(self, time: float) -> PlantError:
        model, ahead = self.model, 1e-6 * self._dt
        if np.isfinite(model.rates).all():
            model.states += ahead * model.rates
            model.evaluate_rates(time + ahead)
        error = model.failure(f"at time {time:.6g}: it diverges, or has no solution there")
        if np.isnan(model.rates).any():
            return PlantError(
                f"The plant gave NaN (not a number) for a derivative at time {time:.6g}. Its "
                "equations may not hold there: check the working point and the actuator's limits."
            )
        return error

    def _stuck(self, time: float) -> PlantError:
        return PlantError(
            f"{self.model.label} makes next to no progress at time {time:.6g}: it chatters "
            f"between events, or oscillates far faster than a step of {self._dt:.3g}."
        )
