"""The two ways in which a run ends without a controller."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MOST_NAMES_LISTED = 12


class InputError(ValueError):
    """A wrong call or bad input: exit status 2. The message names the cause and the cure."""


class TuningError(RuntimeError):
    """The run cannot vouch for a controller: exit status 1. The message becomes the reason."""


class PlantError(TuningError):
    """The plant itself diverged, crashed or hung."""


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
