"""The CVode that FMPy ships, driven one step at a time.

FMPy's own wrapper scales the tolerances by the states' values, so a deviation of 0.01 around 1e5
drowns. Here CVode integrates the *deviation* from where it last started, in time counted from
then, and the tolerance follows how far the states really move.
"""

from collections.abc import Callable
from ctypes import (
    CFUNCTYPE,
    POINTER,
    byref,
    c_double,
    c_int,
    c_int64,
    c_long,
    c_void_p,
    cast,
    memmove,
)
from functools import cache, partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from .exchange import ModelExchange

RELATIVE_TOLERANCE = 1e-6
ROOT_FOUND = 2

_BDF, _ONE_STEP = 2, 2
_JACOBIAN_LIFE = 50
"""How many restarts a Jacobian serves, unless CVode asks for a better one."""
_Rates = CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)
_Jacobian = CFUNCTYPE(c_int, c_double, *[c_void_p] * 7)


@cache
def _function(library: str, name: str, result: Any = c_int) -> Any:
    from fmpy.sundials import libraries

    function = getattr(libraries, f"sundials_{library}")[name]
    function.restype = result
    return function


def _create(library: str, name: str, *arguments: Any) -> c_void_p:
    return c_void_p(_function(library, name, c_void_p)(*arguments))


def _view(address: int | c_void_p, size: int) -> Array:
    return np.ctypeslib.as_array(cast(address, POINTER(c_double)), (size,))


class _Vectors(dict[int, Array]):
    """The contents of CVode's vectors by their addresses, which never change."""

    def __init__(self, size: int) -> None:
        self._size = size

    def __missing__(self, vector: int) -> Array:
        data = _create("core", "N_VGetArrayPointer", c_void_p(vector))
        self[vector] = _view(data, self._size)
        return self[vector]


class Integrator:
    """Call ``restart`` first, and again after every discontinuity."""

    def __init__(self, equations: ModelExchange) -> None:
        self._equations = equations
        size = len(equations.states)
        self._context = c_void_p()
        _function("core", "SUNContext_Create")(0, byref(self._context))
        _function("core", "SUNContext_ClearErrHandlers")(self._context)
        self._owned = [
            _create("nvecserial", "N_VNew_Serial", c_int64(size), self._context) for _ in range(2)
        ]
        deviation, tolerance = self._owned
        self._vectors = _Vectors(size)
        self._deviation, self._tolerance = (self._vectors[v.value or 0] for v in self._owned)
        self._deviation[:] = 0.0
        self._origin, self._origin_time = equations.states.copy(), 0.0
        self._jacobian, self._jacobian_age = b"", _JACOBIAN_LIFE
        self._may_reuse_jacobian = False
        self.horizon = 0.0
        """How far the solution is known."""

        self._memory = _create("cvode", "CVodeCreate", _BDF, self._context)
        self._callbacks = _Rates(self._rates), _Rates(self._roots), _Jacobian(self._linearise)
        shape = c_int64(size), c_int64(size)
        self._matrix = _create("sunmatrixdense", "SUNDenseMatrix", *shape, self._context)
        self._linear_solver = _create(
            "sunlinsoldense", "SUNLinSol_Dense", deviation, self._matrix, self._context
        )
        self._bind("Init", self._callbacks[0], c_double(0), deviation)()
        self._bind("RootInit", len(equations.indicators), self._callbacks[1])()
        self._bind("SetLinearSolver", self._linear_solver, self._matrix)()
        self._bind("SetJacFn", self._callbacks[2])()
        self._bind("SetNoInactiveRootWarn")()
        self._bind("SetMaxHnilWarns", -1)()
        self._bind("SetMaxNumSteps", c_long(-1))()
        # A jump that comes out of a delay is not announced, and takes many tries to get over.
        self._bind("SetMaxErrTestFails", 40)()
        self._bind("SetMaxConvFails", 30)()

        self._number, self._reached = c_double(), c_double()
        self._reinit = self._bind("ReInit", c_double(0), deviation)
        self._set_tolerances = self._bind("SVtolerances", c_double(RELATIVE_TOLERANCE), tolerance)
        self._set_max_step = self._bind("SetMaxStep", self._number)
        self._set_stop_time = self._bind("SetStopTime", self._number)
        self._step = self._bind("", self._number, deviation, byref(self._reached), _ONE_STEP)
        self._interpolate = self._bind("GetDky", self._number, 0, deviation)
        self._stop = self._local_stop = 0.0

    def restart(self, time: float, tolerance: Array) -> None:
        """Start afresh from the equations' states, with this absolute tolerance for each."""
        self._origin[:] = self._equations.states
        self._origin_time = self.horizon = self._stop = time
        self._deviation.fill(0.0)
        self._tolerance[:] = tolerance
        self._jacobian_age += 1
        self._may_reuse_jacobian = self._jacobian_age < _JACOBIAN_LIFE
        self._reinit()
        self._set_tolerances()

    def limit_step(self, longest: float) -> None:
        self._number.value = longest
        self._set_max_step()

    def step(self, towards: float, stop: float) -> int:
        """Move the horizon on, never past ``stop``. Returns CVode's flag, negative on failure."""
        if stop != self._stop:
            self._stop = stop
            self._number.value = self._local_stop = stop - self._origin_time
            self._set_stop_time()
        self._number.value = towards - self._origin_time
        flag = self._step()
        if flag >= 0:
            reached = self._reached.value
            self.horizon = stop if reached >= self._local_stop else self._origin_time + reached
        return flag

    def interpolate(self, time: float) -> None:
        """Set the equations' states to the solution at a time within the last step."""
        self._number.value = (
            self._reached.value if time >= self.horizon else time - self._origin_time
        )
        self._interpolate()
        np.add(self._origin, self._deviation, self._equations.states)

    def close(self) -> None:
        _function("cvode", "CVodeFree")(byref(self._memory))
        _function("core", "SUNLinSolFree")(self._linear_solver)
        _function("core", "SUNMatDestroy")(self._matrix)
        for vector in self._owned:
            _function("core", "N_VDestroy")(vector)
        _function("core", "SUNContext_Free")(byref(self._context))

    def _bind(self, name: str, *arguments: Any) -> Callable[[], int]:
        return partial(
            _function("cvode", f"CVode{name}"), c_void_p.from_param(self._memory.value), *arguments
        )

    def _rates(self, time: float, deviation: int, rates: int, _: int) -> int:
        equations = self._equations
        np.add(self._origin, self._vectors[deviation], equations.states)
        if not equations.evaluate_rates(self._origin_time + time):
            return 1  # try a shorter step
        self._vectors[rates][:] = equations.rates
        return 0

    def _roots(self, time: float, deviation: int, indicators: int, _: int) -> int:
        equations = self._equations
        np.add(self._origin, self._vectors[deviation], equations.states)
        if not equations.evaluate_indicators(self._origin_time + time):
            return -1
        count = len(equations.indicators)
        (c_double * count).from_address(indicators)[:] = equations.indicators.tolist()
        return 0

    def _linearise(self, time: float, deviation: int, rates: int, matrix: int, *_: int) -> int:
        """CVode's own differences would be sized by the deviation, and be lost in rounding."""
        if not self._may_reuse_jacobian:
            states = self._equations.states
            np.add(self._origin, self._vectors[deviation], states)
            shifts = np.maximum(1e-8 * np.abs(states), 10 * self._tolerance)
            jacobian = self._equations.jacobian(self._origin_time + time, shifts)
            if jacobian is None:
                return 1
            self._jacobian, self._jacobian_age = jacobian.tobytes(order="F"), 0
        self._may_reuse_jacobian = False
        data = _function("sunmatrixdense", "SUNDenseMatrix_Data", c_void_p)(c_void_p(matrix))
        memmove(data, self._jacobian, len(self._jacobian))
        return 0
