"""Running a list of calls in a fresh omc: through OMPython, or as a script where omc won't serve.

omc refuses to be a server under root. Both ways evaluate the same statements and give the same
replies, so nothing above this module knows which one is in use.
"""

import os
import re
import subprocess
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError
from ...core.machine import usable_cores
from ...processes.programs import running, wait
from ..syntax import unquoted
from .locate import require_compiler

LONGEST_SECONDS = 3600.0
_MOST_LINES_SHOWN = 30
_EMPTY_INDEX = '{"libs": {"none": {"versions": {"0": {"path": ""}}}}}'  # omc cannot parse {}.
_SEPARATOR = f'"{uuid.uuid4().hex}"'


@dataclass(frozen=True)
class Call:
    expression: str
    failure: str | None = None
    """If given, the call must answer true, or the rest is skipped and this is the error."""


@dataclass(frozen=True)
class Reply:
    value: str
    """As omc prints it."""
    messages: str

    @property
    def text(self) -> str:
        """The value of a call that returns a string."""
        return unquoted(self.value)


def uses_server() -> bool:
    return not (hasattr(os, "geteuid") and os.geteuid() == 0)


@contextmanager
def work_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="relaytune-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def modelica_error(what: str, messages: str) -> InputError:
    """Our sentence and omc's own words, without the warnings that would bury an error."""
    entries = re.split(r"\n(?=\[[^\n]*\] \w+: |(?:Error|Warning|Notification): )", messages.strip())
    errors = [entry for entry in entries if re.match(r"(\[[^\n]*\] )?(Internal )?[Ee]rror", entry)]
    lines = "\n".join(errors or entries).splitlines()
    if len(lines) > _MOST_LINES_SHOWN:
        half = _MOST_LINES_SHOWN // 2
        lines = [*lines[:half], "...", *lines[-half:]]
    said = "\n".join(line[:500] for line in lines).replace(":writable]", "]")
    return InputError(f"{what} OpenModelica says:\n{said}" if said else what)


def run_calls(calls: Sequence[Call], folder: Path) -> list[Reply]:
    """Evaluate the calls in order, with ``folder`` as omc's working directory."""
    evaluate = _through_server if uses_server() else _through_script
    parts = evaluate(calls, folder).split(_SEPARATOR)
    replies = [
        Reply(value.strip(), unquoted(messages))
        for value, messages in zip(parts[0:-1:2], parts[1:-1:2], strict=False)
    ]
    for call, reply in zip(calls, replies, strict=False):
        if call.failure and reply.value != "true":
            raise modelica_error(call.failure, reply.messages)
    if len(replies) < len(calls):
        name = calls[len(replies)].expression.partition("(")[0]
        log = (folder / "omc.log").read_text(errors="replace").split(_SEPARATOR)[-1]
        raise modelica_error(f"OpenModelica stopped in the middle of {name}.", log)
    return replies


def _statement(call: Call) -> str:
    kept = "succeeded := " if call.failure else ""
    return f"{kept}{call.expression}; {_SEPARATOR}; getErrorString(); {_SEPARATOR}"


@contextmanager
def _started(arguments: Sequence[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    compiler = require_compiler()
    # omc downloads its package index when its user has none, so it gets a home with an empty one.
    home = folder / "home"
    libraries = home / ".openmodelica" / "libraries"
    libraries.mkdir(parents=True, exist_ok=True)
    (libraries / "index.json").write_text(_EMPTY_INDEX)
    private = {"HOME": str(home), "APPDATA": str(home), "OPENMODELICALIBRARY": str(libraries)}
    # Without --numProcs, omc compiles an FMU's hundred C files at once and stalls the machine.
    options = ["--locale=C", f"--numProcs={usable_cores()}", *arguments]
    variables = compiler.environment() | private
    with (
        (folder / "omc.log").open("wb") as log,
        running([compiler.program, *options], log, cwd=folder, env=variables) as process,
    ):
        yield process


def _too_long() -> InputError:
    return InputError(
        f"OpenModelica was stopped after {LONGEST_SECONDS / 60:.0f} minutes. "
        "Check in OMEdit that the model builds and simulates."
    )


def _through_script(calls: Sequence[Call], folder: Path) -> str:
    lines = []
    for call in calls:
        lines.append(f"{_statement(call)};")
        if call.failure:
            lines.append("if not succeeded then exit(1); end if;")
    (folder / "calls.mos").write_text("\n".join(lines) + "\n", encoding="utf-8")
    with _started(["calls.mos"], folder) as process:
        if wait(process, LONGEST_SECONDS) is None:
            raise _too_long()
    return (folder / "omc.log").read_text(encoding="utf-8", errors="replace")


def _through_server(calls: Sequence[Call], folder: Path) -> str:
    from OMPython import OMCSessionPort

    answers: list[str] = []
    errors: list[Exception] = []

    def converse(port: str) -> None:
        try:
            session = OMCSessionPort(port)
            for call in calls:
                answer = session.sendExpression(_statement(call), parsed=False)
                answers.append(answer)
                if call.failure and not answer.lstrip().startswith("true"):
                    break
            session.sendExpression("quit()")
        except Exception as error:
            errors.append(error)

    # OMPython can neither give the server an environment nor notice its death: it would wait
    # for ever. So the server is our child, and the conversation has a thread that can be left.
    with _started(["--interactive=zmq", f"-z={uuid.uuid4().hex}"], folder) as server:
        deadline = time.monotonic() + LONGEST_SECONDS
        port = _await_port(server, folder)
        talk = threading.Thread(target=converse, args=[port], daemon=True)
        talk.start()
        while talk.is_alive() and server.poll() is None:
            if time.monotonic() > deadline:
                raise _too_long()
            talk.join(0.05)
    if errors:
        raise modelica_error("OMPython lost its connection.", str(errors[0]))
    return "".join(answers)


def _await_port(server: subprocess.Popen[bytes], folder: Path) -> str:
    deadline = time.monotonic() + 60
    while True:
        log = (folder / "omc.log").read_text(errors="replace")
        if announced := re.search(r"Dumped server port in file: (.+)", log):
            port_file = Path(announced[1].strip())
            if port_file.is_file() and (port := port_file.read_text().strip()):
                port_file.unlink()
                return port
        if server.poll() is not None or time.monotonic() > deadline:
            raise modelica_error("OpenModelica's server did not start.", log)
        time.sleep(0.02)
