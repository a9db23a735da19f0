"""What a new user does with the wheel, run by the Python into which it was installed.

The working folder holds cosimulation.fmu and exchange.fmu. The gains go into gains.json.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

EXPRESSION = "exp(-s)/(0.7*s+1)^2"
CAMPAIGN = f"""
[[case]]
name = "expression"
plant = "{EXPRESSION}"

[[case]]
name = "fmu"
plant = "cosimulation.fmu"
sample_time = 0.1
report = false
sweep = {{ "set.gain" = [1, 2] }}
"""


def relaytune(*words: str) -> str:
    run = subprocess.run([sys.executable, "-m", "pyfmi_bridge", *words], capture_output=True)
    printed = run.stdout.decode(errors="replace")
    assert run.returncode == 0, f"{words}:\n{printed}\n{run.stderr.decode(errors='replace')}"
    return printed


def tune(*words: str) -> list[float]:
    result = json.loads(relaytune("tune", *words, "--json", "--out", "out"))
    assert result["status"] == "ok" and Path("out", "report.html").is_file()
    assert Path("out", "report.txt").read_bytes().startswith(b"TUNED")
    assert Path("out", "info_file_autoTuner.txt").is_file()
    return [result["loops"][0]["controller"][gain] for gain in ("k", "ti", "td")]


def seconds() -> float:
    """The CPU time of finished children; Windows counts none, so there the time of day."""
    return time.perf_counter() if os.name == "nt" else sum(os.times()[2:4])


def main() -> None:
    cache = Path(os.environ["RELAYTUNE_CACHE"])
    assert os.environ["RELAYTUNE_NO_INSTALL"] == "1" and not cache.exists()
    assert not any(map(shutil.which, ("omc", "cc", "gcc", "clang", "cl")))
    assert not tempfile.gettempdir().isascii()
    times = [seconds()]
    for _ in range(2):
        gains = {"expression": tune(EXPRESSION)}
        times.append(seconds())
    first, warm = times[1] - times[0], times[2] - times[1]
    print(f"The first tuning took {first:.1f} s and a warm one {warm:.1f} s: {first / warm:.2f}")
    for interface in ("cosimulation", "exchange"):
        gains[interface] = tune(f"{interface}.fmu", "--sample-time", "0.1")
    Path("campaign.toml").write_text(CAMPAIGN)
    relaytune("campaign", "campaign.toml", "--workers", "2", "--out", "campaign")
    cases = json.loads(Path("campaign", "campaign.json").read_bytes())["cases"]
    assert [case["status"] for case in cases] == ["passed"] * 3
    gains["campaign"] = [case["loops"][0]["controller"]["k"] for case in cases]
    relaytune("export", "--out", "block.fmu")
    members = zipfile.ZipFile("block.fmu").namelist()
    assert sum(name.startswith("binaries/") for name in members) == 5
    assert "missing OpenModelica (optional)" in relaytune("doctor"), "This check wants no omc."
    assert not any(cache.rglob("*")), "Something was compiled or installed."
    for name, values in gains.items():
        print(f"{name:14}", *(f"{value:.6g}" for value in values))
    Path("gains.json").write_text(json.dumps(gains))


if __name__ == "__main__":
    main()
