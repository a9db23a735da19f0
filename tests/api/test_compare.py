"""``compare``."""

import json
import re
from dataclasses import replace

import pytest
from plant_fmu import build_plant_fmu
from report_samples import THESIS_PLANT, result_for, single_loop, two_loops
from scoring import exact_peaks

from pyfmi_bridge import tune
from pyfmi_bridge.api.compare import compare
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.files.results import write_result
from pyfmi_bridge.report.text import comparison_text

TABLE_4_2 = {
    "1.045,1.68,0.42": (1.61, 1.99),
    "0.69,1.49,0.51": (2.20, 1.51),
    "0.58,1.17,0.68": (2.34, 1.43),
}
THESIS_MODEL = Model.single(TransferFunction((0.999,), (1.40, 1), 1.31))


@pytest.fixture(scope="module")
def thesis():
    """The thesis's plant, with the first-order model that its tuner found."""
    controllers, names = (Controller.pid(0.69, 1.49, 0.51),), ((Signal("u"),), (Signal("y"),))
    result = result_for(Model.single(THESIS_PLANT), controllers, *names, with_rig=True)
    return replace(result, fit=replace(result.fit, model=THESIS_MODEL))


@pytest.mark.slow
def test_the_thesis_table_4_2_on_the_plant_itself(thesis, tmp_path):
    write_result(thesis, tmp_path / "first")
    out = tmp_path / "out"
    compare(tmp_path / "first", out, rule="amigo", pid=[*TABLE_4_2, "5,1,0"])

    document = json.loads((out / "comparison.json").read_text())
    rows = {row["name"]: row for row in document["rows"]}
    assert (document["format"], document["on"]) == (1, "plant")
    assert list(rows) == [str(tmp_path / "first"), "amigo", *TABLE_4_2, "5,1,0"]
    for name, expected in TABLE_4_2.items():
        (loop,) = rows[name]["loops"]
        assert (loop["iae"], loop["ms"]) == pytest.approx(expected, rel=0.02)
    # A rule sees the identified model, never the plant's own equation.
    assert rows["amigo"]["loops"][0]["controller"]["ti"] == pytest.approx(1.49, rel=0.01)
    assert not rows["5,1,0"]["stable"]

    text = (out / "comparison.txt").read_text()
    assert "on the plant itself" in text
    assert re.search(r"5,1,0 +5 +1 +0 +unstable", text)
    assert "unstable</td>" in (out / "comparison.html").read_text(encoding="utf-8")


def test_without_a_plant_it_runs_on_the_model_and_says_so():
    comparison = compare(single_loop(), pid=(0.2, 2))
    assert comparison.on == "model"
    assert "not on the plant" in comparison_text(comparison)
    assert [row.name for row in comparison.rows] == ["result 1", "current", "0.2,2"]
    # With no overshoot the IAE is the integrated error, Ti/K.
    assert comparison.rows[-1].verification.performance[0].iae == pytest.approx(10, rel=0.01)


def test_a_failed_result_and_a_rule_that_does_not_fit_are_rows_with_the_reason():
    resonant = Model.single(TransferFunction((1,), (1, 0.4, 1), 0.1))
    base = result_for(resonant, (Controller.pid(0.05, 1),), (Signal("u"),), (Signal("y"),))
    _, failed, misfit = compare([base, replace(base, reason="No signal.")], rule="simc").rows
    assert (failed.controllers, failed.note) == ((), "No signal.")
    assert "does not fit" in misfit.note


@pytest.mark.slow
def test_several_loops_are_matched_by_name():
    base = two_loops(with_rig=True)
    turned = replace(base, loops=base.loops[::-1])
    first, second = base.loops
    crossed = replace(
        base, loops=(replace(first, input=second.input), replace(second, input=first.input))
    )
    rows = compare([base, turned, crossed], pid="0.375,8.29,0/0.075,23.6,0").rows
    assert rows[1].controllers == base.controllers
    assert "another way" in rows[2].note
    assert [row.stable for row in rows] == [True, True, False, False]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"pid": "0,69;1,49"}, "is not K,TI,TD"),
        ({"pid": "1"}, "is not K,TI,TD"),
        ({"pid": "1,0,0"}, "TI above 0"),
        ({"pid": "nan,1,0"}, "finite numbers"),
        ({"pid": "1e300,1e-300,1e300"}, "finite numbers from 1e-30"),
        ({"pid": "1,1,0/1,1,0"}, "gains for 2 loop"),
        ({"rule": "simk"}, "Did you mean 'simc'"),
        ({"pid": ["1,1,0"] * 100}, "at most 100 rows"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(thesis, tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        compare(thesis, tmp_path / "out", **flags)
    assert not (tmp_path / "out").exists()


def test_results_that_cannot_be_compared_are_refused(thesis, tmp_path):
    with pytest.raises(InputError, match=r"holds no result\.json"):
        compare(tmp_path)
    with pytest.raises(InputError, match="has 2 loop"):
        compare([thesis, two_loops()])
    with pytest.raises(InputError, match="nor a model to trust"):
        compare(replace(thesis, rig=None, fit=replace(thesis.fit, rejection_reason="Too short.")))
    with pytest.raises(InputError, match="without a model"):
        compare(replace(thesis, rig=None, fit=None, reason="No signal."), pid="1,1,0")


def test_a_rule_may_be_spelt_as_for_tune_and_names_its_row_as_typed():
    *_, typed, plain = compare(single_loop(), rule=["Ziegler_Nichols", "ziegler-nichols"]).rows
    assert typed.name == "Ziegler_Nichols"
    assert typed.controllers == plain.controllers != ()


def test_a_folder_that_cannot_be_made_is_refused_before_any_row_is_read():
    with pytest.raises(InputError, match="is a file"):
        compare("absent", f"{__file__}/out")


def test_a_result_with_no_model_is_refused_even_if_no_row_has_gains(thesis):
    with pytest.raises(InputError, match="without a model"):
        compare(replace(thesis, rig=None, fit=None, reason="No signal."), rule="amigo")


@pytest.mark.slow
def test_a_stable_loop_that_is_too_slow_to_run_is_not_called_unstable(tmp_path):
    result = tune(build_plant_fmu(tmp_path / "plant.fmu"), sample_time=0.1, rule="amigo")
    comparison = compare(result, pid=(2, 1e7, 0.2))
    row = comparison.rows[-1]
    true = exact_peaks({"num": [1], "den": [1, 2, 1]}, row.controllers[0], 0.1)[0]
    assert row.stable and row.predicted[0].ms == pytest.approx(true, rel=0.02)
    assert row.verification.on == "model" and "too long to simulate" in row.note
    assert "nstable" not in comparison_text(comparison)
