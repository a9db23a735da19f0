"""The two ways in which a run ends without a controller."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from enum import StrEnum

_MOST_NAMES_LISTED = 12


class InputError(ValueError):
    """A wrong call or bad input: exit status 2. The message names the cause and the cure."""


class Failure(StrEnum):
    """Why a run ended without a controller. The values are stable; docs/failures.md has each."""

    PLANT_ERROR = "plant_error"
    PLANT_INITIALIZATION = "plant_initialization"
    NO_RESPONSE = "no_response"
    NO_STEADY_STATE = "no_steady_state"
    NO_HEADROOM = "no_headroom"
    OUT_OF_TIME = "out_of_time"
    OUTPUT_ESCAPED = "output_escaped"
    WORKING_POINT_NOT_REACHED = "working_point_not_reached"
    UNUSABLE_RECORD = "unusable_record"
    MODEL_REJECTED = "model_rejected"
    SINGULAR_PLANT = "singular_plant"
    NO_CONTROLLER = "no_controller"
    UNSTABLE_ON_MODEL = "unstable_on_model"
    NOT_SETTLED = "not_settled"
    MS_EXCEEDED = "ms_exceeded"
    RETUNED_MODEL_FAILED = "retuned_model_failed"
    UNSTABLE = "unstable"
    REQUIREMENT_NOT_MET = "requirement_not_met"
    OTHER = "other"


PLANT_FAILURES = (Failure.PLANT_ERROR, Failure.PLANT_INITIALIZATION)
"""Those in which the plant itself broke down."""


class TuningError(RuntimeError):
    """The run cannot vouch for a controller: exit status 1. The message becomes the reason.

    An error that names no ``code`` gets that of the pipeline's stage in which it is raised.
    """

    code = Failure.OTHER

    def __init__(self, message: str, code: Failure | None = None) -> None:
        super().__init__(message)
        self.code = code or self.code


class PlantError(TuningError):
    """The plant itself diverged, crashed or hung."""

    code = Failure.PLANT_ERROR


class InitializationError(PlantError):
    """The plant failed before its first step, so nothing that the tuner did is the cause."""

    code = Failure.PLANT_INITIALIZATION


def unknown_name(owner: str, kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest ones that do."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    near = [by_lower[match] for match in get_close_matches(name.lower(), by_lower, n=3)]
    text = f"{owner} has no {kind} {name!r}."
    if near:
        text += f" Did you mean {' or '.join(map(repr, near))}?"
    if names:
        text += f" Its {kind}s are: {listed(names)}."
    return InputError(text)


def listed(names: Sequence[str]) -> str:
    """Names for a message, which must stay short however many there are."""
    hidden = len(names) - _MOST_NAMES_LISTED
    return ", ".join(names[:_MOST_NAMES_LISTED]) + (f" and {hidden} more" if hidden > 0 else "")
