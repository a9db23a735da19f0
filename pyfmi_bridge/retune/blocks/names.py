"""What a PID block calls its gains and signals. To teach relaytune a block, add a row to KNOWN."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

from ...core.errors import InputError, unknown_name
from ...openmodelica.syntax import checked_name, split_name

KNOWN_PIDS = (
    "blocks with k, Ti, u_s, u_m and y, such as LimPID, and the Standard Library's PID, PI, "
    "LimitedPI and clocked PIs"
)


@dataclass(frozen=True)
class Names:
    """The fields are the keys of ``--names``. A block with only an ``error`` has no setpoint."""

    k: str = "k"
    ti: str | None = "Ti"
    td: str | None = "Td"
    setpoint: str | None = "u_s"
    measurement: str | None = "u_m"
    error: str | None = None
    output: str = "y"

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.setpoint, self.measurement, self.error)))


_ERROR_ONLY = Names(setpoint=None, measurement=None, error="u")

# Each with what the name of its class must contain: a first-order lag has u, y, k and T as well.
KNOWN = (
    (Names(), ""),  # LimPID of the Standard Library and of Buildings, and CDL's PIDs
    (Names(setpoint="u"), ""),  # LimitedPI
    (_ERROR_ONLY, ""),  # Continuous.PID
    (replace(_ERROR_ONLY, ti="T"), "PI"),  # Continuous.PI and NonPeriodic.PI
    (replace(_ERROR_ONLY, k="kd", ti="Td", td=None), "PI"),  # Periodic.PI, with Td in samples
)


def checked_names(given: Mapping[str, str]) -> dict[str, str]:
    """``--names``, once each key is known and each name is a single identifier."""
    keys = [field.name for field in fields(Names)]
    names = {}
    for key, name in given.items():
        if key.lower() not in keys:
            raise unknown_name("--names", "key", key, keys)
        names[key.lower()] = checked_name(name, f"the {key} of --names")
        if len(split_name(name)) > 1:
            raise InputError(f"--names {key}={name} must name a part of the block, with no dot.")
    if "error" in names and names.keys() & {"setpoint", "measurement"}:
        raise InputError("--names takes either error, or setpoint and measurement.")
    return names


def described(given: Mapping[str, str]) -> Names:
    """The names of ``--names``, with those of ``LimPID`` for the rest."""
    return replace(_ERROR_ONLY if "error" in given else Names(), **given)
