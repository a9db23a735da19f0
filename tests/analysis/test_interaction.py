import numpy as np
import pytest
from design_plants import matrix, model_of, rescaled, single
from scoring import boeing_747, plants, score

from pyfmi_bridge.analysis.interaction import interaction, reorder_inputs, singular_reason
from pyfmi_bridge.core.controller import Controller

WOOD_BERRY = plants("multiloop")[0]
REVERSED_TANKS = plants("multiloop")[5]


def test_wood_berry_in_any_units():
    relative_gain = 1 / (1 - 18.9 * 6.6 / (12.8 * 19.4))
    for plant in (WOOD_BERRY, rescaled(WOOD_BERRY, 1e3, [1e-4, 1e5], [-1e5, 1e-3])):
        found = interaction(model_of(plant))
        assert found.rga[0] == pytest.approx((relative_gain, 1 - relative_gain))
        assert found.niederlinski == pytest.approx(1 / relative_gain)
        assert singular_reason(model_of(plant)) is None


def test_closed_loop_figures():
    controllers = [Controller(**settings) for settings in WOOD_BERRY["blt"]["settings"]]
    found = interaction(model_of(WOOD_BERRY), controllers)
    assert found.joint_peak == pytest.approx(
        score(WOOD_BERRY, controllers, iae=False).joint_peak, 1e-3
    )
    assert found.stable_in_manual == (True, True)


def test_a_loop_with_the_reversed_sign_needs_the_other_closed():
    found = interaction(model_of(REVERSED_TANKS), [Controller(6.0, 8.0), Controller(-0.1, 150.0)])
    assert found.niederlinski < 0 < found.joint_peak
    assert found.stable_in_manual == (False, True)


def test_the_747s_static_figures_mislead():
    gains = [(1.7, 0.63, 0.63), (-0.00065, 8.4, 0.68), (-16.5, 2.4, 0.74), (3.3, 1.4, 0.94)]
    found = interaction(model_of(boeing_747()), [Controller.pid(*each) for each in gains])
    assert np.diag(found.rga) == pytest.approx([0, 0, -3.3, -3.3], abs=0.05)
    assert np.diag(found.rga_crossover) == pytest.approx(np.ones(4), abs=0.2)
    assert found.niederlinski is None
    assert singular_reason(model_of(boeing_747())) is None


def test_an_integrating_row_has_relative_gains():
    plant = matrix([([2], [1, 0]), ([1], [1, 0])], [([1], [1, 1]), ([3], [2, 1])])
    assert interaction(model_of(plant)).rga[0] == pytest.approx((1.2, -0.2), rel=1e-4)


def test_reordering_carries_the_covariance_along():
    model = model_of(plants("multiloop")[2], error=0.1)
    swapped = reorder_inputs(model, (1, 0))
    assert swapped.elements[0] == model.elements[0][::-1]
    coefficients = np.concatenate([element.coefficients for element in swapped.elements[0]])
    assert np.diag(swapped.covariances[0]) == pytest.approx((0.1 * coefficients) ** 2)


LAG, NONE = ([1], [1, 1], 1.0), ([0], [1])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (model_of(matrix([LAG, LAG], [LAG, LAG])), "same proportions"),
        (model_of(matrix([LAG, LAG], [LAG, ([1.01], [1, 1], 1.0)]), 0.02), "same proportions"),
        (model_of(matrix([LAG, LAG], [LAG, ([1], [5, 1])])), "in steady state"),
        (model_of(matrix([LAG, LAG], [NONE, NONE])), "No input moves output 2"),
        (model_of(matrix([LAG, NONE], [LAG, NONE])), "Input 2 moves no output"),
        (model_of(matrix([LAG, LAG])), "2 inputs and 1 outputs"),
        (single([1, 0], [1, 2, 1]), "returns to where it was"),
    ],
)
def test_a_singular_plant_gets_one_sentence(model, words):
    reason = singular_reason(model)
    assert words in reason
    assert reason.count(".") == 1
