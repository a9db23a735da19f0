"""A matrix PID from one experiment, through every command, and scored on the true plant."""

import json
import shutil

import numpy as np
import pytest
from matrix import PAPER, integrated_error, joint_score, with_actuator_errors
from pytest import approx
from scoring import plants

from pyfmi_bridge import (
    Decoupling,
    InputError,
    JointFigures,
    Spec,
    TuningError,
    campaign,
    check,
    compare,
    export,
    identify,
    read_result,
    tune,
)
from pyfmi_bridge.design.matrix.advice import against_diagonal
from pyfmi_bridge.pipeline.verdict import require_safe_at_actuators

PLANTS = {plant["name"]: {"elements": plant["elements"]} for plant in plants("multiloop")}
WOOD_BERRY = PLANTS["wood_berry"]
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrix")
    result = tune(WOOD_BERRY, folder, structure="matrix", **PAPER)
    assert result.ok, result.reason
    return folder


@slow
def test_wood_berry_comes_near_the_papers_optimum(folder):
    document = json.loads((folder / "result.json").read_text())
    matrix, reported = document["matrix"], document["decoupling"]["matrix"]
    seen = joint_score(WOOD_BERRY, matrix)
    assert integrated_error(WOOD_BERRY, matrix) <= 2.4 and max(seen.ms, seen.mt) <= 1.45
    assert [reported[name] for name in ("ms", "mt", "effort")] == approx(seen[1:4], rel=0.003)
    at_actuator = max(document["at_actuator"][name] for name in ("ms", "mt"))
    assert at_actuator == approx(seen.at_actuator, rel=0.003)
    worst = max(each.ms for each in with_actuator_errors(WOOD_BERRY, matrix))
    assert reported["ms_with_actuator_errors"] == approx(worst, rel=0.01)
    assert [loop["controller"] for loop in document["loops"]] == [None, None]


@slow
def test_it_is_stored_and_reported(folder, tmp_path):
    result = read_result(folder)
    shutil.copy(folder / "result.json", tmp_path)
    assert read_result(tmp_path).matrix == result.matrix and result.controllers == ()
    assert result.decoupling.measured_ms == approx(1.4, abs=0.02)
    for name in ("report.txt", "report.html"):
        text = (folder / name).read_text(encoding="utf-8")
        assert f"{result.matrix.ki[1][0]:.4g}" in text and "about as good" not in text


@slow
def test_its_record_gives_it_again(folder):
    again = identify(folder / "record.csv")
    assert np.array(again.matrix.ki) == approx(np.array(read_result(folder).matrix.ki), rel=0.02)
    separate = identify(folder / "record.csv", structure="diagonal")
    assert separate.matrix is None and len(separate.controllers) == 2
    assert identify(folder / "record.csv", controller="pi").matrix.kind == "PI"
    with pytest.raises(InputError, match="or give --structure diagonal"):
        identify(folder / "record.csv", rule="simc")


@slow
def test_compare_runs_the_whole_matrix(folder):
    result = read_result(folder)
    own, other = compare(result, pid="0.375,8.29,0/-0.075,23.6,0").rows
    assert own.matrix == result.matrix and other.matrix is None and other.stable
    for ours, verified in zip(
        own.verification.performance, result.verification.performance, strict=True
    ):
        assert ours.iae == approx(verified.iae, rel=0.02)


@slow
def test_what_cannot_take_it_says_so(folder, tmp_path):
    with pytest.raises(InputError, match=r"MatrixController\.mo"):
        export(folder, tmp_path, as_="c")
    with pytest.raises(InputError, match="not a matrix PID"):
        check(WOOD_BERRY, read_result(folder).matrix)


@slow
def test_a_campaign_keeps_the_matrix_and_bounds_its_singular_values(tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(PLANTS["berner_eps_0"]))
    case = {"name": "matrix", "plant": str(tmp_path / "plant.json"), "structure": "matrix"}
    case |= {"report": False, "sweep": {"u0": [0, 1]}, "require": {"ms": 1.3}}
    outcome = campaign({"case": [case]}, tmp_path / "out", workers=1)
    assert outcome.schedules == ()
    first = outcome.cases[0]
    result = read_result(tmp_path / "out" / first.result)
    assert first.status == "failed" and first.matrix == result.matrix
    true = joint_score(PLANTS["berner_eps_0"], vars(first.matrix))
    assert [loop.ms for loop in first.loops] == approx([true.ms] * 2, rel=0.01)
    assert (tmp_path / "out" / first.result / "MatrixController.mo").is_file()
    # These loops are not coupled at all.
    assert any("about as good" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"rule": "simc"}, "--rule simc"),
        ({"controller": "pd"}, "--controller pd"),
        ({"controller": ["pi", "pid"]}, "for all loops alike"),
        ({"cascade": "y1,y2"}, "--cascade"),
        ({"replace": "all"}, "--replace"),
        ({"output_scale": [1, 2, 3]}, "--output-scale"),
        ({"output_scale": 0}, "--output-scale"),
        ({"filter": "tf=-1"}, "--filter"),
        ({"structure": "full"}, "diagonal"),
        ({"structure": None, "output_scale": 1}, "Add --structure matrix"),
        ({"structure": None, "filter": "tf=1"}, "Add --structure matrix"),
        ({"plant": "exp(-s)/(s+1)"}, "takes 2 to 12 loops, not 1"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        tune(**{"plant": WOOD_BERRY, "structure": "matrix"} | flags)


def test_a_matrix_that_is_far_slower_than_separate_pids_says_so():
    fast = JointFigures(2.5, 2.5, 1, 3, 1, (1, 1), (1, 1), (0.5, 0.5))
    slow = JointFigures(1.4, 1.4, 1, 1.6, 2, (16, 4), (2, 2), (0.01, 0.01))
    figures = Decoupling(slow, fast, (True, True))
    assert "is 4 times faster" in against_diagonal(figures, "iae")
    assert against_diagonal(figures, "ki") is None


def test_a_controller_that_inverts_an_ill_conditioned_plant_is_not_ok():
    """Its S is perfect, and so is each loop alone (Skogestad and Postlethwaite, 2005)."""
    gain, s = np.array([[87.8, -86.4], [108.2, -109.6]]), 1j * np.geomspace(1e-3, 100, 500)
    plant = gain * (np.exp(-s) / (75 * s + 1))[:, None, None]
    inverse = np.linalg.inv(gain) * (0.2 * (75 + 1 / s))[:, None, None]
    require_safe_at_actuators(plant, inverse, Spec())
    with pytest.raises(TuningError, match="At the actuators"):
        require_safe_at_actuators(plant * [[1.1, 1], [1, 1]], inverse, Spec())
