"""``tune --replace``: new gains for PIDs inside a closed-loop model, which stays as it is."""

from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.result import Result
from ..openmodelica.sources.packages import gather, is_source
from ..options.flags import TuneOptions
from ..options.wiring import MOST_LOOPS
from .model import read_model, write_model
from .working_point.run import tune_at_working_point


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
    model = read_model(gather(plant, options.model, options.library), options.replace)
    if len(model.pids) > MOST_LOOPS:
        raise InputError(
            f"That is {len(model.pids)} PIDs, and one run tunes at most {MOST_LOOPS}. "
            "Name some of them with --replace."
        )
    name = model.written_name(out)
    result = tune_at_working_point(model, options, name, out)
    if out:
        write_model(out / f"{name}.mo", result.extras["replace"]["text"] if result.ok else None)
    return result
