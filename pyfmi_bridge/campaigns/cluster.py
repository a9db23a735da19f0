"""The same jobs on a Dask cluster. Plants go out and results come back as bytes."""

import io
import queue
import tempfile
import warnings
import zipfile
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..core import progress
from ..core.errors import InputError
from ..core.model import Model
from ..files.atomic import write_bytes
from ..files.campaign import Case
from ..files.results import RESULT, point_to_fmu
from ..openmodelica.sources.library import library_path
from .case import CaseJob
from .plan import is_modelica, plant_identity, sources_of
from .worker import Facts, Runner, Worker

_CONNECT_SECONDS = 10
_JOBS_PER_THREAD = 2
"""In flight, so that a worker need not wait for the network between two."""


@contextmanager
def dask_runner(address: str) -> Iterator[Runner]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "pyfmi-bridge[dask]".') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        if not client.nthreads():
            progress.notice(f"The scheduler at {address} has no workers yet. Waiting for one.")
        yield lambda jobs: _run(client, jobs)


def _run(client: Any, jobs: Iterable[Any]) -> Generator[tuple[Any, Facts], None, None]:
    from distributed import KilledWorker, as_completed

    waiting, finished = iter(jobs), as_completed(loop=client.loop)
    running: dict[Any, Any] = {}
    sent: tuple[Any, Any] = (None, None)
    try:
        while True:
            capacity = _JOBS_PER_THREAD * max(1, sum(client.nthreads().values()))
            while len(running) < capacity and (job := next(waiting, None)):
                parcel = None
                if isinstance(job, CaseJob) and not isinstance(job.case.plant, Model):
                    if (plant := plant_identity(job.case)) != sent[0]:
                        # Unlike scattered data, a task's result outlives the worker that has it.
                        with warnings.catch_warnings(action="ignore"):
                            sent = plant, client.submit(_same, _pack(job.case), pure=False)
                    parcel = sent[1]
                future = client.submit(_run_remotely, _Sealed(job), parcel, pure=False)
                running[future] = job
                finished.add(future)
            if not running:
                return
            future = next(finished)
            job = running.pop(future)
            try:
                facts, files = future.result()
            except KilledWorker:
                facts, files = {"error": "Each Dask worker that ran this case died."}, {}
            except InputError as error:
                facts, files = {"error": f"On the Dask worker: {error}"}, {}
            _unpack_result(job, files)
            yield job, facts
    except (OSError, CancelledError) as error:
        raise InputError(
            f"The Dask scheduler was lost ({error}). The same command runs what is missing."
        ) from None


class _Sealed:
    """Dask looks into dataclasses for tasks, and would take a job apart."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _same(parcel: _Sealed) -> _Sealed:
    return parcel


def _pack(case: Case) -> _Sealed:
    """The plant's files as a zip archive; the plant's place in it; and each library's."""
    roots = [case.plant] if isinstance(case.plant, Path) else []
    if is_modelica(case):
        ours = library_path().resolve()
        roots = [each.location for each in sources_of(case).packages if each.location != ours]
    stream, plant = io.BytesIO(), None
    with zipfile.ZipFile(stream, "w", strict_timestamps=False) as archive:
        for index, root in enumerate(roots):
            beside = [root.with_name("Resources")] if root.suffix == ".mo" else []
            for path in (path for top in (root, *beside) for path in _files(top)):
                archive.write(path, Path(str(index), path.relative_to(root.parent)))
    if isinstance(case.plant, Path) and roots:
        own = case.plant.resolve() if is_modelica(case) else case.plant
        if own.is_relative_to(roots[0]):
            plant = Path("0", own.relative_to(roots[0].parent)).as_posix()
    libraries = [f"{index}/{root.name}" for index, root in enumerate(roots) if is_modelica(case)]
    return _Sealed((stream.getvalue(), plant, libraries))


def _files(top: Path) -> Iterator[Path]:
    if top.is_file():
        yield top
    elif top.is_dir():
        for entry in sorted(top.iterdir()):
            if not entry.name.startswith("."):
                yield from _files(entry)


def _unpack_result(job: Any, files: dict[str, bytes]) -> None:
    for name in sorted(files, key=lambda name: name == RESULT):
        write_bytes(job.folder / Path(name).name, files[name])
    if RESULT in files and isinstance(job.case.plant, Path) and not is_modelica(job.case):
        point_to_fmu(job.folder, job.case.plant)


@cache
def _idle_workers() -> "queue.SimpleQueue[Worker]":
    return queue.SimpleQueue()


def _run_remotely(sealed: _Sealed, parcel: _Sealed | None) -> tuple[Facts, dict[str, bytes]]:
    """On a Dask worker, whose threads each hand their jobs to a process of ours."""
    try:
        worker = _idle_workers().get_nowait()
    except queue.Empty:
        worker = Worker()
    try:
        with tempfile.TemporaryDirectory(prefix="relaytune-") as scratch:
            folder, plants = Path(scratch, "result"), Path(scratch, "plant")
            folder.mkdir()
            job = replace(sealed.content, folder=folder)
            if parcel:
                content, plant, libraries = parcel.content
                zipfile.ZipFile(io.BytesIO(content)).extractall(plants)
                flags = dict(job.case.flags)
                if libraries:
                    flags["library"] = [str(plants / library) for library in libraries]
                case = replace(job.case, plant=plant and plants / plant, flags=flags)
                job = replace(job, case=case)
            facts = worker.run(job)
            return facts, {p.name: p.read_bytes() for p in folder.iterdir() if p.is_file()}
    finally:
        _idle_workers().put(worker)
