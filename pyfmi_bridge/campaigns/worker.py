"""A campaign's workers: each runs one job after another in a child process."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol, TypeVar

from ..processes.children import Child, Died, TimedOut


class Job(Protocol):
    @property
    def timeout(self) -> float | None: ...
    def run(self) -> dict[str, Any]: ...


Facts = dict[str, Any]
"""What a job found, in JSON's types; or, under ``error``, why it found nothing."""

SomeJob = TypeVar("SomeJob", bound=Job)
Runner = Callable[[Iterable[Any]], Generator[tuple[Any, Facts], None, None]]


class Worker:
    """Its process is replaced when it has died or has done its share."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._stopped = False

    def run(self, job: Job) -> Facts:
        """A process that dies may have been killed from outside, so the job gets a second one."""
        for _ in range(2):
            if self._stopped:
                return {"error": "The case was stopped."}
            try:
                return self._ready().call(job.run, timeout=job.timeout, quiet=True)
            except TimedOut:
                return {"error": f"The case took longer than its timeout of {job.timeout:g} s."}
            except Died as death:
                cause = str(death)
        return {"error": f"The worker process died twice in this case ({cause})."}

    def interrupt(self) -> None:
        """From any thread: end the job in hand, and take no other."""
        self._stopped = True
        if self._child:
            self._child.kill()

    def close(self) -> None:
        if self._child:
            self._child.close()

    def _ready(self) -> Child:
        if not (self._child and self._child.usable):
            self.close()
            self._child = Child()
            if self._stopped:
                self._child.kill()
        return self._child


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
