"""A schedule as a Modelica block that is ready to instantiate."""

import textwrap

from ..core.schedule import GainSchedule
from ..openmodelica.syntax import NO_LIMIT, quoted
from .blueprint import comment


def schedule_block(gains: GainSchedule, name: str, connection: str) -> str:
    """The text of Schedule.mo. ``connection`` says what its ``point`` takes."""
    kind = "PID" if any(each.td for each in gains.controllers) else "PI"
    low, high = (min(max(x, -NO_LIMIT), NO_LIMIT) for x in (gains.u_min, gains.u_max))
    modifiers = [
        gains.law.modelica_table(),
        f"controllerType=RelayTuner.Types.SimpleController.{kind}",
        f"yMin={low!r}, yMax={high!r}",
        f"initType=RelayTuner.Types.Init.InitialOutput, y_start={gains.u0!r}",
    ]
    listed = textwrap.indent(",\n".join(modifiers), "    ")
    about = comment(f"Controls {gains.output.name} by {gains.input.name}. {connection}")
    sampled = (
        f"// This block is continuous. The law was verified with a period of {gains.sample_time:g},"
        " which\n// `relaytune export` of this folder with `--as fmu` keeps.\n"
    )
    return (
        f"// Written by relaytune, for {comment(name)}. Load RelayTuner first.\n"
        f"{sampled if gains.sample_time else ''}"
        f"block Schedule {quoted(about)}\n"
        f"  extends RelayTuner.ScheduledPID(\n{listed});\n"
        "end Schedule;\n"
    )
