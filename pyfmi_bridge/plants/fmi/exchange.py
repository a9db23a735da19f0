"""A Model Exchange instance: the FMU's equations and events, without a solver."""

import math
from ctypes import byref, c_bool, c_double, c_int, c_size_t
from pathlib import Path
from typing import Any

import numpy as np
from fmpy.fmi2 import fmi2EventInfo

from ...core.arrays import Array
from ...core.errors import PlantError
from .instance import WARNING, Instance

_MOST_EVENT_ITERATIONS = 1000
"""A chain of events takes one for each link. More means that they never agree."""


class ModelExchange(Instance):
    """Call ``initialize``, then ``start``."""

    def __init__(self, fmu: Path, name: str) -> None:
        super().__init__(fmu, name, exchange=True)
        self.next_event = math.inf
        self._time = c_double()
        self._set_time = self.bind("SetTime", self._time)
        self._enter_event_mode = self.bind("EnterEventMode")
        self._enter_continuous_mode = self.bind("EnterContinuousTimeMode")
        self._wants_event, self._wants_end = (c_int(), c_int())
        self._complete = self.bind(
            "CompletedIntegratorStep", 1, byref(self._wants_event), byref(self._wants_end)
        )
        if self.version == 2:
            self._event_info = fmi2EventInfo()
            self._update = self.bind("NewDiscreteStates", byref(self._event_info))
        else:
            self._flags: list[Any] = [*(c_bool() for _ in range(5)), c_double()]
            self._update = self.bind("UpdateDiscreteStates", *map(byref, self._flags))

    def start(self, time: float) -> None:
        """Leave the event mode in which initialisation ends."""
        self.state_count = count = self.declared.numberOfContinuousStates
        # The solver needs a state: a model without any gets one that never moves.
        self.states, self.rates = np.zeros(count or 1), np.zeros(count or 1)
        self.nominals = np.ones(count or 1)
        self.indicators = np.zeros(self.declared.numberOfEventIndicators)
        rates = "GetDerivatives" if self.version == 2 else "GetContinuousStateDerivatives"
        self._get_states = self._bind_vector("GetContinuousStates", self.states[:count])
        self._set_states = self._bind_vector("SetContinuousStates", self.states[:count])
        self._get_rates = self._bind_vector(rates, self.rates[:count])
        self._get_indicators = self._bind_vector("GetEventIndicators", self.indicators)
        self.finish_event(time)
        self._bind_vector("GetNominalsOfContinuousStates", self.nominals[:count])()
        usable = np.isfinite(self.nominals) & (self.nominals != 0)
        self.nominals = np.where(usable, np.abs(self.nominals), 1.0)

    def move_to(self, time: float) -> bool:
        """Hand ``time`` and ``states`` to the FMU. Like the next two, returns whether it could."""
        self._time.value = time
        return self._set_time() | self._set_states() <= WARNING

    def evaluate_rates(self, time: float) -> bool:
        self._time.value = time
        return self._set_time() | self._set_states() | self._get_rates() <= WARNING

    def evaluate_indicators(self, time: float) -> bool:
        return self.move_to(time) and self._get_indicators() <= WARNING

    def jacobian(self, time: float, shifts: Array) -> Array | None:
        """Of the rates by the states, from differences; None if the FMU fails on the way."""
        point, rates = self.states.copy(), []
        for shift in (0.0, *np.diag(shifts)):
            np.add(point, shift, self.states)
            if not self.evaluate_rates(time):
                break
            rates.append(self.rates.copy())
        self.states[:] = point
        if len(rates) <= len(point):
            return None
        with np.errstate(all="ignore"):
            return (np.array(rates[1:]) - rates[0]).T / (point + shifts - point)

    def signs(self) -> list[bool]:
        """On which side of zero each event indicator is now."""
        self._get_indicators()
        return [value > 0 for value in self.indicators.tolist()]

    def complete_step(self, time: float) -> bool:
        """Tell the FMU that the solution up to now is final. Returns whether it wants an event."""
        if self._complete() > WARNING:
            raise self.failure(f"at time {time:.6g}")
        if self._wants_end:
            raise self.ended(time)
        return bool(self._wants_event)

    def begin_event(self, time: float) -> None:
        if self._enter_event_mode() > WARNING:
            raise self.failure(f"at an event at time {time:.6g}")

    def finish_event(self, time: float) -> None:
        """Iterate until the discrete states agree, and read ``states``, which may have jumped."""
        for _ in range(_MOST_EVENT_ITERATIONS):
            if self._update() > WARNING:
                raise self.failure(f"at an event at time {time:.6g}")
            again, end, next_event = self._event_outcome()
            if end:
                raise self.ended(time)
            if not again:
                break
        else:
            raise PlantError(f"The events of {self.label} at time {time:.6g} never come to an end.")
        self.next_event = next_event if next_event > time else math.inf
        if max(self._enter_continuous_mode(), self._get_states()) > WARNING:
            raise self.failure(f"after an event at time {time:.6g}")

    def _event_outcome(self) -> tuple[bool, bool, float]:
        if self.version == 2:
            info = self._event_info
            due = info.nextEventTime if info.nextEventTimeDefined else math.inf
            return info.newDiscreteStatesNeeded, info.terminateSimulation, due
        again, end, _, _, defined, due = (flag.value for flag in self._flags)
        return again, end, due if defined else math.inf

    def _bind_vector(self, function: str, vector: Array) -> Any:
        if not len(vector):
            return int  # nothing to exchange: status 0
        return self.bind(
            function, byref(np.ctypeslib.as_ctypes(vector)), c_size_t.from_param(len(vector))
        )
