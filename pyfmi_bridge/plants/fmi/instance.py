"""One instance of an FMU, with the differences between FMI 2.0 and 3.0 smoothed out.

FMPy loads and initialises it. The calls made at every step go straight to the binary, with
arguments that are built once.
"""

import ctypes
import os
import shutil
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from ctypes import byref, c_bool, c_double, c_int, c_size_t, c_uint, c_void_p
from functools import cache, partial
from pathlib import Path
from typing import Any

import fmpy
from fmpy import fmi2, fmi3
from fmpy.fmi1 import FMICallException, printLogMessage

from ...core.errors import InitializationError, InputError, PlantError
from ...core.rig import Value
from ...processes.serving import last_printed
from ...processes.watchdog import watched
from . import archive
from .description import Variable, check_values, describe

WARNING = 1
"""The worst status after which an FMU may go on. Statuses joined by ``|`` exceed it if any does."""

_MOST_MESSAGES = 50
_logs: dict[int, deque[str]] = {}


class Instance:
    """An FMU, instantiated for Co-Simulation or for Model Exchange."""

    def __init__(self, fmu: Path, name: str, *, exchange: bool = False) -> None:
        self.label = fmu.name
        self.declared = declared = archive.model_description(fmu)
        self.description = describe(fmu)
        self.version = declared.fmiMajorVersion
        self.interface = (declared.modelExchange if exchange else None) or declared.coSimulation
        if self.interface is None:
            raise InputError(f"{fmu.name} does not offer Co-Simulation. Export it with that.")
        self.messages: deque[str] = deque(maxlen=_MOST_MESSAGES)
        """The latest that the FMU has logged."""
        self._binary = archive.binary_path(fmu, self.interface.modelIdentifier)
        self._private = self.interface.canBeInstantiatedOnlyOncePerProcess
        self._folder = archive.unpack(fmu, private=self._private)
        self._running = False
        self._arrays: dict[tuple[str, int], Any] = {}
        self.fmu = self._load(name, exchange)

    @watched
    def _load(self, name: str, exchange: bool) -> Any:
        kinds = {2: (fmi2.FMU2Slave, fmi2.FMU2Model), 3: (fmi3.FMU3Slave, fmi3.FMU3Model)}
        here = Path.cwd()
        try:
            fmu = kinds[self.version][exchange](
                guid=self.declared.guid,
                modelIdentifier=self.interface.modelIdentifier,
                unzipDirectory=str(self._folder),
                instanceName=name,
                libraryPath=str(self._folder / self._binary),
            )
        except Exception as error:  # FMPy raises plain exceptions
            cause = str(error).replace(f"{self._folder}{os.sep}", "")
            raise InputError(
                f"The binary of {self.label} cannot be loaded here ({cause}). "
                "Install what it needs, or export it again for this system."
            ) from None
        finally:
            os.chdir(here)  # FMPy stays in the binary's folder when loading fails
        _logs[id(self)] = self.messages
        try:
            if self.version == 2:
                callbacks = fmi2.fmi2CallbackFunctions.from_buffer_copy(_fmi2_callbacks())
                callbacks.componentEnvironment = id(self)
                fmu.instantiate(callbacks=callbacks)
            else:
                fmu.instantiate(logMessage=lambda *call: self.messages.append(_text(call[-1])))
        except Exception:
            del _logs[id(self)]
            tool = " It needs its tool to be installed." * self.interface.needsExecutionTool
            raise InputError(
                f"{self.label} cannot be instantiated.{self.last_words()}{tool}"
            ) from None
        return fmu

    @watched
    def initialize(
        self, values: Mapping[str, Value], start_time: float = 0.0, tolerance: float | None = None
    ) -> None:
        """Set ``values``, which ``check_values`` has passed, and solve for the initial state."""
        inputs = [name for name in values if self._variable(name).causality == "input"]
        try:
            if self.version == 2:
                self.fmu.setupExperiment(tolerance, start_time)
            for name, value in values.items():
                if name not in inputs:
                    self.setter([name])([value])
            if self.version == 2:
                self.fmu.enterInitializationMode()
            else:
                self.fmu.enterInitializationMode(tolerance, start_time)
            for name in inputs:
                self.setter([name])([values[name]])
            self.fmu.exitInitializationMode()
        except FMICallException:
            raise InitializationError(str(self.failure("to initialise"))) from None
        self._running = True

    def bind(self, function: str, *arguments: Any) -> Callable[[], int]:
        """The FMI function, named without its prefix, ready to call. It returns the status."""
        raw = self.fmu.dll[f"fmi{self.version}{function}"]
        return partial(raw, c_void_p.from_param(self.fmu.component), *arguments)

    def bind_values(self, verb: str, names: Sequence[str]) -> tuple[Callable[[], int], Any]:
        """The call that does ``Get`` or ``Set`` on variables of one type, and its buffer.

        An element of an array must be the only one.
        """
        variables = [self._variable(name) for name in names]
        (kind,) = {self._access_type(variable) for variable in variables}
        ctype = getattr(fmi2 if self.version == 2 else fmi3, f"fmi{self.version}{kind}")
        if variables[0].element is None:
            buffer = (ctype * len(names))()
        else:
            (variable,) = variables
            buffer = self._array_buffer(verb, variable, ctype)
        references = (c_uint * len(names))(*(variable.reference for variable in variables))
        count, size = (c_size_t.from_param(len(each)) for each in (names, buffer))
        arguments = (byref(references), count, byref(buffer), size)
        call = self.bind(verb + kind, *arguments[: self.version + 1])
        offset = ctypes.sizeof(ctype) * (variables[0].element or 0)
        return call, (ctype * len(names)).from_buffer(buffer, offset)

    def _array_buffer(self, verb: str, variable: Variable, ctype: Any) -> Any:
        """One for all of an array's elements, so that setting one keeps the others."""
        key, starts = (verb, variable.reference), variable.array_start
        if key not in self._arrays:
            self._arrays[key] = (ctype * len(starts))(*(each or 0 for each in starts))
        return self._arrays[key]

    def setter(self, names: Sequence[str]) -> Callable[[Sequence[Any]], None]:
        """A function that sets these variables. It is fastest if they are of one type."""
        if self._mixed(names):
            setters = [self.setter([name]) for name in names]

            def set_each(values: Sequence[Any]) -> None:
                for set_one, value in zip(setters, values, strict=True):
                    set_one((value,))

            return set_each
        call, buffer = self.bind_values("Set", names)

        @watched
        def set_values(values: Sequence[Any]) -> None:
            buffer[:] = values
            if call() > WARNING:
                raise self.failure(f"to set {', '.join(names)}")

        if buffer._type_ is ctypes.c_char_p:
            return lambda values: set_values([os.fsencode(value) for value in values])
        return set_values

    def getter(self, names: Sequence[str]) -> Callable[[], list[Any]]:
        """A function that reads these variables. It is fastest if they are of one type."""
        if self._mixed(names):
            getters = [self.getter([name]) for name in names]
            return lambda: [get_one()[0] for get_one in getters]
        call, buffer = self.bind_values("Get", names)

        @watched
        def get_values() -> list[Any]:
            if call() > WARNING:
                raise self.failure(f"to give {', '.join(names)}")
            return buffer[:]

        if buffer._type_ is ctypes.c_char_p:
            return lambda: [_text(value) for value in get_values()]
        return get_values

    def failure(self, action: str) -> PlantError:
        """The error for a call that failed, with what the FMU said. It takes no further calls."""
        self._running = False
        return PlantError(f"{self.label} failed {action}.{self.last_words()}")

    def ended(self, time: float) -> PlantError:
        return PlantError(
            f"{self.label} ended the simulation by itself at time {time:.6g}.{self.last_words()}"
        )

    def last_words(self) -> str:
        """A sentence with what the FMU last logged, to append to a message."""
        latest = list(dict.fromkeys(self.messages))[-3:]
        # omc's FMUs print a failed assertion, and log nothing.
        latest = latest or list(filter(None, [last_printed().rpartition(" | ")[2]]))
        return f" It said: {' / '.join(text[:300] for text in latest)!r}." if latest else ""

    @watched
    def close(self) -> None:
        # An FMU that has failed may crash if it is called again, even to be freed.
        if self._running:
            self._running = False
            with suppress(FMICallException):
                self.fmu.terminate()
            self.bind("FreeInstance")()
            if self._private:
                self.fmu.freeLibrary()
        if self._private:
            shutil.rmtree(self._folder, ignore_errors=True)
        _logs.pop(id(self), None)

    def _variable(self, name: str) -> Variable:
        return self.description.variables[name]

    def _access_type(self, variable: Variable) -> str:
        if variable.type != "Enumeration":
            return variable.type
        return "Integer" if self.version == 2 else "Int64"

    def _mixed(self, names: Sequence[str]) -> bool:
        """Whether these variables need a call each."""
        variables = [self._variable(name) for name in names]
        in_arrays = len(names) > 1 and any(each.element is not None for each in variables)
        return in_arrays or len(set(map(self._access_type, variables))) != 1


class CoSimulation(Instance):
    """An instance with a solver of its own."""

    def __init__(self, fmu: Path, name: str) -> None:
        super().__init__(fmu, name)
        self._time, self._dt, self._ended = c_double(), c_double(), c_bool()
        rest: tuple[Any, ...] = (c_int.from_param(1),)
        if self.version == 3:
            rest += (byref(c_bool()), byref(self._ended), byref(c_bool()), byref(c_double()))
        self._step = self.bind("DoStep", self._time, self._dt, *rest)

    @watched
    def do_step(self, time: float, dt: float) -> None:
        self._time.value = time
        self._dt.value = dt
        if self._step() > WARNING:
            raise self.failure(f"to step on from time {time:.6g}")
        if self._ended:
            raise self.ended(time + dt)


@contextmanager
def open_cosimulation(
    fmu: Path, name: str, values: Mapping[str, Value], start_time: float = 0.0
) -> Iterator[CoSimulation]:
    """An initialised Co-Simulation instance, which is freed afterwards."""
    checked = check_values(describe(fmu), values)
    instance = CoSimulation(fmu, name)
    try:
        instance.initialize(checked, start_time)
        yield instance
    finally:
        instance.close()


def _text(message: bytes | None) -> str:
    return " ".join((message or b"").decode(errors="replace").splitlines()).strip()


def _log_fmi2(owner: int, name: bytes, status: int, category: bytes, message: bytes) -> None:
    if owner in _logs:
        _logs[owner].append(_text(message))
    else:
        printLogMessage(owner, name, status, category, message)


@cache
def _fmi2_callbacks() -> Any:
    """FMPy's proxy formats the messages in C, and has one logger for the whole process."""
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(_log_fmi2)
    # The C library's own functions: FMPy's defaults go through Python for each allocation.
    callbacks.allocateMemory = ctypes.cast(fmpy.calloc, fmi2.fmi2CallbackAllocateMemoryTYPE)
    callbacks.freeMemory = ctypes.cast(fmpy.free, fmi2.fmi2CallbackFreeMemoryTYPE)
    if hasattr(fmi2, "addLoggerProxy"):
        fmi2.addLoggerProxy(byref(callbacks))
    return callbacks
