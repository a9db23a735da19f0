import sys

import numpy as np
import pytest

from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.model import Model, TransferFunction

OMEGA = np.geomspace(0.01, 3, 20)
LAG = TransferFunction((2,), (3, 1), 1.0)


def test_a_matrix_keeps_its_layout_and_its_delays():
    pytest.importorskip("control")
    model = Model(
        (
            (LAG, TransferFunction((0,), (1,))),
            (TransferFunction((-1, 1), (1, 2, 1)), TransferFunction((5,), (1, 0), 0.3)),
        )
    )
    converted = np.moveaxis(model.to_control()(1j * OMEGA), -1, 0)
    assert converted == pytest.approx(model.response(OMEGA), rel=1e-5)


@pytest.mark.parametrize(("td", "order"), [(0.0, 1), (0.5, 2)])
def test_a_controller_keeps_its_response_with_no_spare_poles(td, order):
    pytest.importorskip("control")
    controller = Controller.pid(-0.7, 1.5, td)
    assert controller.to_control()(1j * OMEGA) == pytest.approx(controller.response(OMEGA))
    assert len(controller.to_control().poles()) == order


def test_without_the_package_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match="pip install control"):
        LAG.to_control()
