"""A target that cannot hold every setting shapes the design before that is verified."""

from dataclasses import replace

import pytest
from rigs import rig_of, single
from scoring import score

from pyfmi_bridge.options.flags import TuneOptions
from pyfmi_bridge.pipeline.run import tune_rig


@pytest.mark.slow
def test_gains_that_suffer_from_a_fixed_filter_are_detuned_with_it_in_place():
    def heavily_filtered(controllers):
        return tuple(replace(each, tf=each.td, b=1.0) for each in controllers)

    plant = single([1], [1, 3, 3, 1])
    result = tune_rig(rig_of(plant), TuneOptions(), "three lags", realise=heavily_filtered)
    assert result.ok, result.reason
    (controller,) = result.controllers
    assert (controller.tf, controller.b) == (controller.td, 1.0)
    true = score(plant.elements[0][0].to_dict(), [controller], iae=False).ms
    assert true[0] <= 1.2 * 1.4 and result.verification.ms == pytest.approx(true, rel=0.03)
    assert "detuned" in " ".join(result.warnings)
