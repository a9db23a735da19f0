"""Exporting and simulating with the real omc."""

import math
import multiprocessing
import os
import subprocess

import fmpy
import numpy as np
import pytest

from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.openmodelica import export
from pyfmi_bridge.openmodelica.export import export_model
from pyfmi_bridge.openmodelica.simulate import simulate
from pyfmi_bridge.openmodelica.toolchain import locate, session
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls

LAG = """within Lags;
model Lag "Température"
  function gain
    output Real k;
    external "C" k = lag_gain() annotation(Include = "#include \\"gain.c\\"");
  end gain;
  parameter Real T = 0.5;
  final parameter Real rate = 1/T;
  input Real u(start = 1);
  output Real y(start = 0, fixed = true);
  Real opposite(unit = "<b>&", displayUnit = "<i>") = -y;
equation
  der(y) = rate*(gain()*u - y);
  assert(T < 10, "far too slow");
  annotation(experiment(StopTime = 2));
end Lag;
"""

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("OPENMODELICAHOME", str(locate.require_compiler().home))
    monkeypatch.setenv("RELAYTUNE_CACHE", str(tmp_path / "the café cache"))


@pytest.fixture
def package(tmp_path):
    """With C of its own, in a folder with an awkward name, saved by an old Windows editor."""
    folder = tmp_path / ("l'été " + ('"2" $x' if os.name == "posix" else "(2)")) / "Lags"
    (folder / "Resources" / "Include").mkdir(parents=True)
    (folder / "Resources" / "Include" / "gain.c").write_text(
        "static double lag_gain(void) { return 3; }\n"
    )
    (folder / "package.mo").write_text("package Lags end Lags;", encoding="utf-8-sig")
    (folder / "Lag.mo").write_text(LAG, encoding="cp1252", newline="\r\n")
    return folder


@pytest.mark.skipif(os.name != "posix", reason="it forks")
def test_an_fmu_is_built_once_and_then_starts_no_omc(package, tmp_path, monkeypatch):
    def counted(calls, folder):
        with (tmp_path / "count").open("a") as count:
            count.write("x")
        return run_calls(calls, folder)

    monkeypatch.setattr(export, "run_calls", counted)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        first, second = pool.map(export_model, [package, package / "Lag.mo"], chunksize=1)
    assert first == second
    assert (tmp_path / "count").read_text() == "x"
    variables = fmpy.read_model_description(first, validate=False).modelVariables
    assert "<b>&" in [variable.unit for variable in variables]
    end = fmpy.simulate_fmu(str(first), stop_time=1.0, relative_tolerance=1e-8)[-1]
    assert end["y"] == pytest.approx(3 * (1 - math.exp(-2)), rel=1e-5)

    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("omc was started"))
    assert export_model(package, "Lags.Lag") == first
    first.write_bytes(first.read_bytes()[:1000])
    with pytest.raises(pytest.fail.Exception):
        export_model(package)


def test_a_plain_simulation_with_overrides(package, tmp_path):
    values = simulate(package, folder=tmp_path / "run")
    assert values["time"][-1] == 2
    np.testing.assert_allclose(values["y"], 3 * (1 - np.exp(-values["time"] / 0.5)), atol=1e-4)
    np.testing.assert_array_equal(values["opposite"], -values["y"])

    values = simulate(package, folder=tmp_path / "run", overrides={"T": 2.0}, stop_time=4)
    assert values["y"][-1] == pytest.approx(3 * (1 - math.exp(-2)), rel=1e-4)
    assert values["T"][-1] == 2
    for overrides, message in [
        ({"t": 1.0}, "Did you mean 'T'"),
        ({"rate": 1.0}, "fixed at compile time"),
        ({"T": 20.0}, "far too slow"),
    ]:
        with pytest.raises(InputError, match=message):
            simulate(package, folder=tmp_path / "run", overrides=overrides)


@pytest.mark.parametrize(
    ("text", "model", "message"),
    [
        ("model M Real x\nequation x = 1; end M;", None, r"M\.mo:\d.*Missing token: SEMICOLON"),
        ("model M Real x = z; end M;", None, "Variable z not found"),
        ("model M Real x; Real z; equation der(x) = z; end M;", None, "Too few equations"),
        ("package M model Tank end Tank; end M;", "M.Tonk", "Did you mean 'M.Tank'"),
        ("model M Modelica.Blocks.Absent b; end M;", None, r"Modelica\.Blocks\.Absent not found"),
    ],
)
def test_a_modelica_error_comes_in_omcs_own_words(tmp_path, text, model, message):
    (tmp_path / "M.mo").write_text(text)
    with pytest.raises(InputError, match=message):
        export_model(tmp_path / "M.mo", model)
    assert not list(tmp_path.rglob("*.fmu*"))


def test_an_unknown_class_sends_omc_to_no_package_index(tmp_path):
    home, loaded = run_calls([Call("getHomeDirectoryPath()"), Call("loadModel(Absent)")], tmp_path)
    assert home.text == str(tmp_path / "home")
    assert loaded.value == "false"
    assert "index" not in loaded.messages.lower()
    assert (tmp_path / "home/.openmodelica/libraries/index.json").stat().st_size < 100


def test_an_omc_that_dies_or_hangs_is_reported(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="stopped in the middle of exit"):
        run_calls([Call("exit(3)"), Call("getVersion()")], tmp_path)
    monkeypatch.setattr(session, "LONGEST_SECONDS", 1.0)
    with pytest.raises(InputError, match="was stopped after"):
        run_calls([Call('system("sleep 60")')], tmp_path)
