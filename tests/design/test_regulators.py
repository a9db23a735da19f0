"""P and PD controllers: the greatest gain that keeps to the bound, with the right sign."""

import math

import numpy as np
import pytest

from pyfmi_bridge import InputError, Model, TransferFunction, design_controller

OMEGA = np.geomspace(1e-3, 1e3, 40_000)
WOOD_BERRY = Model(
    (
        (TransferFunction([12.8], [16.7, 1], 1), TransferFunction([-18.9], [21, 1], 3)),
        (TransferFunction([6.6], [10.9, 1], 7), TransferFunction([-19.4], [14.4, 1], 3)),
    )
)


def peak(plant, controller):
    gain = plant.response(OMEGA) * controller.response(OMEGA)
    return np.abs([1 / (1 + gain), gain / (1 + gain)]).max()


def test_a_p_on_a_dead_time_has_the_gain_that_ms_allows():
    controller = design_controller(TransferFunction([-2], [1], 1), controller="p")
    assert (controller.ti, controller.td, controller.b) == (math.inf, 0, 1)
    assert controller.k == pytest.approx(-(1 - 1 / 1.4) / 2, rel=2e-3)


@pytest.mark.parametrize(
    ("plant", "sign"),
    [
        (TransferFunction([1], [1, 0], 1), 1),
        (TransferFunction([-5, 1], [1, 2, 1]), 1),
        (TransferFunction([1], [1, -1], 0.05), 1),
        (TransferFunction([-1, 0], [1, 0.4, 4], 0.1), -1),
    ],
    ids=["integrator", "inverse response", "unstable", "damper"],
)
def test_a_p_is_at_the_bound_with_the_sign_that_rejects_loads(plant, sign):
    controller = design_controller(plant, controller="p")
    assert np.sign(controller.k) == sign
    assert peak(plant, controller) == pytest.approx(1.4, abs=0.005)


def test_a_pd_holds_a_double_integrator():
    plant = TransferFunction([1], [1, 0, 0], 0.1)
    controller = design_controller(plant, controller="pd")
    assert controller.ti == math.inf
    assert controller.td > 0.1
    assert peak(plant, controller) == pytest.approx(1.4, abs=0.005)


def test_each_loop_gets_its_own_kind():
    controllers = design_controller(WOOD_BERRY, controller=["pi", "p"])
    assert [each.law.kind for each in controllers] == ["PI", "P"]
    with pytest.raises(InputError, match="given 3 times"):
        design_controller(WOOD_BERRY, controller=["pi", "p", "p"])


def test_ziegler_and_nichols_p_is_half_the_ultimate_gain():
    plant = TransferFunction([1], [1, 3, 3, 1])
    controller = design_controller(plant, controller="p", rule="ziegler-nichols")
    assert (controller.k, controller.ti) == (pytest.approx(4, rel=1e-3), math.inf)
