"""The wheel in a fresh virtual environment on Linux."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from plant_fmu import build_plant_fmu

ROOT = Path(__file__).resolve().parents[2]
Gains = dict[str, list[float]]
TEST_TOOLS = ("pytest", "hypothesis", "psutil", "control", "distributed", "playwright")
AWKWARD_NAME = "Jörg's 温度 loop"
"""For the working folder and the temporary one, since users' folders have such names."""


@dataclass(frozen=True)
class Setting:
    wheel: Path
    work: Path
    tests: Sequence[str] | None
    """Arguments of pytest, or None to run no tests."""


def check_linux(setting: Setting) -> Gains:
    return _first_use_on_linux(_install(setting, "linux"), setting.work / "linux-use")


def check_oldest(setting: Setting) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    needed = [*project["dependencies"], *extras["control"], *extras["dask"]]
    bounds = [re.match(r"([\w-]+)>=([\d.]+)", each) for each in needed]
    assert all(bounds), "Every dependency needs a lower bound."
    pins = [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]
    python = _install(setting, "oldest", *pins, *(() if setting.tests is None else TEST_TOOLS))
    _first_use_on_linux(python, setting.work / "oldest-use")
    if setting.tests is not None:
        run_tests([python], setting, dict(os.environ))


def prepare_first_use(folder: Path, **binary: object) -> dict[str, str]:
    """Fill a new folder for ``first_use.py``, and return the variables that it needs."""
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "temp").mkdir(parents=True)
    build_plant_fmu(folder / "cosimulation.fmu", version=2, **binary)
    build_plant_fmu(folder / "exchange.fmu", exchange=True, **binary)
    shutil.copy(Path(__file__).with_name("first_use.py"), folder)
    return {"RELAYTUNE_NO_INSTALL": "1", "RELAYTUNE_CACHE": "cache"}


def first_use(python: Sequence[str | Path], folder: Path, environment: dict[str, str]) -> Gains:
    _run([*python, "first_use.py"], folder, environment)
    return json.loads((folder / "gains.json").read_bytes())


def run_tests(python: Sequence[str | Path], setting: Setting, environment: dict[str, str]) -> None:
    """From a copy of the checkout without the package, so that the installed one is tested."""
    copy = setting.work / "tests-copy"
    shutil.rmtree(copy, ignore_errors=True)
    left_out = shutil.ignore_patterns(".*", "__pycache__", "pyfmi_bridge", "build", "dist")
    shutil.copytree(ROOT, copy, ignore=left_out)
    _run([*python, "-m", "pytest", *(setting.tests or ())], copy, environment)


def _run(command: Sequence[str | Path], folder: Path, environment: dict[str, str]) -> None:
    """Through pipes, since Python under Wine cannot start with a file as a standard stream."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, env=environment, bufsize=0, **pipes) as process:
        while printed := process.stdout.read(4096):
            print(printed.decode(errors="replace"), end="", flush=True)
    if process.returncode:
        sys.exit(f"Failed with status {process.returncode}: {' '.join(map(str, command))}")


def _install(setting: Setting, name: str, *others: str) -> Path:
    python = setting.work / name / "bin" / "python"
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if python.exists():
        subprocess.run([*install, "--force-reinstall", "--no-deps", setting.wheel], check=True)
    else:
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([*install, setting.wheel, *others], check=True)
    return python


def _first_use_on_linux(python: Path, place: Path) -> Gains:
    folder = place / AWKWARD_NAME
    bare = {"PATH": str(folder), "HOME": str(folder), "TMPDIR": str(folder / "temp")}
    bare["LD_LIBRARY_PATH"] = os.environ.get("LD_LIBRARY_PATH", "")  # Python itself may need it.
    return first_use([python], folder, prepare_first_use(folder) | bare)
