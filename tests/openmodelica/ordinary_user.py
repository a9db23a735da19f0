"""What test_ompython.py runs as a user who is not root. It prints its findings as JSON."""

import json
import shutil
import sys
from pathlib import Path

from pyfmi_bridge import InputError, tune
from pyfmi_bridge.core.paths import cache_folder
from pyfmi_bridge.openmodelica.export import export_model
from pyfmi_bridge.openmodelica.sources.system import from_system, is_system
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls, work_folder


def refusal(function, *arguments):
    try:
        function(*arguments)
    except InputError as error:
        return str(error)


def main():
    folder = Path("mes modèles").absolute()
    folder.mkdir()
    (folder / "Lag.mo").write_text(
        "model Lag parameter Real k = 1; parameter Real T = 1; input Real u; input Real load;"
        " output Real y(start = 0, fixed = true); equation T*der(y) = k*u + load - y; end Lag;"
    )
    (folder / "Bad.mo").write_text("model Bad Real x equation end Bad;")
    found = {"error": refusal(export_model, folder / "Bad.mo")}
    found["through_ompython"] = "OMPython" in sys.modules
    with work_folder() as work:
        found["text"] = run_calls([Call(r'"é \"q\" \\" + "!"')], work)[0].text
        found["death"] = refusal(run_calls, [Call("exit(3)")], work)

    from OMPython import ModelicaSystemOMC

    system = ModelicaSystemOMC()
    system.model("Lag", folder / "Lag.mo")
    system.setParameters(k=4)
    system.setInputs(load=0.5)
    source, model, libraries, values = from_system(system)
    found |= {"is_system": is_system(system), "values": values}
    found["fmu"] = str(export_model(source, model, libraries))

    # Whoever has simulated a system has set all its inputs, the one to be driven too.
    system.setInputs(u=0.25)
    shutil.copytree("tuner", cache_folder() / "fmus", dirs_exist_ok=True)
    result = tune(system, input="u", sample_time=0.05)
    (loop,) = result.loops
    found["tuned"] = {"reason": result.reason, "gain": loop.model and loop.model.num[-1]}
    found["tuned"] |= {"u0": result.rig.loops[0].u0, "values": result.rig.values}
    print(json.dumps(found))


if __name__ == "__main__":
    main()
