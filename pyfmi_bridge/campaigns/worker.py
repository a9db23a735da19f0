"""A process that runs one job after another, and is replaced when it dies or has done its share.

It is a fresh interpreter on two pipes. ``multiprocessing`` would import the user's script again,
refuse to start inside a Dask worker, and give up a whole pool for one process that died.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NoReturn, Protocol, TypeVar

from ..processes.isolation import exit_cause

JOBS_PER_PROCESS = 50
"""An FMU from OpenModelica leaks, and has been seen to end a process at about 1,000 runs."""

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job(Protocol):
    @property
    def timeout(self) -> float | None: ...
    def run(self) -> dict[str, Any]: ...


Facts = dict[str, Any]
"""What a job found, in JSON's types; or, under ``error``, why it found nothing."""

SomeJob = TypeVar("SomeJob", bound=Job)
Runner = Callable[[Iterable[Any]], Generator[tuple[Any, Facts], None, None]]


class Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._jobs = 0
        self._closed = False

    def run(self, job: Job) -> Facts:
        """A process that dies may have been killed from outside, so the job gets a second one."""
        for _ in range(2):
            if self._closed:
                break
            process = self._ready()
            expired = threading.Event()
            timer = threading.Timer(job.timeout or 0, _expire, (process, expired))
            timer.daemon = True
            try:
                return self._ask(process, job, timer)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                status = self._retire()
            finally:
                timer.cancel()
            if expired.is_set():
                return {"error": f"The case took longer than its timeout of {job.timeout:g} s."}
        cause = "it was stopped" if self._closed else exit_cause(status)
        return {"error": f"The worker process died twice in this case ({cause})."}

    def interrupt(self) -> None:
        """From any thread: end the job in hand, and take no other."""
        self._closed = True
        if process := self._process:
            process.kill()

    def close(self) -> None:
        self._closed = True
        self._retire()

    def _ask(self, process: subprocess.Popen[bytes], job: Job, timer: threading.Timer) -> Facts:
        assert process.stdin and process.stdout
        pickle.dump(job, process.stdin)
        process.stdin.flush()
        pickle.load(process.stdout)  # It has the job, and its imports are behind it.
        if job.timeout:
            timer.start()
        answer = pickle.load(process.stdout)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _ready(self) -> subprocess.Popen[bytes]:
        if self._process and (self._jobs >= JOBS_PER_PROCESS or self._process.poll() is not None):
            self._retire()
        if self._process is None:
            self._process, self._jobs = _start(), 0
            if self._closed:
                self._process.kill()
        self._jobs += 1
        return self._process

    def _retire(self) -> int:
        process, self._process = self._process, None
        if process is None:
            return 0
        process.kill()
        with suppress(OSError), process:
            pass
        return process.wait()


def run_locally(
    jobs: Iterable[SomeJob], workers: list[Worker]
) -> Generator[tuple[SomeJob, Facts], None, None]:
    """Each job with its facts, as they finish. A job is drawn only when a worker is free."""
    idle, waiting = list(workers), iter(jobs)
    running: dict[Future[Facts], tuple[Worker, SomeJob]] = {}
    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            while True:
                while idle and (job := next(waiting, None)):
                    worker = idle.pop()
                    running[threads.submit(worker.run, job)] = worker, job
                if not running:
                    return
                # Windows delivers Ctrl-C only between waits.
                for future in wait(running, 0.5, FIRST_COMPLETED).done:
                    worker, job = running.pop(future)
                    idle.append(worker)
                    yield job, future.result()
        except BaseException:
            for worker in workers:
                worker.interrupt()
            raise


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers.
    )


def _expire(process: subprocess.Popen[bytes], expired: threading.Event) -> None:
    expired.set()
    process.kill()


def serve() -> NoReturn:
    """A worker process's whole life. It ends with its standard input, and so with its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        except EOFError:
            pass
        except Exception:
            sys.excepthook(*sys.exc_info())
        os._exit(1)

    def answer(value: object) -> None:
        try:
            pickle.dump(value, answers)
            answers.flush()
        except OSError:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        job = jobs.get()
        answer(None)
        try:
            answer(job.run())
        except Exception as error:
            answer(error)
