"""The last section of a report: what was run."""

from collections.abc import Iterator

from ..core.result import Result
from .document import Block, Code, Facts, Paragraph, Section
from .wording import quantity


def run_section(result: Result) -> Section:
    return Section("run", "What was run", tuple(_blocks(result)))


def _blocks(result: Result) -> Iterator[Block]:
    if (run := result.run) is None:
        return
    units = {each.name: each.unit for loop in result.loops for each in (loop.input, loop.output)}
    point = (f"{n} = {quantity(x, units.get(n, ''), 6)}" for n, x in run.working_point.items())
    facts = (
        ("Version", f"relaytune {run.version}"),
        ("Parameters", ", ".join(f"{name} = {x}" for name, x in run.parameters.items())),
        ("Working point", ", ".join(point)),
    )
    yield Facts(tuple(pair for pair in facts if pair[1]))
    if run.command:
        yield Code("To repeat it", run.command, shell=True)
        return
    keywords = ", ".join(f"{name}={value!r}" for name, value in run.flags.items())
    yield Paragraph(f"It was called from Python, with {keywords or 'no further keywords'}.")
