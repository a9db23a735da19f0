"""The experiment's plan. A ``--tuner NAME=VALUE`` that cannot take effect is refused."""

from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.rig import Value
from ..experiment.plan import Plan
from ..plants.fmi.description import check_values, describe
from .flags import TuneOptions, spread

_FLAG_INSTEAD = {
    "uMin": "--u-min",
    "uMax": "--u-max",
    "u_const": "--u0",
    "y_s": "--setpoint",
    "experiment": "--experiment",
    "samplePeriod": "--sample-time",
    "info_folder": "--out",
}
_RUN_BY_THE_MASTER = ("y", "start", "keepExciting", "instanceName")
_CONTROLLED, _FIXED = 2, 2
"""The numbers of ``InitMode.Controlled`` and ``SteadyStateMode.Fixed``, which are released."""


def plan_for(options: TuneOptions, loops: int) -> Plan:
    from ..openmodelica.export import tuner_fmu  # Tuning from a log loads nothing of omc.

    fmu = tuner_fmu()
    return Plan(
        fmu,
        options.experiment,
        options.spec(loops),
        block_overrides(fmu, options, loops),
        options.sequential and loops > 1,
        options.max_time,
        spread("--time-scale", options.time_scale, loops),
    )


def block_overrides(fmu: Path, options: TuneOptions, loops: int) -> tuple[dict[str, Value], ...]:
    """Each block's parameters, in their own types."""
    for name in options.tuner:
        if name in _FLAG_INSTEAD:
            raise InputError(f"--tuner cannot set {name!r}. Use {_FLAG_INSTEAD[name]}.")
        if name in _RUN_BY_THE_MASTER:
            raise InputError(f"--tuner cannot set {name!r}, which the experiment itself drives.")
    block = describe(fmu)
    parameters = {
        name: variable
        for name, variable in block.variables.items()
        if variable.causality == "parameter" and "." not in name
    }
    block = replace(block, name="The AutoTuner", variables=parameters)
    each = {name: spread(f"--tuner {name}", given, loops) for name, given in options.tuner.items()}
    overrides = tuple(
        check_values(block, {name: values[index] for name, values in each.items() if values})
        for index in range(loops)
    )
    for values, deviation in zip(overrides, options.per_loop("max_deviation", loops), strict=True):
        _check_effect(values, options, loops)
        _check_together(values, options.experiment, deviation)
    return overrides


def _check_effect(values: dict[str, Value], options: TuneOptions, loops: int) -> None:
    controlled = values.get("init_mode") == _CONTROLLED or (options.sequential and loops > 1)
    fixed = values.get("ss_mode") == _FIXED
    conditions = (
        (("k", "T_i", "u_init", "steadyStateInit"), controlled, "--tuner init_mode=Controlled"),
        (("t_ss", "t_ss_comp"), fixed, "--tuner ss_mode=Fixed"),
        (("tol", "der_check"), not fixed, "--tuner ss_mode=Unfixed"),
        (("der_check",), values.get("tol"), "a --tuner tol above 0"),
        (("nbr_switch_force",), values.get("force_conv") or loops > 1, "--tuner force_conv=true"),
        (("alpha", "beta"), options.experiment == "limit-cycle", "--experiment limit-cycle"),
        (("epsi",), options.experiment != "short", "--experiment limit-cycle or atv"),
        (("compare", "t_ss_comp"), loops == 1, "a single loop"),
    )
    for names, holds, needed in conditions:
        if not holds and (idle := [name for name in names if name in values]):
            raise InputError(f"--tuner {idle[0]} has no effect without {needed}.")


def _check_together(values: dict[str, Value], experiment: str, deviation: float | None) -> None:
    gamma = float(values.get("gamma", 0))
    if gamma and (gamma < 1 or (gamma == 1 and experiment != "short")):
        raise InputError(f"--tuner gamma must be above 1, or 0 for automatic, not {gamma:g}.")
    greatest = float(values.get("y_maxdev", deviation or 0))
    for name in ("h", "y_mindev"):
        if 0 < greatest <= float(values.get(name, 0)):
            raise InputError(f"--tuner {name} must be below the greatest deviation, {greatest:g}.")
