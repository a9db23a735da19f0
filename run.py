"""Run relaytune from a checkout with nothing but Python.

    python run.py tune "exp(-s)/(0.7*s+1)^2" --out out     any relaytune command
    python run.py test [pytest arguments]                  the tests, on all cores
    python run.py test --quick                             those that are not marked slow
    python run.py wheel                                    dist/*.whl, with the block's FMU in it

The first call makes .venv beside this file and installs the package into it.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = {"test": "dev", "wheel": "wheel"}
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")


def fail(message):
    print(f"run.py: {message}", file=sys.stderr)
    sys.exit(2)


@contextmanager
def alone():
    """Let one first run at a time install."""
    with (ROOT / "pyproject.toml").open("rb") as lock:
        if os.name != "nt":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def has_pip():
    check = [PYTHON, "-m", "pip", "--version"]
    return PYTHON.exists() and subprocess.run(check, capture_output=True).returncode == 0


def prepare(extra):
    """Install the package, unless this very pyproject.toml was installed here before."""
    state = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ENVIRONMENT / "installed.txt"
    wanted = {state, extra} - {None}
    installed = set(stamp.read_text().split()) if PYTHON.exists() and stamp.is_file() else set()
    if wanted <= installed:
        return
    print(f"Installing the package into {ENVIRONMENT}; this takes a minute.", file=sys.stderr)
    if not has_pip() and subprocess.call(
        [sys.executable, "-m", "venv", "--clear", ENVIRONMENT], stdout=sys.stderr
    ):
        shutil.rmtree(ENVIRONMENT, ignore_errors=True)
        fail(f"could not make {ENVIRONMENT}. On Debian and Ubuntu, install python3-venv.")
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    target = f".[{extra}]" if extra else "."
    if subprocess.call([*install, "--editable", target], cwd=ROOT, stdout=sys.stderr):
        fail("pip could not install the package. Its message is above; run again once it can.")
    stamp.write_text(" ".join(wanted | installed if state in installed else wanted))


def main(arguments):
    if sys.version_info < OLDEST_PYTHON:
        fail(f"needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    task = arguments[0] if arguments else None
    with alone():
        prepare(EXTRAS.get(task))
    os.environ["PATH"] = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", os.defpath)])
    if task == "test":
        os.chdir(ROOT)
        words = ["-m not slow" if word == "--quick" else word for word in arguments[1:]]
        command = [PYTHON, "-m", "pytest", "--numprocesses=auto", *words]
    elif task == "wheel":
        command = [PYTHON, ROOT / "distribution" / "build_wheel.py", *arguments[1:]]
    else:
        command = [PROGRAMS / "relaytune", *arguments]
    if os.name == "nt":
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the command too.
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
