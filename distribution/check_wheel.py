"""Checks the wheel that ``python run.py wheel`` wrote. Run it on x86-64 Linux, with .venv's Python.

    linux      Install it afresh, and tune with no omc, no C compiler and an empty cache.
    windows    The same with Python for Windows under Wine, against the gains of ``linux``.
    arm        Run the ARM Linux binary under qemu-user, against the binary that omc builds.
    formats    Inspect every binary's format, symbols and dependencies.
    oldest     Like ``linux``, with every dependency at its lower bound.

Debian's packages: wine and wine64 (windows), qemu-user and libc6-arm64-cross (arm), llvm (formats).
"""

import argparse
import sys
import tempfile
from pathlib import Path

from checks import arm, formats, installs, wine

ROOT = Path(__file__).resolve().parents[1]
CHECKS = {
    "linux": installs.check_linux,
    "windows": wine.check_windows,
    "arm": arm.check_arm,
    "formats": formats.check_formats,
    "oldest": installs.check_oldest,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="+", choices=CHECKS)
    parser.add_argument("--wheel", type=Path, help="by default the newest in dist/")
    parser.add_argument("--work", type=Path, help="a folder that keeps the installs between runs")
    parser.add_argument(
        "--tests",
        nargs=argparse.REMAINDER,
        help="with windows or oldest: also run pytest there, with the arguments that follow",
    )
    given = parser.parse_args()
    built = sorted(ROOT.glob("dist/*.whl"), key=lambda path: path.stat().st_mtime)
    if not (wheel := given.wheel or (built and built[-1])):
        sys.exit("There is no wheel in dist/. Run: python run.py wheel")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        work = (given.work or Path(scratch)).absolute()
        work.mkdir(parents=True, exist_ok=True)
        for name in given.checks:
            print(f"== {name}", flush=True)
            CHECKS[name](installs.Setting(wheel.absolute(), work, given.tests))
    print("Passed.")


if __name__ == "__main__":
    main()
