"""What FMUs find on this system: the folders of its binaries, and whether FMPy has CVode for it."""

import io
import threading
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from types import ModuleType

_importing = threading.Lock()


@cache
def import_fmpy() -> ModuleType:
    """On ARM Linux, FMPy prints a complaint as it loads, which would spoil the JSON we print."""
    with _importing, redirect_stdout(io.StringIO()):
        return import_module("fmpy")


def binary_folders(version: str) -> tuple[str, ...]:
    """Where under ``binaries`` an FMU of this FMI version may have one that runs here, best first.

    FMI 2.0 has no folders for ARM. Some tools use FMI 3.0's, and others the one that is x86's.
    """
    fmpy = import_fmpy()
    if version != "2.0":
        return (fmpy.platform_tuple,)
    if fmpy.architecture == "aarch64":
        return fmpy.platform_tuple, fmpy.platform
    return fmpy.platform, fmpy.platform_tuple


@cache
def has_cvode() -> bool:
    """FMPy ships no SUNDIALS for ARM Linux and Intel Macs."""
    import_fmpy()
    try:
        import_module("fmpy.sundials")
    except OSError:
        return False
    return True
