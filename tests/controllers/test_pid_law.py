"""The PID law against theory, with and without an integral."""

import math

import numpy as np
import pytest

from pyfmi_bridge import Controller, Model, TransferFunction
from pyfmi_bridge.analysis.loop import crossover, is_stable, predict
from pyfmi_bridge.analysis.simulate import verify_on_model
from pyfmi_bridge.controllers.pid import PidLaw, SampledPid
from pyfmi_bridge.files.documents import plain

LAWS = [PidLaw(2.0), PidLaw(-2.0, td=0.5, tf=0.1, c=1.0), PidLaw(2.0, 3.0, 0.5, 0.05, 0.4, 0.7)]


def amplitude(law, period, turn, *, of_setpoint):
    """The complex amplitude of the output for a unit cosine at one input."""
    pid, phase = SampledPid(law, -1e9, 1e9, 0.0), turn * np.arange(4000)
    pairs = [(x, 0.0) if of_setpoint else (0.0, -x) for x in np.cos(phase)]
    u = np.array([pid.update(*pair, period) for pair in pairs])
    return 2 * np.mean((u * np.exp(-1j * phase))[2000:])


@pytest.mark.parametrize("law", LAWS)
def test_the_discrete_step_has_the_responses_that_the_law_states(law):
    fast, slow = 2 * np.pi / 8, 2 * np.pi / 2000
    exact = law.sampled_response(np.array(fast / 0.1), 0.1)
    assert amplitude(law, 0.1, fast, of_setpoint=False) == pytest.approx(exact, rel=1e-9)
    s = np.array(1j * slow / 0.002)
    for of_setpoint, path in ((False, law.feedback_path), (True, law.setpoint_path)):
        seen = amplitude(law, 0.002, slow, of_setpoint=of_setpoint)
        assert seen == pytest.approx(path(s), rel=2e-3)
    num, den = law.polynomials()
    assert np.polyval(num, s) / np.polyval(den, s) == pytest.approx(law.response(s.imag))


def test_at_a_limit_the_integral_rests_where_the_tracking_time_puts_it():
    pid = SampledPid(PidLaw(2.0, 4.0, tracking_time=0.5), -1.0, 1.0, 0.0)
    for _ in range(10_000):
        pid.update(1.0, 0.0, 1e-3)
    # The excess over the limit is k·e·Tt/Ti = 0.25, and a fall of 0.5 in the error takes off 1.
    assert pid.update(1.0, 0.5, 1e-3) == pytest.approx(0.25, abs=2e-3)


def test_the_modelica_text_of_a_pd():
    assert LAWS[1].modelica("pd", (0.0, 1.0)) == (
        "Modelica.Blocks.Continuous.LimPID pd(controllerType=Modelica.Blocks.Types."
        "SimpleController.PD, k=-2, Td=0.5, Nd=5, wp=1, wd=1, yMin=0, yMax=1);"
    )


def test_a_p_controller_on_a_triple_lag():
    model = Model.single(TransferFunction((1,), (1, 3, 3, 1)))
    assert is_stable(model, [Controller(7.9, math.inf)])
    assert not is_stable(model, [Controller(8.1, math.inf)])
    (figures,) = predict(model, [Controller(2.0, math.inf)])
    assert figures.gain_margin == pytest.approx(4, rel=0.01)
    assert figures.iae is None
    assert 0.1 < crossover(model, [Controller(0.5, math.inf)])[0] < 1


def test_a_regulator_settles_with_its_offset():
    model = Model.single(TransferFunction((1,), (1, 1)))
    steps = verify_on_model(model, [Controller(3.0, math.inf)])
    assert [each.y[-1, 0] for each in steps.responses] == pytest.approx([0.25, 0.75], rel=2e-3)
    assert steps.performance[0].iae == math.inf
    assert steps.performance[0].rise_time == pytest.approx(math.log(9) / 4, rel=0.01)


def test_no_integral_is_null_in_json():
    controller = Controller(2.0, math.inf)
    assert plain(controller)["ti"] is None
    assert Controller.from_dict(plain(controller)) == controller
