"""What the master learns of a plant before the blocks start."""

import math
from contextlib import nullcontext

import pytest

from pyfmi_bridge.experiment import pretest
from pyfmi_bridge.experiment.probe import probe
from pyfmi_bridge.files.plants import plant_from_table, read_plant
from pyfmi_bridge.options.flags import TuneOptions
from pyfmi_bridge.options.wiring import wire
from pyfmi_bridge.plants import linear as linear_plant


class Moving:
    """A plant whose output is a given function of time."""

    fixed_step = None

    def __init__(self, motion):
        self.time, self.outputs, self._motion = 0.0, [motion(0.0)], motion

    def advance(self, inputs, dt):
        self.time += dt
        self.outputs = [self._motion(self.time)]
        return self.outputs


def pretested(monkeypatch, motion):
    plant = Moving(motion)
    monkeypatch.setattr(pretest, "open_plant", lambda rig: nullcontext(plant))
    rig, _ = wire(read_plant("1/(s+1)"), TuneOptions.parse())
    return pretest.run_pretest(rig, (1.0,), None), plant.time


@pytest.mark.parametrize("frequency", [0.03, 0.8, 20])
def test_a_periodic_load_is_not_waited_out(monkeypatch, frequency):
    seen, waited = pretested(monkeypatch, lambda time: math.sin(frequency * time))
    assert not seen.rests and seen.wandering == "y"
    assert waited < max(1000, 1000 / frequency)


@pytest.mark.parametrize("damping", [0.1, 0.01, 0.001])
def test_a_ringing_start_is_waited_out(monkeypatch, damping):
    seen, _ = pretested(monkeypatch, lambda time: math.exp(-damping * time) * math.cos(time))
    assert seen.rests and not seen.wandering
    assert math.exp(-damping * seen.rig.lead_time) < 0.01


def test_a_drift_is_not_taken_for_a_periodic_load(monkeypatch):
    seen, _ = pretested(monkeypatch, lambda time: 0.1 * time)
    assert not seen.rests and not seen.wandering


@pytest.mark.parametrize(
    ("plant", "turns_again"),
    [("(1-s)/(s+1)^3", False), ("(s^2/12-s/2+1)/((s^2/12+s/2+1)*(s+1)^2)", True)],
)
def test_a_turned_response_is_watched_on_only_while_it_crests(plant, turns_again):
    rig, _ = wire(read_plant(plant), TuneOptions.parse())
    seen = probe(rig, 0)
    assert seen.gain > 0 and seen.sure_of_sign
    assert turns_again or seen.duration < seen.time_scale / 2


def test_a_probe_discretises_only_the_elements_of_its_own_input(monkeypatch):
    element = {"num": [1], "den": [2, 3, 1], "delay": 1}
    columns, transition = set(), linear_plant._Element._transition

    def counted(self, *args):
        columns.add(self.column)
        return transition(self, *args)

    def probed(loops):
        columns.clear()
        plant = plant_from_table({"elements": [[element] * loops] * loops}, "The plant")
        return probe(wire(plant, TuneOptions.parse())[0], 1)

    monkeypatch.setattr(linear_plant._Element, "_transition", counted)
    few, many = probed(2), probed(5)
    assert columns == {1}
    assert (many.time_scale, many.gain) == pytest.approx((few.time_scale, few.gain))
