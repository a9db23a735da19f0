"""No copy of the plant passes --max-deviation, in any phase of a tuning."""

import numpy as np
import pytest
from rigs import rig_of, single
from scoring import score

from pyfmi_bridge import Controller, tune
from pyfmi_bridge.plants import linear
from pyfmi_bridge.plants.linear import LinearPlant
from pyfmi_bridge.verification.steps import verify


def lag(gain, time, delay):
    return {"num": [gain], "den": [time, 1], "delay": delay}


@pytest.fixture
def within_one(monkeypatch):
    """Only ``open_plant`` looks the class up at each call, so models of the plant are spared."""
    opened = []

    class Checked(LinearPlant):
        def advance(self, inputs, dt):
            opened[:] = [self]
            outputs = super().advance(inputs, dt)
            assert max(map(abs, outputs)) <= 1
            return outputs

    monkeypatch.setattr(linear, "LinearPlant", Checked)
    yield
    assert opened


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "flags"),
    [
        (lag(5000, 0.1, 1), {}),
        (lag(50, 1, 5), {"noise": 0.01}),
        (lag(300, 1, 3), {"time_scale": 8}),
        ({"elements": [[lag(1, 1, 0.3), lag(0.01, 2, 1)], [lag(50, 2, 1.5), lag(1, 1, 0.4)]]}, {}),
        (
            {"elements": [[lag(1, 1, 0.3), lag(0.01, 2, 1)], [lag(10, 2, 1.5), lag(1, 1, 0.4)]]},
            {"noise": 0.005, "sample_time": 0.02},
        ),
    ],
    ids=["jump behind a delay", "noise", "time scale given", "late coupling", "and noise"],
)
def test_the_bound_holds_and_the_plant_is_tuned(within_one, plant, flags):
    result = tune(plant, max_deviation=1, **flags)
    assert result.ok and result.verification.band, result.reason
    assert all(loop.experiment.max_deviation <= 1 for loop in result.loops)
    assert max(score(plant, result.controllers, iae=False).ms) == pytest.approx(1.4, abs=0.05)


@pytest.mark.parametrize(("gain", "settles"), [(3, True), (30, False)])
def test_verification_shrinks_its_steps_on_a_plant_stronger_than_its_model(gain, settles):
    rig = rig_of(single([gain], [1, 1], 0.2), max_deviation=0.05)
    seen = verify(rig, single([1], [1, 1], 0.2), [Controller(0.3, 1.0)])
    assert all(np.abs(response.y).max() <= 0.05 for response in seen.responses)
    assert len(seen.performance) == settles
    assert settles or "about to pass its --max-deviation" in seen.problem
