"""The moments of a scenario at which a loop is in control, and so can be measured."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .trace import Trace

_PLACES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.88)
"""Where in a stretch a load may come: after its start has calmed, and with time left to respond."""
_SHORTEST_STRETCH = 0.03  # of the longest
_FEW_EVENTS = 200
_PARTS = 20
_JUMP = 0.02  # of the setpoint's range, within one event
_CALM = 0.05  # of the output's range
_AT_REST = 0.01  # of the same, for a schedule: the size of the load that measures the plant
_LEAST_HEADROOM = 0.02  # of the output's range
_TIME_WEIGHT = 0.3
"""A plant changes mostly with its actuator's position, but also with the time of day."""
_SCHEDULED_PLACES = tuple(np.linspace(0.1, 0.9, 13).tolist())
"""A schedule needs more of them, since one slow ramp may pass through all its points."""


@dataclass(frozen=True)
class Moment:
    time: float
    end: float
    """When the actuator next reaches a limit, or the setpoint jumps."""
    quiet: float
    """The time until anything else switches."""
    output: float
    headroom: float
    drift: float
    """How far the output moves in the first quarter of the time that is left."""


def stretches_in_control(trace: Trace) -> list[tuple[float, float]]:
    """The spans of time in which the PID is enabled and off its limits, with no setpoint jump."""
    spans = _stretches(trace)
    longest = max((b - a for a, b in spans), default=0.0)
    return [(a, b) for a, b in spans if b - a >= _SHORTEST_STRETCH * longest]


def _stretches(trace: Trace) -> list[tuple[float, float]]:
    time = trace.time
    jump = trace.at_event & (np.abs(np.diff(trace.setpoint)) > _JUMP * np.ptp(trace.setpoint))
    free = ~(trace.at_limit[1:] & trace.at_limit[:-1]) & ~jump & ~_is_held(trace)
    edges = np.flatnonzero(np.diff(free, prepend=False, append=False))
    return [(float(a), float(b)) for a, b in time[edges].reshape(-1, 2) if b > a]


def _is_held(trace: Trace) -> np.ndarray:
    """For each step: whether the output stands still though the error moves, as when disabled."""
    still = np.diff(trace.output) == 0
    starts = np.flatnonzero(np.diff(still, prepend=~still[:1]))
    lengths = np.diff(starts, append=len(still))
    duration = np.add.reduceat(np.diff(trace.time), starts)
    movement = np.add.reduceat(np.abs(np.diff(trace.error)), starts)
    ignored = (movement > 1e-3 * trace.peak) & (duration > 3 * trace.period) & (lengths > 2)
    return still & np.repeat(ignored, lengths)


def choose_moments(trace: Trace, count: int, also: Iterable[float] = ()) -> list[Moment]:
    """Calm moments, spread by farthest-point sampling over the output or the scheduling signal.

    A moment soon after each time of ``also`` is added, calm or not.
    """
    stretches = _stretches(trace)
    moments = [
        each
        for start, end in stretches_in_control(trace)
        for each in _candidates(trace, start, end)
    ]
    chosen = _spread(trace, moments, count) if moments else []
    for time in also:
        later = [(max(start, time), end) for start, end in stretches if end > time][:_PARTS]
        if later:  # The longest of the next few: a loop that swings has many short ones.
            soon = [each for each in later if each[0] <= later[0][0] + np.ptp(trace.time) / _PARTS]
            chosen += _candidates(trace, *max(soon, key=lambda span: span[1] - span[0]))[:1]
    return sorted(set(chosen), key=lambda each: each.time)


def onset_of_swinging(trace: Trace) -> float | None:
    """When the actuator begins to go to and fro, if it does so more than in the rest of the run.

    Calm moments would miss a part of the scenario in which the loop is unstable.
    """
    edges = np.linspace(trace.time[0], trace.time[-1], _PARTS + 1)
    parts = np.split(trace.actuator, np.searchsorted(trace.time, edges[1:-1]))
    # A step with its overshoot and return is up to three times its range, and no swinging yet.
    excess = np.array([np.abs(np.diff(x)).sum() - 3 * np.ptp(x) if len(x) else 0.0 for x in parts])
    if excess.max() <= max(_CALM * np.ptp(trace.actuator), 2 * np.median(excess)):
        return None
    return float(edges[np.argmax(excess > excess.max() / 4)])


def _candidates(trace: Trace, start: float, end: float) -> list[Moment]:
    events = trace.events[(trace.events > start) & (trace.events < end)]
    # Something that switches now and then may end a response, which so starts soon after it.
    switches = events if len(events) <= _FEW_EVENTS and not trace.period else events[:0]
    edges = np.r_[switches, end]
    after_switches = switches + _PLACES[0] / 2 * np.diff(edges)
    moments = []
    places = _PLACES if trace.point is None else _SCHEDULED_PLACES
    for aim in (*(start + np.array(places) * (end - start)), *after_switches):
        time = _before_tick(trace, float(aim))
        quiet = max(float(edges[min(np.searchsorted(edges, time), len(edges) - 1)]) - time, 0.0)
        soon = np.linspace(time, time + (end - time) / 4, 50)
        output, headroom = (np.interp(soon, trace.time, x) for x in (trace.output, trace.headroom))
        if headroom.min() > 0:
            figures = output[0], headroom.min(), np.ptp(output)
            moments.append(Moment(time, end, quiet, *map(float, figures)))
    return moments


def _spread(trace: Trace, moments: list[Moment], count: int) -> list[Moment]:
    scale, longest = np.ptp(trace.actuator) or trace.span, max(each.quiet for each in moments)
    moments = [each for each in moments if each.quiet >= _SHORTEST_STRETCH * longest]
    least = min(_LEAST_HEADROOM * scale, max(each.headroom for each in moments) / 2)
    moments = [each for each in moments if each.headroom >= least]
    if trace.point is None:
        most = max(_CALM * scale, float(np.median([each.drift for each in moments])))
        moments = [each for each in moments if each.drift <= most]
        levels, weight = np.array([each.output for each in moments]) / scale, _TIME_WEIGHT
    else:
        # All of a steady ramp is calm enough. The time only parts moments of the same value.
        rate = 2 * float(np.median([each.drift / (each.end - each.time) for each in moments]))
        moments = [m for m in moments if m.drift <= max(_AT_REST * scale, rate * (m.end - m.time))]
        levels = np.interp([each.time for each in moments], trace.time, trace.point)
        levels, weight = levels / (np.ptp(levels) or 1.0), _TIME_WEIGHT / 10

    times = np.array([each.time for each in moments]) / np.ptp(trace.time)
    places = np.column_stack([levels, weight * times])
    lengths = np.array([each.quiet for each in moments])
    chosen = [int(lengths.argmax())]
    while len(chosen) < min(count, len(moments)):
        distances = np.linalg.norm(places[:, None] - places[chosen], axis=2).min(axis=1)
        # Of two that are about as far, the one with more time to respond tells more.
        chosen.append(int((distances * lengths**0.5).argmax()))
    return [moments[index] for index in chosen]


def _before_tick(trace: Trace, time: float) -> float:
    """A load that comes between two samples would look like a plant with less delay."""
    if not trace.period:
        return time
    tick = trace.time[1:][np.diff(trace.output) != 0][-1]
    return float(tick + (round((time - tick) / trace.period) - 1e-4) * trace.period)
