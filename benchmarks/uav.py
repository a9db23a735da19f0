"""The aircraft example's reported margins, against those of the model linearised on paper.

Run: python benchmarks/uav.py FOLDER (it holds the campaign, which resumes)
"""

import sys
from pathlib import Path

from uav_linear import at_actuators, lateral, longitudinal

from pyfmi_bridge import campaign
from pyfmi_bridge.files.results import read_result

CAMPAIGN = Path(__file__).parents[1] / "examples" / "uav.toml"


def true_figures(result):
    """The worst of each figure over the actuators."""
    model = lateral if len(result.rig.chains) > 1 else longitudinal
    stages = [(loop.output.name, loop.controller) for loop in result.loops]
    cascades = [[stages[index] for index in chain] for chain in result.rig.chains]
    each = at_actuators(model(result.rig.values["V0"]), cascades)
    return {name: (max if name in ("ms", "mt") else min)(x[name] for x in each) for name in each[0]}


def main(folder):
    for case in campaign(CAMPAIGN, folder, workers=1).cases:
        result, cells = read_result(folder / case.result), [case.reason or case.status]
        if result.ok:
            true = true_figures(result)
            cells += [f"{n} {getattr(result.at_actuator, n):.2f} ({true[n]:.2f})" for n in true]
        print(case.name, *cells, sep="  ")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
