"""A user's closed-loop model, the PIDs to tune in it, and the model that extends it with gains."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.result import Result
from ..files.atomic import remove, write_text
from ..openmodelica.editing.flat import FlatModel
from ..openmodelica.editing.instance import Component, flatten, instantiate
from ..openmodelica.sources.packages import Sources
from ..openmodelica.syntax import file_stem, literal, split_name
from .blocks.pids import Pid, find_pids, pids_at

_WRITTEN_MARK = "// Written by relaytune."


@dataclass(frozen=True)
class Written:
    """The model that the user gets, with an entry of result.json for each of its PIDs."""

    text: str
    instances: list[dict[str, Any]]


Retuned = tuple[Result, Written | None]


@dataclass(frozen=True, eq=False)
class UserModel:
    sources: Sources
    tree: Component
    flat: FlatModel
    pids: tuple[Pid, ...]
    """Those to tune."""

    @property
    def short_name(self) -> str:
        stem = file_stem(self.sources.model)
        return f"M{stem}" if stem[0].isdigit() else stem

    def extension(
        self,
        name: str,
        modifiers: Sequence[str],
        lines: Iterable[str] = (),
        copy: str | None = None,
    ) -> str:
        """A model that extends this one or its ``copy``, and is simulated in the same way."""
        notes = []
        if settings := self.tree.experiment:
            listed = ", ".join(f"{key}={value:.15g}" for key, value in settings.items())
            notes.append(f"experiment({listed})")
        if flags := self.tree.annotation("__OpenModelica_simulationFlags"):
            listed = ", ".join(f"{key}={literal(str(value))}" for key, value in flags.items())
            notes.append(f"__OpenModelica_simulationFlags({listed})")
        if options := self.tree.annotation("__OpenModelica_commandLineOptions"):
            notes.append(f"__OpenModelica_commandLineOptions={literal(str(options))}")
        top = split_name(self.sources.model)[0]
        package = next(each for each in self.sources.packages if top in each.names)
        if package.version:
            notes.append(f"uses({top}(version={literal(package.version)}))")
        annotation = [f"annotation ({', '.join(notes)});"] if notes else []
        return extension(name, copy or self.sources.model, modifiers, [*lines, *annotation])

    def written_text(self, name: str, modifiers: Sequence[str]) -> str:
        """The file that the user gets."""
        return self.header() + self.extension(name, modifiers)

    def header(self, *libraries: str) -> str:
        needed = dict.fromkeys([split_name(self.sources.model)[0], *libraries])
        return f"{_WRITTEN_MARK} Load {' and '.join(needed)} first.\n"

    def written_name(self, out: Path | None) -> str:
        """A name that no loaded class has, and whose file holds nothing of the user's."""
        loaded = {name for package in self.sources.packages for name in package.names}
        name, number = f"{self.short_name}Tuned", 1
        while name in loaded or (out and not _is_ours(out / f"{name}.mo")):
            number += 1
            name = f"{self.short_name}Tuned{number}"
        return name


def read_model(
    sources: Sources, paths: Sequence[str], names: Mapping[str, str] | None = None
) -> UserModel:
    """The model with the PIDs that ``--replace`` and ``--names`` pick."""
    tree, flat = instantiate(sources), flatten(sources)
    pids = tuple(pid for path in paths for pid in pids_at(tree, flat, path, names))
    picked = [pid.path for pid in pids]
    if twice := [path for path in picked if picked.count(path) > 1]:
        raise InputError(f"--replace {twice[0]} is given twice. Give each PID once.")
    return UserModel(sources, tree, flat, pids)


def list_pids(sources: Sources) -> list[str]:
    """The instance paths of a model's PIDs."""
    return [pid.path for pid in find_pids(instantiate(sources), flatten(sources))]


def write_model(file: Path, text: str | None) -> None:
    """With no text, as after a failure, an earlier run's gains must not stay."""
    if text:
        write_text(file, text)
    else:
        remove(file.parent, lambda: [file])


def extension(name: str, base: str, modifiers: Sequence[str], lines: Iterable[str]) -> str:
    listed = ",".join(f"\n    {modifier}" for modifier in modifiers)
    body = "".join(f"  {line}\n" for line in lines)
    return f"model {name}\n  extends {base}{f'({listed})' * bool(listed)};\n{body}end {name};\n"


def _is_ours(file: Path) -> bool:
    if not file.exists():
        return True
    return file.is_file() and file.read_bytes().startswith(_WRITTEN_MARK.encode())
