"""A Model Exchange FMU as a plant, integrated by CVode.

While the inputs are held, the solver runs ahead of the master and the outputs are interpolated.
The FMU hears only of what is final: it may keep a history, as ``delay()`` does.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.errors import PlantError
from .archive import from_omc
from .cvode import ROOT_FOUND, Integrator
from .exchange import ModelExchange
from .stepping import DIVERGED, divergence
from .watchdog import watched

_MOTION_TOLERANCE = 1e-4
"""The error allowed in a state, as a share of how far it has lately moved in a master's step."""
_ROUNDING, _SMALLEST = 1e-12, 1e-18
"""The least tolerance: this share of the state's largest value, plus this of its nominal."""
_MOST_SLACK = 1e12
_LOOK_AHEAD = 8
"""The solver's longest step, in the master's steps."""
_RESTART_EVERY = 500
"""Steps of the master after which the tolerances are brought up to date in any case."""
_STALL, _MOST_WORK, _EVENT_WORK = 1000, 300_000, 50
_SAME_TIME = 1e-9
_DELAY_POINTS = 32768
_FINEST_HISTORY = 1 / 16
"""The solver's steps are reported to the FMU no more often than this share of a master's step."""


class ExchangePlant:
    fixed_step: float | None = None

    @watched
    def __init__(
        self,
        model: ModelExchange,
        inputs: Sequence[str],
        outputs: Sequence[str],
        held: Sequence[float],
        start_time: float,
    ) -> None:
        model.start(start_time)
        self.model, self.time = model, start_time
        self.set_inputs, self.read_outputs = model.setter(inputs), model.getter(outputs)
        self._names, self._held = outputs, list(held)
        self._changed_at, self._shortest_hold = -math.inf, math.inf
        self._integrator = Integrator(model)
        self._peak = np.abs(model.states)
        self._motion, self._earlier = np.zeros_like(self._peak), model.states.copy()
        self._slack, self._steps, self._dt = 1.0, 0, 0.0
        if from_omc(model.declared) and len(model.indicators):
            self._grow_delay_buffers()
        self._after_event(start_time)

    @watched
    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        time, end = self.time, self.time + dt
        stop = math.inf
        if list(inputs) != self._held:
            self._change_inputs(inputs, time)
            # The next step will probably change them too, so looking ahead would be wasted.
            stop = end
        elif self._steps >= _RESTART_EVERY:
            self._restart(time)
        if dt != self._dt:
            self._dt = dt
            # A pulse that comes out of a delay must not fall between two of the solver's steps.
            self._integrator.limit_step(max(dt, min(_LOOK_AHEAD * dt, self._shortest_hold / 2)))
        self._steps += 1
        if self._integrator.horizon > end + _SAME_TIME * dt:
            self._accept(end)
        else:
            self._integrate(time, end, stop)
        self.time = end
        return self.outputs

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
        if time - self._changed_at < self._shortest_hold:
            self._shortest_hold, self._dt = time - self._changed_at, 0.0
        self._changed_at = time
        self.model.begin_event(time)
        self.set_inputs(inputs)
        self.model.finish_event(time)
        self._after_event(time)

    def _integrate(self, time: float, end: float, stop: float) -> None:
        integrator, model = self._integrator, self.model
        margin = max(_SAME_TIME * self._dt, 4 * math.ulp(end))
        work, checked_work, checked_time = 0, 0, time
        while time < end:
            if integrator.horizon <= time and not self._root_ahead:
                if model.next_event - time <= margin or end - time <= margin:
                    time = self._skip(time, end, margin)
                    continue
                flag = integrator.step(end, min(stop, model.next_event))
                if flag < 0:
                    time = self._loosen(time)
                    continue
                self._root_ahead = flag == ROOT_FOUND
                work += 1 + _EVENT_WORK * self._root_ahead
                if work - checked_work > _STALL:
                    if self._stalls(time, work, time - checked_time):
                        time = self._loosen(time)
                    checked_work, checked_time = work, time
            if integrator.horizon > time or self._root_ahead:
                time = min(integrator.horizon, end)
                if self._root_ahead or time >= min(
                    end - margin,
                    model.next_event - margin,
                    self._shown + _FINEST_HISTORY * self._dt,
                ):
                    self._accept(time)
        if model.next_event - end <= margin:
            self._skip(end, end, margin)

    def _skip(self, time: float, end: float, margin: float) -> float:
        """Pass a stretch that is only rounding, up to a time event or to the end of the step."""
        due = self.model.next_event
        if due - time > margin:
            return end
        self._show(due)
        self._event(due)
        return due

    def _accept(self, time: float) -> None:
        """Make the solution up to ``time`` final, and handle an event that is due then."""
        self._integrator.interpolate(time)
        model = self.model
        self._show(time)
        if (
            model.complete_step(time)
            or time >= model.next_event
            or (self._root_ahead and time >= self._integrator.horizon)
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

    def _after_event(self, time: float) -> None:
        self._show(time)
        self._signs = self.model.signs()
        self._restart(time)

    def _restart(self, time: float) -> None:
        states = self.model.states
        if self._steps:
            # Over many steps the mean may overstate the latest motion, so it counts for less.
            moved = np.abs(states - self._earlier) / self._steps**2
            self._motion = np.maximum(moved, 0.9**self._steps * self._motion)
            self._peak = np.maximum(self._peak, np.abs(states))
            self._earlier, self._steps = states.copy(), 0
            self._slack = max(1.0, 0.9 * self._slack)
        least = _ROUNDING * self._peak + _SMALLEST * self.model.nominals
        if self._slack > 1:
            least = np.minimum(self._slack * least, 1e-6 * (self._peak + self.model.nominals))
        self._integrator.restart(time, _MOTION_TOLERANCE * self._motion + least)
        self._root_ahead = False

    def _loosen(self, time: float) -> float:
        """Go back to what is final and widen the tolerances: the FMU may be coarser than they."""
        model = self.model
        if self._slack >= _MOST_SLACK:
            if np.isnan(model.rates).any():
                raise PlantError(
                    f"The plant gave NaN (not a number) for a derivative at time {time:.6g}. Its "
                    "equations may not hold there: check the working point and the limits."
                )
            raise model.failure(
                f"at time {time:.6g}: it diverged, or its equations have no solution"
            )
        self._slack *= 100
        model.states[:] = self._shown_states
        self._restart(self._shown)
        return self._shown

    def _stalls(self, time: float, work: int, progress: float) -> bool:
        if work > _MOST_WORK:
            raise PlantError(
                f"{self.model.label} makes next to no progress at time {time:.6g}: it chatters "
                f"between events, or oscillates far faster than a step of {self._dt:.3g}."
            )
        return progress < self._dt * _STALL / _MOST_WORK and self._slack < _MOST_SLACK
