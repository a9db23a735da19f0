"""A model's source and the libraries that it needs: finding, fingerprinting and loading them.

Libraries are looked up here and handed to omc by path. Left to find one itself, omc may go to the
network, and the cache would not know what went into an FMU.
"""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from ...core import progress
from ...core.errors import InputError, listed, unknown_name
from ...core.paths import expanded
from ..syntax import checked_name, quoted, split_name
from ..toolchain.cache import cached, digest
from ..toolchain.locate import find_compiler
from ..toolchain.session import Call
from . import outline
from .copies import needs_copy, plain_copy
from .library import LIBRARY_NAME, library_path, user_libraries
from .references import content_mark, files_under, references_in, resolve

PathLike = str | os.PathLike[str]
_LOAD_RESOURCE = """within ModelicaServices.ExternalReferences;
function loadResource
  input String uri;
  output String fileReference;
algorithm
  fileReference := OpenModelica.Scripting.uriToFilename(uri);
end loadResource;"""


@dataclass(frozen=True)
class Package:
    """What one ``loadFile`` loads: a lone file, or a ``package.mo`` with all that is below it."""

    file: Path
    without: tuple[str, ...] = ()
    """Subpackages that have no bearing on the model, and so none on its fingerprint."""

    @property
    def is_folder(self) -> bool:
        return self.file.name == "package.mo"

    @property
    def location(self) -> Path:
        return self.file.parent if self.is_folder else self.file

    @cached_property
    def code(self) -> str:
        return outline.code_of(outline.read_text(self.file))

    @cached_property
    def names(self) -> list[str]:
        """Its top-level classes."""
        return [
            each.name for each in outline.classes_in(self.code) if len(split_name(each.name)) == 1
        ]

    @property
    def is_generic_services(self) -> bool:
        """The Standard Library's repository has a stand-in that resolves no ``modelica://``."""
        return "ModelicaServices" in self.names and "uriToFilename" not in self.code

    @property
    def version(self) -> str:
        in_name = self.location.name.removesuffix(".mo").partition(" ")[2]
        return outline.declared_version(self.code) or in_name

    @cached_property
    def modelica_files(self) -> list[Path]:
        if not self.is_folder:
            return [self.file]
        return [
            file
            for file in _files_of_package(self.location)
            if file.relative_to(self.location).parts[0].removesuffix(".mo") not in self.without
        ]

    def load_call(self, copy: Path | None = None) -> Call:
        file, encoding = quoted(copy or self.file), outline.encoding_of(self.file)
        expression = f"loadFile({file}, {quoted(encoding)}, uses=false)"
        if encoding == "UTF-16" and not self.is_folder:  # omc cannot read that itself.
            expression = f"loadString({quoted(outline.read_text(self.file))}, {file}, uses=false)"
        return Call(expression, f"{self.location} could not be loaded.")

    def fingerprint(self) -> str:
        """A hash of its own code, C sources and data."""
        return self._remembered("sha256.txt", self._hash_of_content)

    def references(self) -> list[str]:
        """The URIs and file names in its code that may lead to files outside it."""

        def search() -> str:
            texts = map(outline.read_text, self.modelica_files)
            own = tuple(f"modelica://{name}{mark}" for name in self.names for mark in "/.")
            names = {name for text in texts for name in references_in(text)}
            return json.dumps(sorted(name for name in names if not name.startswith(own)))

        return json.loads(self._remembered("references.json", search))

    def own_files(self) -> list[Path]:
        """Its code, its Resources, and whatever its URIs name in its folder."""
        folder = self.file.parent
        files = dict.fromkeys([*self.modelica_files, *files_under(folder / "Resources")])
        for file in self.modelica_files:
            for path in re.findall(rb'"modelica://[^/"]+/([^"\\]+)"', file.read_bytes()):
                for base in (folder, file.parent):
                    files.update(dict.fromkeys(files_under(base / unquote(path))))
        return list(files)

    def _remembered(self, name: str, compute: Callable[[], str]) -> str:
        """A large library takes seconds to read, so that is redone only if a file was touched."""
        if not (self.is_folder and self.version) or self.without:
            return compute()
        entry = cached("fingerprints", self._stamps, name, lambda path: path.write_text(compute()))
        return entry.read_text()

    @cached_property
    def _stamps(self) -> str:
        files = (f"{at}/{name}" for at, _, names in os.walk(self.location) for name in names)
        return digest(repr([(file, *_stamp(file)) for file in files]))

    def _hash_of_content(self) -> str:
        total = hashlib.sha256()
        for file in self.own_files():
            total.update(os.fsencode(os.path.relpath(file, self.file.parent)) + b"\0")
            with file.open("rb") as content:
                total.update(hashlib.file_digest(content, "sha256").digest())
        return total.hexdigest()


def _stamp(file: str) -> tuple[int, ...]:
    try:
        status = os.stat(file)  # noqa: PTH116 (a Path for each of 15,000 files is slow)
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _files_of_package(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.suffix == ".mo" and entry.is_file():
            yield entry
        elif os.path.isfile(entry / "package.mo"):  # noqa: PTH113 (it may be unreadable)
            yield from _files_of_package(entry)


def is_source(plant: object) -> bool:
    """Whether a plant is given as a Modelica file or a package's folder."""
    if not isinstance(plant, str | os.PathLike):
        return False
    name = str(os.fspath(plant))
    # Path.is_dir() raises for an expression that is longer than any file name.
    is_folder = bool(name) and os.path.isdir(expanded(name))  # noqa: PTH112
    return is_folder or name.lower().endswith(".mo")


def _modelica_file(source: PathLike) -> Path:
    path = expanded(source).resolve()
    if not path.exists():
        raise InputError(f"{source} does not exist. Give a .mo file or a package's folder.")
    file = path / "package.mo" if path.is_dir() else path
    if not file.is_file() or file.suffix.lower() != ".mo":
        raise InputError(f"{source} is neither a .mo file nor a folder with a package.mo.")
    return file


def package_of(source: PathLike) -> Package:
    """The whole package that a file or folder is part of."""
    package = Package(_modelica_file(source))
    while within := outline.enclosing_package(package.code):
        above = package.location.parent / "package.mo"
        if not above.is_file():
            raise InputError(
                f"{package.file} says that it is within {within}, but {above} does not exist. "
                "Put it back in its package's folder, or remove its within clause."
            )
        package = Package(above)
    return package


def search_path() -> list[Path]:
    """The user's library path."""
    folders = [
        expanded(folder)
        for variable in ("OPENMODELICALIBRARY", "MODELICAPATH")
        for folder in os.environ.get(variable, "").split(os.pathsep)
        if folder
    ]
    folders.append(user_libraries())
    if compiler := find_compiler():
        folders.append(compiler.home / "lib" / "omlibrary")
    return folders


def find_library(name: str, version: str, folders: Iterable[Path]) -> Package | None:
    """That version if it is there, else the newest of its major version, else the newest."""
    if name == LIBRARY_NAME:
        return Package(library_path() / "package.mo")
    candidates = []
    for folder in folders:
        for entry in sorted(folder.iterdir()) if os.access(folder, os.R_OK | os.X_OK) else ():
            if entry.name.removesuffix(".mo").partition(" ")[0] == name:
                file = entry / "package.mo" if entry.is_dir() else entry
                if file.suffix == ".mo" and file.is_file():
                    candidates.append(Package(file.resolve()))
    wanted = _numbers(version)

    def preference(package: Package) -> tuple[bool, bool, tuple[int, ...]]:
        numbers = _numbers(package.version)
        return bool(wanted) and numbers == wanted, numbers[:1] == wanted[:1], numbers

    return max((p for p in candidates if name in p.names), key=preference, default=None)


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


@dataclass(frozen=True)
class Sources:
    """A model's name, and all that must be loaded for it."""

    model: str
    packages: tuple[Package, ...]
    folders: tuple[Path, ...] = ()
    """Where libraries were looked for."""

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that can end up in an FMU, or that the code names as a file."""
        try:
            own = (package.fingerprint() for package in self.packages)
            named = (f"{name}:{content_mark(file).hex()}" for name, file in self._named_files)
            return " ".join([self.model, *own, *named])
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None

    @cached_property
    def _named_files(self) -> list[tuple[str, Path]]:
        """Files that one package names in another or anywhere else, each with that name."""
        folders = {name: each.file.parent for each in self.packages for name in each.names}
        counted = {folder / "Resources" for folder in folders.values()}
        return [
            (name, file)
            for package in self.packages
            for name in package.references()
            for file in resolve(name, package.file.parent, folders)
            if counted.isdisjoint(file.parents)
        ]

    def _loaded_file(self, package: Package) -> Path:
        if not needs_copy(package.file):
            return package.file

        def files() -> Iterator[Path]:
            yield from files_under(package.location)
            yield from package.own_files()
            yield from (file for _, file in self._named_files)

        return plain_copy(package.file, files(), self.fingerprint)

    @property
    def places(self) -> list[str]:
        """Where the sources lie, for the keys of cached things that refer to them by path."""
        return [str(package.file) for package in self.packages]

    def load_calls(self) -> list[Call]:
        calls = [each.load_call(self._loaded_file(each)) for each in reversed(self.packages)]
        if any(package.is_generic_services for package in self.packages):
            calls.append(Call(f"loadString({quoted(_LOAD_RESOURCE)}, uses=false)"))
        return calls

    def explained(self, error: InputError) -> InputError:
        """A better error than omc's, where the cause is a misspelt model or an absent library."""
        for package in (each for each in self.packages if needs_copy(each.file)):
            copy = self._loaded_file(package).parent.as_posix()
            error = InputError(str(error).replace(copy, str(package.file.parent)))
        if re.search(r"Class Modelica\.\S+ not found", str(error)) and not any(
            "Modelica" in package.names for package in self.packages
        ):
            return InputError(f"{error}\n{_missing(self.model, 'Modelica', '', self.folders)}")
        if re.search(rf"Class {re.escape(self.model)} not found", str(error)):
            top = split_name(self.model)[0]
            owner = next(package for package in self.packages if top in package.names)
            return unknown_name(owner.location.name, "model", self.model, _models(owner))
        return error


def _missing(user: str, name: str, version: str, folders: Iterable[Path]) -> InputError:
    arguments = f'{name}, "{version}"' if version else name
    return InputError(
        f"{user} needs the library {f'{name} {version}'.strip()}, which is in none of: "
        f"{', '.join(map(str, dict.fromkeys(folders)))}. Install it in OMEdit (File > Manage "
        f"Libraries > Install Library) or with installPackage({arguments}) in an omc script; "
        "or, if you have it elsewhere, give its folder with --library."
    )


def _models(package: Package) -> list[str]:
    return [
        each.name
        for file in package.modelica_files
        for each in outline.classes_in(outline.code_of(outline.read_text(file)))
        if each.kind in ("model", "block", "class")
    ]


def choose_model(source: PathLike | None, model: str | None = None) -> str:
    """The model's full name. ``model`` may be left out, or shortened, where that is unambiguous."""
    model = checked_name(model, "--model") if model else None
    if source is None:
        if model is None:
            raise InputError("Name a model with --model, or give its file.")
        return model
    if model and split_name(model)[0] in package_of(source).names:
        return model
    file = _modelica_file(source)
    models = _models(Package(file))
    if model:
        endings = [name for name in models if name.endswith(f".{model}")]
        return endings[0] if len(endings) == 1 else model
    outermost = [name for name in models if name.rpartition(".")[0] not in set(models)]
    if len(outermost) == 1:
        return outermost[0]
    if not outermost:
        raise InputError(f"{source} holds no model. Give a file that has one.")
    raise InputError(
        f"{source} holds several models. Choose one with --model: {listed(outermost)}."
    )


def gather(
    source: PathLike | None, model: str | None, libraries: Sequence[PathLike] = ()
) -> Sources:
    """Find all that a model needs. Each of ``libraries`` is a library, or a folder of libraries."""
    model = choose_model(source, model)
    packages = [] if source is None else [package_of(source)]
    folders = []
    for library in libraries:
        path = expanded(library).resolve()
        if path.is_dir() and not (path / "package.mo").exists():
            folders.append(path)
        elif (package := package_of(library)) not in packages:
            packages.append(package)
    folders += [package.location.parent for package in packages] + search_path()

    def is_loaded(name: str) -> bool:
        return any(name in package.names for package in packages)

    if not is_loaded(top := split_name(model)[0]):
        if holder := find_library(top, "", folders):
            packages.append(holder)
        elif source is None:
            raise _missing(model, top, "", folders)
        elif packages[0].names:
            raise unknown_name(str(source), "model", model, _models(packages[0]))
    for package in packages:  # The list grows while it is read.
        used = outline.used_libraries(package.code)
        for name, version in used.items():
            if not is_loaded(name):
                if not (needed := find_library(name, version, folders)):
                    raise _missing(package.location.name, name, version, folders)
                if version and _numbers(needed.version)[:1] not in ((), _numbers(version)[:1]):
                    progress.notice(f"Using {name} {needed.version} in place of {version}.")
                packages.append(needed)
        if not package.version:  # Unlike a released library, a user's model often omits `uses`.
            for name in sorted(_mentioned(package)):
                if not is_loaded(name) and (needed := find_library(name, "", folders)):
                    packages.append(needed)
    return Sources(model, tuple(packages), tuple(folders))


def _mentioned(package: Package) -> set[str]:
    codes = (outline.code_of(outline.read_text(file)) for file in package.modelica_files)
    return {name for code in codes for name in outline.leading_names(code)}
