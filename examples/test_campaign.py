"""A campaign as a pytest module: ``pytest examples/test_campaign.py``.

The campaign runs once, in its own worker processes. The tests then say what a bound in the file
cannot, such as how two cases compare.
"""

from pathlib import Path

import pytest

from pyfmi_bridge import campaign


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    # With a fixed folder in place of a temporary one, only the cases that changed would run.
    return campaign(Path(__file__).with_name("campaign.toml"), tmp_path_factory.mktemp("campaign"))


@pytest.mark.parametrize("group", ["noisy", "in-service", "steam"])
def test_requirements(result, group):
    cases = [case for case in result.cases if case.group == group]
    assert cases
    assert {case.name: case.reason for case in cases if case.status != "passed"} == {}


def test_noise_hardly_moves_the_gain(result):
    gains = [case.loops[0].controller.k for case in result.cases if case.group == "noisy"]
    assert max(gains) < 1.2 * min(gains)


def test_one_controller_is_robust_at_every_steam_flow(result):
    (schedule,) = result.schedules
    assert schedule.single, schedule.reason
    assert all(loop.ms < 1.45 for point in schedule.single_figures for loop in point)
