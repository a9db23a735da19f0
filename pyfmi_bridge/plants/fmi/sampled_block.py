"""An FMU without continuous states, which reacts once to each sample: the tuner.

omc's ``doStep`` evaluates a block's equations at both ends of a step, and that is most of the
master's time. Through Model Exchange a sample is one event, with the same result in half the time.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from ...core.rig import Value
from ...processes.watchdog import watched
from .description import check_values, describe
from .exchange import ModelExchange
from .instance import WARNING


class SampledBlock(ModelExchange):
    """An FMI 2.0 block. Its clock starts at 0."""

    def set(self, name: str, value: Value) -> None:
        """Change an input or a tunable parameter between two samples."""
        self.begin_event(self._time.value)
        self.setter([name])([value])
        self.finish_event(self._time.value)

    def sampler(
        self, source: str, output: str, status: str
    ) -> Callable[[float, float], tuple[float, int]]:
        """A function of the input's value and the time since the sample before.

        It returns the real ``output`` and the integer ``status`` after the block has reacted.
        """
        set_input, given = self.bind_values("Set", [source])
        get_output, result = self.bind_values("Get", [output])
        get_status, state = self.bind_values("Get", [status])
        time, set_time, complete = self._time, self._set_time, self._complete
        enter, update, leave = self._enter_event_mode, self._update, self._enter_continuous_mode
        info = self._event_info

        @watched
        def sample(value: float, dt: float) -> tuple[float, int]:
            given[0] = value
            time.value += dt
            # Completing the step is what makes this value the block's pre() of its input.
            worst = set_input() | set_time() | complete() | enter() | update()
            if worst <= WARNING and info.newDiscreteStatesNeeded:
                self.finish_event(time.value)
            elif worst <= WARNING:
                worst = leave()
            if worst > WARNING or get_output() | get_status() > WARNING:
                raise self.failure(f"at time {time.value:.6g}")
            return result[0], state[0]

        return sample


@contextmanager
def open_block(fmu: Path, name: str, values: Mapping[str, Value]) -> Iterator[SampledBlock]:
    """An initialised block, which is freed afterwards."""
    checked = check_values(describe(fmu), values)
    with closing(SampledBlock(fmu, name)) as block:
        block.initialize(checked)
        block.start(0.0)
        yield block
