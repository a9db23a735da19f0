"""A campaign file, as the list of its cases with every sweep spelt out."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..controllers.pid import FILTER_RATIO
from ..core.controller import Controller
from ..core.errors import InputError, unknown_name
from ..core.model import Model
from ..core.paths import expanded
from ..core.requirements import Requirements, read_bound
from .campaign_lines import CampaignText, Section
from .documents import FORMAT, check_format
from .plants import plant_from_table, read_plant

MAX_CASES = 100_000

_OWN_KEYS = ("plant", "pid", "sweep", "require", "report", "schedule", "timeout")
_TABLES = ("set", "tuner", "sweep", "require")
"""A case adds to the defaults' entries in these, where it replaces any other key's value."""
_MOST_NAME_PARTS = 20


@dataclass(frozen=True, slots=True)
class Case:
    name: str
    group: str
    section: int
    """Which ``[[case]]`` it comes from."""
    point: Mapping[str, Any]
    source: str
    """The plant as the file names it."""
    plant: Path | Model | None
    """None for a model that is found on the library path."""
    flags: Mapping[str, Any]
    pid: str | tuple[Controller, ...] | None
    require: Requirements
    report: bool
    schedule: bool
    timeout: float | None


def read_cases(text: CampaignText, flags: Sequence[str]) -> list[Case]:
    """``flags`` names those of ``tune``, whose values are left for it to judge."""
    return _Reader(text, flags).cases()


def point_name(group: str, point: Mapping[str, Any]) -> str:
    def spelt(value: Any) -> str:
        return value if isinstance(value, str) else json.dumps(value, default=str)

    pairs = ",".join(f"{key}={spelt(value)}" for key, value in point.items())
    return f"{group}[{pairs}]" if pairs else group


class _Reader:
    def __init__(self, text: CampaignText, flags: Sequence[str]) -> None:
        self.text, self.flags = text, tuple(flags)
        self.folder = text.path.absolute().parent
        self.plants: dict[str, Path | Model] = {}

    def cases(self) -> list[Case]:
        tables = self.text.tables
        try:
            check_format(tables.get("format", FORMAT), "The campaign")
        except InputError as error:
            raise self.text.error(None, "format", error) from None
        for key in tables:
            if key in (*_OWN_KEYS, *self.flags):
                raise self.text.error(None, key, f"{key!r} belongs under [defaults] or a [[case]].")
        self.check_keys(None, "", tables, ("format", "defaults", "case"), "A campaign")
        entries = tables.get("case")
        if not (isinstance(entries, list) and entries and all(type(e) is dict for e in entries)):
            cure = "Begin each with [[case]], in double brackets."
            raise self.text.error(None, "case", f"The campaign has no cases. {cure}")
        if not isinstance(defaults := tables.get("defaults", {}), dict):
            raise self.text.error(None, "defaults", "Write [defaults] once, in single brackets.")
        defaults = self.settings("defaults", defaults)
        cases: dict[str, Case] = {}
        groups: set[str] = set()
        for index, entry in enumerate(entries):
            settings = _merged(defaults, self.settings(index, entry))
            if (name := self.name(index, settings)) in groups:
                raise self.text.error(index, "name", f"An earlier case is also named {name!r}.")
            groups.add(name)
            for point in self.points(index, settings.get("sweep", {}), MAX_CASES - len(cases)):
                case = self.case(index, name, _merged(settings, _nested(point)), point)
                if cases.setdefault(case.name, case) is not case:
                    raise self.text.error(index, "sweep", f"{case.name!r} comes twice.")
        return list(cases.values())

    def check_keys(
        self, section: Section, prefix: str, keys: Any, known: Sequence[str], owner: str
    ) -> None:
        for key in keys:
            if key not in known:
                raise self.text.error(section, prefix + key, unknown_name(owner, "key", key, known))

    def settings(self, section: Section, entry: dict[str, Any]) -> dict[str, Any]:
        """One table of the file, with its keys checked and the tables within it flattened."""
        known = (*(() if section == "defaults" else ("name",)), *_OWN_KEYS, *self.flags)
        self.check_keys(
            section, "", entry, known, "[defaults]" if section == "defaults" else "A case"
        )
        settings = entry | {
            key: self.flat(section, key, entry[key]) for key in _TABLES if key in entry
        }
        require = settings["require"] = {}
        for key, bound in self.flat(section, "require", entry.get("require", {})).items():
            try:
                require.update([read_bound(key, bound)])
            except InputError as error:
                raise self.text.error(section, f"require.{key.split('.')[0]}", error) from None
        sweepable = [key for key in ("plant", "pid", *self.flags) if key not in _TABLES]
        for key, values in settings.get("sweep", {}).items():
            table, dot, name = key.partition(".")
            if not (table in ("set", "tuner") and name):
                near = [f"set.{name or 'NAME'}", f"tuner.{name or 'NAME'}"]
                self.check_keys(
                    section, "sweep.", [key], near + ([] if dot else sweepable), "sweep"
                )
            if not (isinstance(values, list) and values):
                cause = f"A sweep needs a list of values, such as {key} = [1, 2]."
                raise self.text.error(section, f"sweep.{key}", cause)
        return settings

    def flat(self, section: Section, key: str, table: Any, depth: int = 0) -> dict[str, Any]:
        """TOML nests ``pipe.length = 2``, which is one name to a model."""
        if key in ("set", "tuner") and isinstance(table, str | list):
            pairs = [str(pair).split("=", 1) for pair in ([table] if type(table) is str else table)]
            if all(len(pair) == 2 for pair in pairs):
                return {name.strip(): value.strip() for name, value in pairs}
        if not isinstance(table, dict) or depth > _MOST_NAME_PARTS:
            raise self.text.error(section, key, f"Write {key} = {{ NAME = VALUE, ... }}.")
        flat: dict[str, Any] = {}
        for name, value in table.items():
            if isinstance(value, dict):
                inner = self.flat(section, key, value, depth + 1)
                flat |= {f"{name}.{rest}": each for rest, each in inner.items()}
            else:
                flat[name] = value
        return flat

    def name(self, index: int, settings: dict[str, Any]) -> str:
        name = settings.get("name")
        if not (isinstance(name, str) and name.strip()):
            raise self.text.error(index, "name", 'Each case needs a name, such as name = "boiler".')
        return name

    def points(self, index: int, sweep: dict[str, list], most: int) -> Iterator[dict[str, Any]]:
        if math.prod(map(len, sweep.values())) > most:
            cause = f"The campaign has more than {MAX_CASES:,} cases. Split it into several."
            raise self.text.error(index, "sweep", cause)
        return (
            dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())
        )

    def case(self, index: int, group: str, settings: dict[str, Any], point: dict[str, Any]) -> Case:
        def expect(key: str, holds: bool, what: str) -> None:
            if key in settings and not holds:
                raise self.text.error(index, key, f"{key} must be {what}, not {settings[key]!r}.")

        timeout = settings.get("timeout")
        expect("timeout", _is_number(timeout) and 0 < settings["timeout"] < 1e9, "seconds above 0")
        for key in ("report", "schedule"):
            expect(key, isinstance(settings.get(key), bool), "true or false")
        flags = {key: value for key, value in settings.items() if key in self.flags}
        if "library" in flags:
            paths = flags["library"] if isinstance(flags["library"], list) else [flags["library"]]
            expect("library", all(isinstance(path, str) for path in paths), "a list of paths")
            flags["library"] = [str(self.path(path)) for path in paths]
        entry = settings.get("plant")
        if entry is None and "model" not in flags:
            raise self.text.error(index, "plant", f"The case {group!r} needs a plant.")
        try:
            plant = None if entry is None else self.plant(entry)
        except InputError as error:
            raise self.text.error(index, "plant", error) from None
        source = entry if isinstance(entry, str) else str(flags.get("model", group))
        return Case(
            point_name(group, point),
            group,
            index,
            point,
            source,
            plant,
            flags,
            self.pid(index, settings["pid"]) if "pid" in settings else None,
            settings.get("require", {}),
            settings.get("report", True),
            settings.get("schedule", True),
            timeout,
        )

    def pid(self, index: int, value: Any) -> str | tuple[Controller, ...]:
        """Text as for ``--pid``, or controllers with the keys that result.json gives them."""
        if isinstance(value, str):
            return value
        entries = value if isinstance(value, list) and value else [value]
        if all(map(_is_number, entries)):
            return ",".join(map(str, entries))
        controllers = []
        for entry in entries:
            if isinstance(entry, dict):
                self.check_keys(index, "pid.", entry, ("k", "ti", "td", "tf", "b"), "pid")
                if entry.keys() >= {"k", "ti"} and all(map(_is_number, entry.values())):
                    gains = {"tf": entry.get("td", 0) / FILTER_RATIO} | entry
                    controllers.append(Controller(**{key: float(x) for key, x in gains.items()}))
        if len(controllers) < len(entries):
            cause = 'Write pid = "K,TI,TD", or pid = { k = 2, ti = 10, td = 1, b = 0.5 }.'
            raise self.text.error(index, "pid", cause)
        return tuple(controllers)

    def path(self, text: str) -> Path:
        """A file that was written on Windows runs elsewhere too."""
        return self.folder / expanded(text.strip().replace("\\", "/"))

    def plant(self, entry: Any) -> Path | Model:
        """Read once, and shared by all the cases that name it."""
        if (key := repr(entry)) not in self.plants:
            self.plants[key] = self.read_plant(entry)
        return self.plants[key]

    def read_plant(self, entry: Any) -> Path | Model:
        if not isinstance(entry, str):
            return plant_from_table(entry, "The plant")
        try:
            path = self.path(entry)
            is_package = (path / "package.mo").is_file()
        except (OSError, ValueError):  # An expression may be no legal path.
            return read_plant(entry)
        if path.suffix.lower() == ".json":
            return read_plant(path)
        if not (is_package or path.suffix.lower() in (".fmu", ".mo")):
            return read_plant(entry)
        if not path.exists():
            raise InputError(f"There is no file {path}. Paths are relative to the campaign file.")
        return path


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and (abs(value) < 1e300 or value == math.inf)


def _nested(point: Mapping[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key, value in point.items():
        table, dot, name = key.partition(".")
        if dot:
            settings.setdefault(table, {})[name] = value
        else:
            settings[key] = value
    return settings


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = (
        base | own | {key: base[key] | own[key] for key in _TABLES if key in base and key in own}
    )
    if "sweep" in base:
        # A case's own value beats a sweep in the defaults, as it beats any other default.
        fixed = {*own, *(f"{key}.{name}" for key in ("set", "tuner") for name in own.get(key, ()))}
        kept = {key: values for key, values in base["sweep"].items() if key not in fixed}
        merged["sweep"] = kept | own.get("sweep", {})
    return merged
