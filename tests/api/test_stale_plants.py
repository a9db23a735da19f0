"""Nothing is reused with a plant that has changed, and nothing is lost with the cache."""

import shutil

import pytest
from plant_fmu import build_plant_fmu

from pyfmi_bridge import campaign, compare, read_result, tune
from pyfmi_bridge.openmodelica.export import tuner_fmu
from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler

pytestmark = pytest.mark.slow

QUICK = {"sample_time": 0.1, "rule": "amigo"}
CAMPAIGN = """
[[case]]
name = "a"
plant = "plant.fmu"
sample_time = 0.1
rule = "amigo"
pid = "1,2,0"
report = false
require = { ms = 1.5 }
"""
LAGS = """model Lags
  input Real u(min = -5, max = 5);
  output Real y(start = 0, fixed = true);
  Real x(start = 0, fixed = true);
equation
  der(x) = u - x;
  der(y) = x - y;
end Lags;"""


@pytest.fixture
def fmu(tmp_path):
    return build_plant_fmu(tmp_path / "plant.fmu")


@pytest.fixture
def gain_file(tmp_path, monkeypatch):
    """A file that the FMU reads, and that nothing in it or in the call names."""
    monkeypatch.chdir(tmp_path)  # On Windows, C's getenv would garble a path that is not ASCII.
    file = tmp_path / "gain.txt"
    monkeypatch.setenv("PLANT_GAIN_FILE", file.name)
    file.write_text("1")
    return file


def test_compare_runs_no_plant_but_the_results_own(fmu, gain_file):
    result = tune(fmu, **QUICK)
    assert compare(result).on == "plant"
    gain_file.write_text("1.1")
    changed = compare(result)
    assert changed.on == "model" and "no longer answers" in changed.base.warnings[-1]
    gain_file.write_text("1")
    build_plant_fmu(fmu, version=2)
    exported = compare(result)
    assert exported.on == "model" and "has changed since" in exported.base.warnings[-1]


def test_a_campaign_runs_a_case_again_whose_plant_answers_otherwise(fmu, gain_file, tmp_path):
    (tmp_path / "campaign.toml").write_text(CAMPAIGN)

    def run():
        result = campaign(tmp_path / "campaign.toml", tmp_path / "out", workers=1)
        return result.reused, result.ok

    assert [run(), run()] == [(0, True), (1, True)]
    gain_file.write_text("10")
    assert run() == (0, False)


def test_a_modelica_result_outlives_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMODELICAHOME", str(require_compiler().home))
    block = tuner_fmu().parent
    shutil.copytree(block, tmp_path / "cache" / "fmus" / block.name)
    monkeypatch.setenv("RELAYTUNE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "Lags.mo").write_text(LAGS)
    result = tune(tmp_path / "Lags.mo", tmp_path / "out", **QUICK)
    shutil.rmtree(tmp_path / "cache")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert read_result(moved).rig.plant == moved / "result.fmu"
    assert compare(moved).on == compare(result).on == "plant"
