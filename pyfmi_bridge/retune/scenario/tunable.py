"""The parameters through which PIDs can be given gains, and the PIDs that share them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...core.errors import InputError
from ..blocks.bindings import Bindings
from ..blocks.pids import Pid

_START_VALUES = ("xi_start", "x_start", "xd_start")


@dataclass(frozen=True)
class Tunable:
    """One PID, as a model that extends the user's can reach it."""

    pid: Pid
    chains: Mapping[str, Sequence[str]]
    """For ``k``, ``ti``, ``td`` and ``ni``: its parameter, and those up to the one to modify."""
    starts: Mapping[str, Sequence[str]]
    """The same for the start values of its states, by their names in the block."""

    def handle(self, role: str) -> str | None:
        """The parameter that a modifier sets."""
        return self.chains[role][-1] if role in self.chains else None


class Parameters:
    """All that tuning these PIDs may change, and all that must then be held."""

    def __init__(self, bindings: Bindings, chosen: Sequence[Pid], every: Sequence[Pid]) -> None:
        """A PID among ``every`` that cannot keep its gains while the chosen get new ones joins."""
        self._bindings = bindings
        self._pids = tuple(f"{pid.path}." for pid in (*chosen, *every))
        self.tunables = [self._tunable(pid) for pid in chosen]
        for each in self.tunables:
            if not (each.handle("k") or each.handle("ti")):
                raise InputError(
                    f"{each.pid.path}.{each.pid.names.k} is final or protected, and is not bound "
                    "to a public parameter that serves only PIDs, so no modifier can change it. "
                    "Bind it to one, or remove `final`."
                )
        others = [
            self._tunable(pid) for pid in every if not any(_overlap(pid, each) for each in chosen)
        ]
        for each in self.tunables:  # The list grows while it is read.
            joining = [other for other in others if _share(each, other)]
            others = [other for other in others if other not in joining]
            self.tunables += joining

    @property
    def groups(self) -> list[list[int]]:
        """The places of the PIDs that must be tuned together."""
        groups: list[list[int]] = []
        for index, each in enumerate(self.tunables):
            linked = [g for g in groups if any(_share(each, self.tunables[other]) for other in g)]
            groups = [g for g in groups if g not in linked] + [sorted(sum(linked, [index]))]
        return sorted(groups)

    @property
    def free(self) -> list[str]:
        """What the compiled model must take as parameters."""
        own = [chain[-1] for each in self.tunables for chain in each.chains.values()]
        return self.with_held(
            [*own, *(s[-1] for each in self.tunables for s in each.starts.values())]
        )

    def with_held(self, changed: Iterable[str]) -> list[str]:
        """These parameters, and those that a modifier must repeat so that nothing else changes."""
        names = list(dict.fromkeys(changed))
        held = filter(self._can_hold, self._side_effects(names))
        return self._bindings.whole_arrays([*names, *held])

    def with_whole_arrays(self, expressions: Mapping[str, str]) -> dict[str, str]:
        """The other elements of an array keep the expressions that they have."""
        variables, names = self._bindings.flat.variables, self._bindings.whole_arrays(expressions)
        return {name: expressions.get(name) or variables[name].expression for name in names}

    def unheld_dependents(self, changed: Iterable[str]) -> dict[str, str]:
        """What changes with these parameters and cannot be held, each with the one to blame."""
        return {
            name: source
            for name, source in self._side_effects(changed).items()
            if not self._can_hold(name) and self._bindings.flat.is_used(name)
        }

    def _can_hold(self, name: str) -> bool:
        return (
            self._bindings.is_settable(name) and self._bindings.flat.variables[name].type == "Real"
        )

    def _side_effects(self, changed: Iterable[str]) -> dict[str, str]:
        changed = list(changed)
        chains = [chain for each in self.tunables for chain in each.chains.values()]
        passing = {name for chain in chains for name in chain[:-1]}
        handles = {chain[-1] for chain in chains}
        start_chains = [chain for each in self.tunables for chain in each.starts.values()]
        starts = {chain[-1] for chain in start_chains}
        own = tuple(f"{each.pid.path}." for each in self.tunables)

        def is_part_of_a_law(name: str) -> bool:
            return name in passing or (name.startswith(own) and name not in handles)

        def is_part_of_a_state(name: str) -> bool:
            """Unlike a parameter beside it, such as Buildings' ``y_reset = xi_start``."""
            if any(name in chain for chain in start_chains):
                return True
            return any("." in name.removeprefix(path) for path in own if name.startswith(path))

        effects = self._bindings.side_effects
        gains = effects((name for name in changed if name not in starts), is_part_of_a_law)
        return gains | effects((name for name in changed if name in starts), is_part_of_a_state)

    def _tunable(self, pid: Pid) -> Tunable:
        roles = {"k": pid.names.k, "ti": pid.names.ti, "td": pid.names.td, "ni": "Ni"}
        chains = {role: chain for role, name in roles.items() if (chain := self._chain(pid, name))}
        variables, starts = self._bindings.flat.variables, {}
        for name in _START_VALUES:
            chain = self._chain(pid, name)
            if chain and all(variables[own].binding == above for own, above in pairwise(chain)):
                starts[name] = chain
        return Tunable(pid, chains, starts)

    def _chain(self, pid: Pid, name: str | None) -> list[str] | None:
        """A parameter that is also the plant's, as in ``final Ti = tau``, is no way in."""
        bindings = self._bindings
        for chain in bindings.chains(f"{pid.path}.{name}") if pid.has(name) else ():
            if len(chain) == 1 or not bindings.reaches_equations(chain[-1], self._is_in_a_pid):
                return chain
        return None

    def _is_in_a_pid(self, name: str) -> bool:
        return name.startswith(self._pids)


def _share(one: Tunable, other: Tunable) -> bool:
    return bool({c[-1] for c in one.chains.values()} & {c[-1] for c in other.chains.values()})


def _overlap(one: Pid, other: Pid) -> bool:
    """Whether they are the same PID, or one is a part of the other."""
    first, second = f"{one.path}.", f"{other.path}."
    return first.startswith(second) or second.startswith(first)
