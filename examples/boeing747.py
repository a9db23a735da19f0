"""Tunes the four loops of a Boeing 747 in cruise from one experiment.

Run: python examples/boeing747.py (writes the folder boeing747, with report.html)
"""

from pathlib import Path

from pyfmi_bridge import Result, tune

LOOPS = {"throttle": "speed", "elevator": "climbRate", "aileron": "bankAngle", "rudder": "sideslip"}


def tune_747(out: Path | None = None) -> Result:
    model = "RelayTuner.Examples.Plants.Boeing747"
    return tune(model=model, input=[*LOOPS], output=[*LOOPS.values()], out=out)


def main() -> None:
    result = tune_747(Path("boeing747"))
    if not result.ok:
        raise SystemExit(result.reason)
    print(f"{'':22}{'K':>11}{'Ti':>8}{'Td':>8}{'Ms on the plant':>17}")
    for loop, ms in zip(result.loops, result.verification.ms, strict=True):
        pid, name = loop.controller, f"{loop.input.name}: {loop.output.name}"
        print(f"{name:22}{pid.k:11.4g}{pid.ti:8.3f}{pid.td:8.3f}{ms:17.2f}")
    print("The report is boeing747/report.html.")


if __name__ == "__main__":
    main()
