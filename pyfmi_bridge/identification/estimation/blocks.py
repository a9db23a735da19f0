"""One output's model: blocks of shared poles, each fed through one or more channels.

An input, an initial state and a load step are all a known signal through a free numerator over
the block's denominator, so one least-squares routine fits any mixture of them.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ...core.arrays import Array, ComplexArray
from ..data.held import Held
from .simulation import Drift, Fractions, Response, roots
from .structures import Structure


class Role(Enum):
    INPUT = auto()
    STATE = auto()
    """The initial state, together with a load that has been there from the start."""
    GAP = auto()
    """The state after a gap, in which the input is not known."""
    LOAD = auto()
    """A step at the plant's input; the channel's delay is its time."""
    UPSET = auto()
    """A step that enters anywhere else, up to the output itself."""
    DRIFT = auto()
    """A polynomial in time, added to the output."""


@dataclass(frozen=True, eq=False)
class Channel:
    role: Role
    signal: Held
    delay: float = 0.0
    lag: float = 0.0
    """A time constant of this channel alone, such as an actuator's; 0 for none."""
    input: int = -1
    degree: int = 0
    """Of a drift."""

    @property
    def has_delay(self) -> bool:
        return self.role in (Role.INPUT, Role.LOAD, Role.UPSET)


def disturbance(role: Role, time: float = 0.0) -> Channel:
    return Channel(role, Held.step(time, 1.0))


@dataclass(frozen=True, eq=False)
class Block:
    """Input channels come first. ``den`` is in rising powers, and its scale is arbitrary."""

    structure: Structure
    den: Array
    channels: tuple[Channel, ...]

    @cached_property
    def poles(self) -> ComplexArray:
        return roots(self.den)

    @cached_property
    def _shared_fractions(self) -> Fractions:
        return Fractions(self.den, self.poles)

    def fractions(self, channel: Channel) -> Fractions:
        if not channel.lag:
            return self._shared_fractions
        den = np.convolve(self.den, [1.0, channel.lag])
        return Fractions(den, np.append(self.poles, -1 / channel.lag))

    def powers(self, channel: Channel) -> range:
        """The powers of s in the channel's numerator, or those of time in a drift."""
        order = self.structure.order
        match channel.role:
            case Role.INPUT | Role.LOAD:
                return range(self.structure.zeros + 1)
            case Role.STATE:
                return range(order)
            case Role.GAP:
                return range(1, order + 1)
            case Role.UPSET:
                return range(order + 1)
        return range(1, channel.degree + 1)

    def respond(self, channel: Channel, time: Array) -> "Response | Drift":
        if channel.role is Role.DRIFT:
            return Drift(time)
        return Response(self.fractions(channel), channel.signal, time - channel.delay)

    @property
    def size(self) -> int:
        """The number of free parameters."""
        own = sum(len(self.powers(c)) + c.has_delay + (c.lag > 0) for c in self.channels)
        return own + self.structure.order - self.structure.integrating

    @property
    def is_admissible(self) -> bool:
        if self.structure.unstable or self.structure.order < 3:
            return True
        return bool(self.poles.real.max() < 1e-6)

    @property
    def inputs(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if channel.role is Role.INPUT)

    @property
    def disturbances(self) -> tuple[Channel, ...]:
        return self.channels[len(self.inputs) :]

    def has(self, role: Role) -> bool:
        return any(channel.role is role for channel in self.channels)

    def adding(self, *channels: Channel) -> "Block":
        return replace(self, channels=self.channels + channels)

    def reshaped(self, structure: Structure, den: Array, delay: float) -> "Block":
        """The block in another form, with another delay for its first channel."""
        return Block(structure, den, (replace(self.channels[0], delay=delay), *self.channels[1:]))

    @property
    def parameters(self) -> list[float]:
        """What the fit is not linear in: ``den``, then each channel's delay and lag."""
        return [*self.den, *(value for c in self.channels for value in (c.delay, c.lag))]

    def with_parameters(self, values: Array) -> "Block":
        split = len(self.den)
        pairs = zip(self.channels, values[split:].reshape(-1, 2).tolist(), strict=True)
        channels = tuple(
            Channel(c.role, c.signal, delay, lag, c.input, c.degree) for c, (delay, lag) in pairs
        )
        return Block(self.structure, values[:split], channels)
