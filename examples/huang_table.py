"""Table 1 of Huang, Jeng and Lin, "Model-based autotuning system using ANN and relay feedback
test", beside what the block and ``--rule huang`` find. Run: python examples/huang_table.py
"""

from pyfmi_bridge import tune
from pyfmi_bridge.design.forms import to_series

COLUMNS = "group", "kp", "kcu", "Pu", "theta", "K", "Ti", "Td"
# As in the paper, group I's gains are in series form and group II's in standard form.
PAPER = {
    "exp(-1.5*s)/(s+1)^5": ("I", 1.01, 1.81, 12.14, 2.91, 0.46, 2.96, 1.66),
    "(0.5*s+1)*exp(-s)/((s+1)^2*(2*s+1))": ("I", 1.0, 3.74, 6.56, 1.32, 1.29, 3.78, 0.77),
    "exp(-2*s)/((9*s^2+2.4*s+1)*(s+1))": ("II", 1.0, 1.11, 15.90, 2.72, 0.45, 2.47, 3.96),
}


def measure(plant: str) -> tuple:
    """One row of the table."""
    result = tune(plant, experiment="atv", rule="huang")
    if not result.ok:
        raise SystemExit(f"{plant}: {result.reason}")
    atv, (pid,) = result.extras["atv"], result.controllers
    gains = to_series(pid) if atv["group"] == "I" else (pid.k, pid.ti, pid.td)
    return atv["group"], atv["kp"], atv["kcu"], atv["pu"], atv["dead_time"], *gains


def main() -> None:
    print(" " * 8 + "".join(f"{name:>8}" for name in COLUMNS))
    for plant, printed in PAPER.items():
        print(plant)
        for source, (group, *values) in ("paper", printed), ("found", measure(plant)):
            print(f"  {source:6}{group:>8}" + "".join(f"{value:8.2f}" for value in values))


if __name__ == "__main__":
    main()
