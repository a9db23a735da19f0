"""The checks of ``check_wheel.py``. They use the tests' plant and helpers."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
