"""``tune --replace``: new gains for PIDs inside a closed-loop model, which stays as it is."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..core.errors import Failure, InputError, listed
from ..core.result import Result
from ..openmodelica.sources.packages import gather, is_source
from ..options.flags import TuneOptions, flag_of
from ..options.wiring import MOST_LOOPS
from ..pipeline.outcome import warned
from .blocks.names import checked_names
from .model import read_model, write_model
from .scenario.run import tune_in_scenario
from .schedule.run import schedule_in_scenario
from .working_point.run import tune_at_working_point

_WORKING_POINT = ("u0", "setpoint", "start_time")
_EXPERIMENT = ("experiment", "tuner", "max_deviation", "time_scale", "max_time", "sequential")
_DESIGN_ON_A_MODEL = ("rule", "objective", "alpha", "filter", "phase_margin", "gain_margin_db")


def tune_in_model(plant: Any, options: TuneOptions, out: Path | None = None) -> Result:
    """Writes the tuned model, and each stage of a cascade, into ``out``; the caller publishes."""
    if plant is not None and not is_source(plant):
        raise InputError(
            "--replace needs the Modelica source of the model: a .mo file or a package's folder."
        )
    if options.input or options.output or options.pairing == "auto":
        raise InputError(
            "With --replace, each PID keeps the actuator and the measurement that it has in the "
            "model. Leave out --input, --output and --pairing."
        )
    relay_flags = _relay_flags(options)
    if relay_flags and "max_travel" in options.given:
        raise InputError(
            f"--max-travel bounds the travel over the model's own scenario, but {relay_flags[0]} "
            "asks for a relay experiment at one working point. Leave one of them out."
        )
    if relay_flags and options.schedule_by:
        raise InputError(
            f"--schedule-by takes its working points from the model's own scenario, but "
            f"{relay_flags[0]} asks for a relay experiment at one working point. Leave it out, or "
            "sweep the working points in a campaign."
        )
    options = replace(options, names=checked_names(options.names))
    model = read_model(
        gather(plant, options.model, options.library), options.replace, options.names
    )
    if len(model.pids) > MOST_LOOPS:
        raise InputError(
            f"That is {len(model.pids)} PIDs, and one run tunes at most {MOST_LOOPS}. "
            "Name some of them with --replace."
        )
    if options.schedule_by and len(model.pids) > 1:
        paths = listed([pid.path for pid in model.pids])
        raise InputError(f"--schedule-by serves one PID at a time. Give --replace one of {paths}.")
    name = model.written_name(out)
    method = tune_at_working_point if relay_flags else tune_in_scenario
    if options.schedule_by:
        method = schedule_in_scenario
    result, written = method(model, options, name, out)
    if (
        result.failure == Failure.OUT_OF_TIME
        and not relay_flags
        and not options.given & {"max_travel", "schedule_by"}
    ):
        with suppress(InputError):  # Not every PID can be given to a relay.
            note = "The scenario is too short to show the loop, so a relay was used after its end."
            result, written = tune_at_working_point(model, options, name, out)
            result = warned(result, note)
    if out:
        write_model(out / f"{name}.mo", written.text if written else None)
    if not written:
        return result
    entry = {"model": name, "file": out and f"{name}.mo", **asdict(written)}
    return replace(result, extras={**result.extras, "replace": entry})


def _relay_flags(options: TuneOptions) -> list[str]:
    """Those given that mean something only to a relay experiment at a working point."""
    default = TuneOptions()
    design = (n for n in _DESIGN_ON_A_MODEL if getattr(options, n) != getattr(default, n))
    return [
        flag_of(name) for name in (*_WORKING_POINT, *_EXPERIMENT, *design) if name in options.given
    ]
