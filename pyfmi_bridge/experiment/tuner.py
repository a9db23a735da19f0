"""One instance of the AutoTuner FMU, as the master sees it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path

from ..core.controller import Controller
from ..core.model import TransferFunction
from ..core.result import BlockAnswer
from ..core.rig import Value
from ..plants.fmi.sampled_block import SampledBlock, open_block


class State(IntEnum):
    """``RelayTuner.Types.State``. The numbers are released; their order means nothing here."""

    INITIATION = 1
    EXPONENTIAL_GROWTH = 2
    ON = 3
    OFF = 4
    GO_STEADY_STATE = 5
    COMPARISON = 6
    CONTROL = 7
    FAILED = 8


EXCITING = frozenset({State.EXPONENTIAL_GROWTH, State.ON, State.OFF})
_EXPERIMENTING = EXCITING | {State.INITIATION}

_REASONS = {
    "NotFinite": "The measurement is not a finite number. Check the plant and its sensor.",
    "NoSteadyState": "The output did not come to rest in the time allowed, which --max-time sets.",
    "NoResponse": "The output did not answer, even with the input at its limit. The wait was "
    "60 times the --time-scale.",
    "NoRoom": "This experiment needs room on both sides of the working point, but the input is at "
    "a limit. Use --experiment short, or another working point.",
    "NoReturn": "The relay could not bring the output back, even with the input at its limit. The "
    "plant is too unstable, or its load too large, for this actuator.",
    "NoConvergence": "The oscillation did not converge.",
    "OutOfTime": "The experiment did not end in the time allowed, which --max-time sets.",
    "TooFast": "The relay switched every few samples: the plant is too fast for the sample period.",
    "LostInNoise": "The response is lost in noise.",
    "PoorFit": "No model of first or second order explains the response.",
    "NoController": "No controller is robust on the block's model.",
    "RanAway": "The tuned loop ran away with the input at its limit.",
}
"""For each literal of ``RelayTuner.Types.Failure``, in terms of our flags."""


class Tuner:
    """The block samples once in each call of ``sample``. Its own clock starts at 0."""

    def __init__(self, instance: SampledBlock, info_file: Path) -> None:
        self._instance, self.info_file = instance, info_file
        self._sample = instance.sampler("y", "u", "state")
        self._get_model = instance.getter(["y_model"])
        self.state: int = State.INITIATION

    def sample(self, y: float, dt: float) -> float:
        """The input to apply, given the output as measured ``dt`` after the sample before."""
        u, self.state = self._sample(y, dt)
        return u

    def set(self, name: str, value: Value) -> None:
        self._instance.set(name, value)

    @property
    def experimenting(self) -> bool:
        return self.state in _EXPERIMENTING

    @property
    def y_model(self) -> float:
        return float(self._get_model()[0])

    @property
    def failure(self) -> str:
        """The literal of ``RelayTuner.Types.Failure``."""
        (number,) = self._instance.getter(["failure"])()
        literals = self._instance.description.variables["failure"].items
        return next(name for name, value in literals.items() if value == number)

    def answer(self) -> BlockAnswer:
        """What the block worked out, once its experiment has ended."""
        if not self._instance.getter(["tuned"])()[0]:
            reason = _REASONS.get(self.failure, f"The block failed with {self.failure}.")
            return BlockAnswer(None, None, reason)
        gains = self._instance.getter(["K", "Ti", "Td", "Tf", "b"])()
        process = self._instance.getter([f"process[{index}]" for index in range(1, 6)])()
        return BlockAnswer(_transfer_function(*process), Controller(*gains))


@contextmanager
def open_tuner(fmu: Path, name: str, values: Mapping[str, Value], folder: Path) -> Iterator[Tuner]:
    """A block that writes its info file into ``folder``. ``name`` must be safe in a file name."""
    values = {**values, "instanceName": name, "info_folder": str(folder)}
    with open_block(fmu, name, values) as instance:
        yield Tuner(instance, folder / f"info_file_{name}.txt")


def _transfer_function(
    gain: float, lead: float, lag: float, pole: float, delay: float
) -> TransferFunction:
    scale = pole or 1.0
    num = [lead, gain] if lead else [gain]
    den = [lag, 1.0, pole] if lag else [1.0, pole]
    kind = "sotd" if lag else "fotd" if pole else "itd"
    return TransferFunction(
        tuple(each / scale for each in num), tuple(each / scale for each in den), delay, kind
    )
