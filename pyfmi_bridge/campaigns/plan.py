"""Everything about a campaign that can be settled before it runs."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.model import Model
from ..core.requirements import check_counts, check_ranges
from ..files.campaign import Case, read_cases
from ..files.campaign_lines import CampaignText
from ..files.documents import plain
from ..files.kept_fmus import file_digest
from ..openmodelica.export import tuner_fmu
from ..openmodelica.sources.library import library_path
from ..openmodelica.sources.packages import Sources, gather
from ..openmodelica.sources.references import content_mark, resolve
from ..options.block import block_overrides
from ..options.flags import FLAGS, TuneOptions
from ..options.gains import read_gains
from ..options.wiring import wire
from ..plants.fmi.description import describe

_SOURCE_SUFFIXES = (".py", ".mo", ".c", ".h", ".json", ".npz")


def plan(file: Path | Mapping[str, Any]) -> list[tuple[Case, str]]:
    """Each case, checked, with the digest of all that bears on its result."""
    text = CampaignText(file)
    plants: dict[Any, tuple[str, bool]] = {}
    planned = []
    for case in read_cases(text, FLAGS):
        try:
            if (plant := plant_identity(case)) not in plants:
                plants[plant] = _inspect(case)
            fingerprint, is_readable = plants[plant]
            _check(case, is_readable)
        except InputError as error:
            cause = f"in {case.name!r}: {error}"
            raise text.error(case.section, _key_at_fault(error, case), cause) from None
        # The libraries count by their content, which is in the fingerprint, not by their place.
        flags = {key: value for key, value in case.flags.items() if key != "library"}
        named = _files_named_by(case)
        settings = flags, case.pid, case.report, needs_experiment(case)
        planned.append((case, digest(fingerprint, case.source, *settings, named)))
    return planned


def needs_experiment(case: Case) -> bool:
    """Whether fixed gains are scored after a tuning, for what ``check`` would leave out."""
    options = TuneOptions.parse(**case.flags)
    if case.pid is None or options.replace:
        return case.pid is not None
    bounds_deviation = any(key.partition(".")[0] == "deviation" for key in case.require)
    has_sensor = any((*options.noise, *options.quantization))
    return (has_sensor or bounds_deviation) and not options.cascade


def plant_identity(case: Case) -> tuple[Any, ...]:
    return case.plant, str(case.flags.get("model")), *case.flags.get("library", ())


def is_modelica(case: Case) -> bool:
    if isinstance(case.plant, Path):
        return case.plant.suffix.lower() != ".fmu"
    return case.plant is None


def sources_of(case: Case) -> Sources:
    assert not isinstance(case.plant, Model)
    options = TuneOptions.parse(**case.flags)
    return gather(case.plant, options.model, options.library)


def digest(*parts: Any) -> str:
    text = json.dumps([_own_code(), parts], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _own_code() -> str:
    """Another tuner gives other results, and the version number does not move with each commit."""
    files = (
        path
        for folder in (Path(__file__).parents[1], library_path())
        for path in sorted(folder.rglob("*"))
        if path.suffix in _SOURCE_SUFFIXES
    )
    return hashlib.sha256("".join(map(file_digest, files)).encode()).hexdigest()


def _files_named_by(case: Case) -> list[str]:
    """The content of the files whose names the case gives to the plant's parameters."""
    names = [value for value in case.flags.get("set", {}).values() if isinstance(value, str)]
    return [content_mark(file).hex() for name in names for file in resolve(name, Path(), {})]


def _check(case: Case, is_readable: bool) -> None:
    """All that ``tune`` would refuse, as far as that is known without compiling the plant."""
    options = TuneOptions.parse(**case.flags)
    loops = sum(map(len, options.cascade)) or len(
        options.replace or options.input or options.output
    )
    if case.plant is not None and not is_modelica(case):
        for key in case.flags.keys() & {"model", "library", "replace"}:
            raise InputError(f"{key} applies to a Modelica file or package only.")
        if is_readable:
            loops = len(wire(case.plant, options, run=False)[0].loops)
    check_ranges(case.require)
    if case.pid is not None:
        if options.pairing == "auto":
            raise InputError(
                'pid cannot go with pairing = "auto": fixed gains belong to one pairing. Name '
                "that with input and output."
            )
        read_gains(case.pid, loops or None)
    if not loops:
        return
    options.spec(loops)
    if options.tuner:
        block_overrides(tuner_fmu(), options, loops)
    check_counts(case.require, loops)


def _inspect(case: Case) -> tuple[str, bool]:
    """The plant's fingerprint, and whether its variables can be read as it is."""
    if isinstance(case.plant, Model):
        return json.dumps(plain(case.plant)), True
    if case.plant is None or is_modelica(case):
        return sources_of(case).fingerprint, False
    try:
        fingerprint = file_digest(case.plant)
    except OSError as error:
        raise InputError(f"Cannot read {case.plant}: {error.strerror}.") from None
    # A broken FMU is no mistake in the campaign file, and costs its own cases only.
    with suppress(InputError):
        describe(case.plant)
        return fingerprint, True
    return fingerprint, False


def _key_at_fault(error: InputError, case: Case) -> str:
    """The case's key that the message speaks of first, by its flag, its name or its value."""
    required = (f"require.{key.partition('.')[0]}" for key in case.require)
    keys = {key: key for key in (*case.flags, "pid", *required)}
    for key, value in case.flags.items():
        if key in ("set", "tuner"):
            del keys[key]
            keys |= {name: f"{key}.{name}" for name in value}
        elif key in ("input", "output", "model", "library"):
            keys |= dict.fromkeys(map(str, value if isinstance(value, list) else [value]), key)
    for word in str(error).split():
        word = word.strip(",.:'?")
        name = word[2:].replace("-", "_") if word.startswith("--") else word
        if name in keys:
            return keys[name]
    libraries = (name for name, key in keys.items() if key == "library")  # They may have spaces.
    return "library" if any(name in str(error) for name in libraries) else "plant"
