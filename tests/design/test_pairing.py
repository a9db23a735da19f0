import pytest
from design_plants import matrix, model_of, rescaled
from scoring import boeing_747, plants

from pyfmi_bridge.analysis.interaction import reorder_inputs
from pyfmi_bridge.core.controller import Spec
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.design.pairing import best_pairing, pairing_warning

PLANTS = {plant["name"]: plant for plant in plants("multiloop")}
TANKS = PLANTS["quadruple_tank_nonminimum_phase"]


def warning(model, spec=None):
    inputs, outputs = ([Signal(f"{x}{i + 1}") for i in range(model.shape[0])] for x in "uy")
    return pairing_warning(model, spec or Spec(), inputs, outputs)


@pytest.mark.parametrize("spec", [Spec(), Spec(max_gain=(300.0, 300.0))])
@pytest.mark.slow
def test_the_non_minimum_phase_tanks_are_paired_across(spec):
    model = model_of(TANKS)
    assert best_pairing(model, spec) == (1, 0)
    assert "Niederlinski index is -1.6" in warning(model, spec)
    assert "u2 with y1, u1 with y2" in warning(model, spec)
    assert warning(reorder_inputs(model, (1, 0)), spec) is None


def test_units_do_not_matter():
    assert best_pairing(model_of(rescaled(TANKS, 1e3, [1e5, 1], [1, -1e-4])), Spec()) == (1, 0)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("wood_berry", (1, 0)),
        ("quadruple_tank_minimum_phase", (1, 0)),
        ("ogunnaike_ray", (1, 2, 0)),
    ],
)
@pytest.mark.slow
def test_a_sound_pairing_stands_and_is_found_again(name, order):
    model = model_of(PLANTS[name])
    assert warning(model) is None
    found = best_pairing(reorder_inputs(model, order), Spec())
    assert [order[j] for j in found] == sorted(order)


@pytest.mark.slow
def test_static_figures_do_not_condemn_the_747():
    assert warning(model_of(boeing_747())) is None


def test_an_input_without_effect_on_its_output():
    lag, none = ([1], [1, 1], 1.0), ([0], [1])
    model = model_of(matrix([none, lag], [lag, none]))
    assert best_pairing(model, Spec()) == (1, 0)
    assert "from u1 to y1 is 0" in warning(model)
