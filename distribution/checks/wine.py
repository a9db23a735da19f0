"""The wheel in conda-forge's Python for Windows, under Wine."""

import asyncio
import math
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import rattler
from binaries import ZIG_CC
from plant_fmu import BINARY_VARIABLE, compile_plant
from processes import wait_for

from .installs import (
    AWKWARD_NAME,
    TEST_TOOLS,
    Setting,
    check_linux,
    first_use,
    prepare_first_use,
    run_tests,
)

_PYTHON_VERSION = "3.11"
_PATIENCE = 300  # seconds
_ONLY_ON_WINDOWS = ("colorama", "tzdata")
"""pip judges a dependency's markers by the system on which it runs, and would leave these out."""


def check_windows(setting: Setting) -> None:
    expected = check_linux(setting)
    environment = os.environ | {
        "WINEPREFIX": str(setting.work / "wine"),
        "WINEDEBUG": "-all",
        # NumPy needs functions that Wine's own C library lacks, and a crash must open no debugger.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d;mscoree=d;mshtml=d",
        "LC_ALL": "C.UTF-8",
    }
    environment.pop("OPENMODELICAHOME", None)
    try:
        _run_checks(setting, environment, expected)
    finally:
        subprocess.run(["wineserver", "--kill"], env=environment)  # that of this prefix only


def _run_checks(
    setting: Setting, environment: dict[str, str], expected: dict[str, list[float]]
) -> None:
    subprocess.run(["wine", "winecfg", "-v", "win10"], env=environment, check=True)
    python = ["wine", _install(setting)]
    binary = setting.work / "plant.dll"
    binary.write_bytes(compile_plant([*ZIG_CC, "-s", "-target", "x86_64-windows-gnu"]))
    folder = setting.work / "windows-use" / AWKWARD_NAME
    environment |= prepare_first_use(folder, windows_binary=binary.read_bytes())
    # Wine takes TEMP from its registry.
    temporary = ["HKCU\\Environment", "/v", "TEMP", "/d", f"Z:{folder / 'temp'}", "/f"]
    subprocess.run(["wine", "reg", "add", *temporary], env=environment, check=True)
    subprocess.run(["wineserver", "--wait"], env=environment, check=True)
    gains = first_use(python, folder, environment)
    pairs = [pair for name in expected for pair in zip(expected[name], gains[name], strict=True)]
    worst = max(abs(windows / linux - 1) for linux, windows in pairs if linux)
    print(f"The gains differ from those on Linux by at most {100 * worst:.2g}%.")
    assert all(math.isclose(*pair, rel_tol=0.01) for pair in pairs)
    for ending in (signal.SIGINT, signal.SIGKILL):
        _check_ending(python, folder, environment, ending)
    if setting.tests is not None:
        run_tests(python, setting, environment | {BINARY_VARIABLE: f"Z:{binary}"})


def _check_ending(
    python: list[str | Path], folder: Path, environment: dict[str, str], ending: signal.Signals
) -> None:
    """A hanging FMU must end with the command. Wine turns SIGINT into the console's Ctrl-C."""
    words = ["-m", "pyfmi_bridge", "tune", "cosimulation.fmu", "--set", "fault=hang"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    patient = environment | {"RELAYTUNE_HANG_TIMEOUT": "1e6"}

    def children() -> list[psutil.Process]:
        return [
            each
            for each in psutil.process_iter(["cmdline"])
            if all(word in " ".join(each.info["cmdline"] or ()) for word in marks)
        ]

    marks = ("serving", folder.parents[1].name, folder.parent.name)
    for left in (folder / "temp").iterdir():
        shutil.rmtree(left, ignore_errors=True)
    with subprocess.Popen([*python, *words], cwd=folder, env=patient, **pipes) as command:
        try:
            wait_for(lambda: list(folder.glob("temp/*/*/binaries/*/*.dll")), _PATIENCE)
            assert children()
            command.send_signal(ending)
            status = command.wait(_PATIENCE)
        finally:
            command.kill()
    wait_for(lambda: not children(), _PATIENCE)
    if ending == signal.SIGINT:
        assert status == 130 and not any((folder / "temp").iterdir())
    print(f"After {ending.name}, no child process is left.")


def _install(setting: Setting) -> Path:
    home = setting.work / "python-for-windows"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    install += ["--target", str(home / "Lib" / "site-packages"), "--upgrade", "--no-warn-conflicts"]
    install += ["--platform", "win_amd64", "--python-version", _PYTHON_VERSION]
    install += ["--only-binary", ":all:", str(setting.wheel)]
    if (home / "Lib" / "site-packages" / "pyfmi_bridge").is_dir():
        subprocess.run([*install, "--no-deps"], check=True)
    else:
        asyncio.run(_fetch_python(home, setting.work / "downloads"))
        subprocess.run([*install, *_ONLY_ON_WINDOWS, *TEST_TOOLS], check=True)
    return home / "python.exe"


async def _fetch_python(home: Path, downloads: Path) -> None:
    records = await rattler.solve(
        ["conda-forge"],
        [f"python {_PYTHON_VERSION}.*"],
        platforms=["win-64", "noarch"],
        gateway=rattler.Gateway(cache_dir=downloads / "index"),
    )
    await rattler.install(
        records, home, cache_dir=downloads, platform=rattler.Platform("win-64"), show_progress=False
    )
