"""``--set`` as modifiers of a model that extends the user's."""

from collections.abc import Mapping

from ..core.errors import InputError
from ..core.rig import Value
from ..openmodelica.editing.instance import Component
from ..openmodelica.syntax import literal, split_name, subscripts
from ..plants.fmi.description import Description, Variable, check_values
from .blocks.bindings import Bindings
from .model import UserModel


def given_expressions(model: UserModel, values: Mapping[str, Value]) -> dict[str, str]:
    """For each path, what follows it in a modifier. Refuses a value that cannot take effect."""
    if not values:
        return {}
    bindings, variables = Bindings(model.tree, model.flat), {}
    for name, flat in model.flat.variables.items():
        items = {item: number for number, item in enumerate(flat.literals, start=1)}
        is_locked = "constant" in flat.prefixes or (
            name in values and not bindings.is_settable(name)
        )
        locked = "it is final, protected or constant" if is_locked else None
        variables[name] = Variable(name, type=flat.type, items=items, locked=locked)
    expressions = {}
    for name, value in check_values(Description(model.sources.model, variables), values).items():
        flat, component = model.flat.variables[name], model.tree.find(split_name(name))
        is_start = not (flat.is_parameter or "input" in flat.prefixes)
        if is_start and subscripts(name):
            raise InputError(
                f"--set cannot give {name}, a part of an array, a start value. Set it in the model."
            )
        expressions[name] = expression_for(component, value, is_start)
    return expressions


def expression_for(variable: Component | None, value: Value, is_start: bool) -> str:
    """What follows the variable's name in a modifier, but for any equals sign."""
    text = literal(value)
    if variable and variable.literals:
        text = f"{variable.class_names[0]}.{variable.literals[int(value) - 1]}"
    return f"(start={text})" if is_start else text
