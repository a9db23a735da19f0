"""``relaytune export``: the AutoTuner, or any model, as an FMU; or a controller as code."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Literal

from ..core.errors import InputError
from ..core.paths import expanded
from ..core.result import Result
from ..files.atomic import write_bytes
from ..files.folders import output_folder
from ..files.results import RESULT
from ..files.schedules import SCHEDULE
from ..openmodelica.export import export_model, tuner_fmu
from ..openmodelica.sources.library import install_library as install
from ..options.flags import TuneOptions
from .keywords import Number, PerLoop, Place


def export(
    source: Place | Result | None = None,
    out: Place | None = None,
    *,
    model: str | None = None,
    library: Place | Sequence[Place] = (),
    install_library: bool = False,
    as_: Literal["c", "python", "fmu"] | None = None,
    sample_time: Number | None = None,
    u_min: PerLoop | None = None,
    u_max: PerLoop | None = None,
) -> Path:
    """Write an FMI 2.0 FMU for Model Exchange and Co-Simulation, and return its path.

    Parameters
    ----------
    source, model
        A Modelica file or package, and the class in it. With neither, the AutoTuner.
    out
        The FMU's path, or a folder for it; by default the working directory.
    library
        Further Modelica libraries to load.
    install_library
        Instead, put the RelayTuner library where OMEdit finds it, and return that folder.
    as_
        Instead, ``source`` is a result, its folder or that of a campaign's schedule, and its
        discrete controller is written into ``out`` as C, as Python or as an FMU. The main
        file is returned.
    sample_time, u_min, u_max
        With ``as_``: another period or other limits than the result's.
    """
    options = TuneOptions.parse(sample_time=sample_time, u_min=u_min, u_max=u_max)
    if as_ is not None:
        from .export_controller import export_controller

        if model or library or install_library:
            raise InputError("--as exports a result, so it takes no Modelica model or library.")
        return export_controller(source, as_, out, options)
    is_stored = isinstance(source, str | PathLike) and any(
        (expanded(source) / name).is_file() for name in (RESULT, SCHEDULE)
    )
    if isinstance(source, Result) or is_stored or options != TuneOptions():
        raise InputError("To export a result's controller, give --as c, --as python or --as fmu.")
    libraries = [library] if isinstance(library, str | PathLike) else list(library)
    if install_library:
        if source or out or model or libraries:
            raise InputError("--install-library takes no model and no --out. Run it by itself.")
        return install()
    target = expanded(out or ".")
    is_file = target.suffix.lower() == ".fmu" and not target.is_dir()
    output_folder(target.parent if is_file else target)
    if source is None and model in (None, "RelayTuner.AutoTuner"):
        fmu = tuner_fmu()
    else:
        fmu = export_model(source, model, libraries, cosimulation=True)
    target = target if is_file else target / fmu.name
    write_bytes(target, fmu.read_bytes())
    return target
