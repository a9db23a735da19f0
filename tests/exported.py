"""Runs an exported controller of any kind through one function, ``step``."""

import ctypes
import runpy
import subprocess

import fmpy
from fmpy.validation import validate_fmu

from pyfmi_bridge.codegen.fmu import c_compiler

STRICT = ["-std=c99", "-pedantic", "-O2", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]


def compile_c(folder, *arguments):
    subprocess.run([c_compiler(), *STRICT, *arguments], cwd=folder, check=True)


def start_c(path):
    if not path.with_suffix(".so").exists():
        compile_c(path.parent, "-shared", "-fPIC", "-nostdlib", path, "-o", "controller.so")
    library = ctypes.CDLL(str(path.with_suffix(".so")))
    state = ctypes.create_string_buffer(4096)
    working_point = ctypes.c_double.in_dll(library, "controller_working_point")
    library.controller_start(state, ctypes.byref(working_point))

    def step(setpoints, measurements, dt):
        r, y, u = ((ctypes.c_double * 8)(*each) for each in (setpoints, measurements, ()))
        library.controller_step(state, r, y, ctypes.c_double(dt), u)
        return u[: len(setpoints)]

    return step


def start_python(path):
    return runpy.run_path(str(path))["Controller"]().step


def start_fmu(path):
    assert validate_fmu(str(path)) == []
    folder = fmpy.extract(path, path.parent / "unzipped")
    fmu = fmpy.instantiate_fmu(folder, fmpy.read_model_description(path))
    fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    clock = [0.0]

    def step(setpoints, measurements, dt):
        """The outputs are read before the step, whose length only the next call tells."""
        if len(clock) > 1:
            fmu.doStep(clock[0], dt)
            clock[0] += dt
        clock[1:] = [True]
        inputs = [*setpoints, *measurements]
        fmu.setReal(range(len(inputs)), inputs)
        return fmu.getReal(range(len(inputs), len(inputs) + len(setpoints)))

    return step


STARTS = {"c": start_c, "python": start_python, "fmu": start_fmu}
