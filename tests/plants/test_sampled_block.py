import math
from itertools import pairwise

import pytest

from pyfmi_bridge.openmodelica.export import tuner_fmu
from pyfmi_bridge.plants.fmi.instance import open_cosimulation
from pyfmi_bridge.plants.fmi.sampled_block import open_block


@pytest.mark.slow
def test_the_tuner_acts_alike_through_both_interfaces(tmp_path):
    values = {"uMin": -1, "uMax": 1, "samplePeriod": 0.002, "start": False}
    values["info_folder"] = str(tmp_path)
    with (
        open_cosimulation(tuner_fmu(), "stepped", values) as stepped,
        open_block(tuner_fmu(), "sampled", values) as block,
    ):
        sample = block.sampler("y", "u", "state")
        set_y, read = stepped.setter(["y"]), stepped.getter(["u", "state"])
        time, lags, states = 0.0, [0.0, 0.0, 0.0, 0.0], set()
        for count in range(4000):
            dt = 0.01 if count % 3 else 0.005
            if count == 500:
                stepped.setter(["start"])([True])
                block.set("start", True)
            lags[1:] = [b + (b - a) * math.expm1(-2 * dt) for a, b in pairwise(lags)]
            set_y(lags[-1:])
            stepped.do_step(time, dt)
            time += dt
            lags[0], state = sample(lags[-1], dt)
            assert [lags[0], state] == pytest.approx(read(), abs=1e-9)
            states.add(state)
        assert len(states) >= 5
        assert block.getter(["tuned"])() == [1]
