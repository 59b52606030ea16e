"""SciPy's Radau method behind CVODE's calling convention, for machines without SUNDIALS."""

from __future__ import annotations

import ctypes
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import Radau

from frazil.compiler.codegen.foreign import holding_interrupts
from frazil.compiler.codegen.plan import Plan
from frazil.runtime.engine.native.collocation import Cubic, read_cubic
from frazil.runtime.engine.native.implicit import Implicit, Solver
from frazil.runtime.engine.native.machine_code import engine
from frazil.runtime.engine.native.problem import compute_rates
from frazil.runtime.engine.native.schedules import execute

_WORD, _REAL = ctypes.c_int64, ctypes.c_double
_FAILED_STEP = ArithmeticError, ValueError, RuntimeError  # how SciPy meets NaN or a singular matrix


class Backend:
    """Integrates the states alone; each evaluation solves the algebraic unknowns by Newton."""

    name = "Radau (SciPy)"

    def __init__(self, implicit: Implicit, plan: Plan) -> None:
        self._implicit, self._problem, self._plan = implicit, implicit.problem, plan
        self._start = 0.0
        self._held: list[BaseException] = []
        self._method: Any = None
        self._cubic = Cubic(out=implicit.between)
        self._callbacks = {
            "restart": self._guard(self._restart, _REAL, _WORD),
            "set_stop": self._guard(self._set_stop, _REAL),
            "step": self._guard(self._step, _REAL, _WORD, _WORD, _WORD),
        }
        addresses = {k: ctypes.cast(v, ctypes.c_void_p).value for k, v in self._callbacks.items()}
        interpolate = engine().address(read_cubic)
        self.solver = Solver(memory=self._cubic.address, interpolate=interpolate, **addresses)

    def _guard(self, method: Callable[..., Any], *types: Any) -> Any:
        """An exception cannot cross native code, so it is kept and the step reported as failed."""
        weak, owner = weakref.WeakMethod(method), weakref.proxy(self)

        def guarded(_: int, *args: Any) -> int:
            try:
                with np.errstate(all="ignore"):
                    return weak()(*args) or 0  # type: ignore[misc]
            except BaseException as error:
                if not isinstance(error, _FAILED_STEP):
                    owner._held.append(error)
                return -1

        return ctypes.CFUNCTYPE(ctypes.c_int, _WORD, *types)(guarded)

    def run(self, advance: Callable[..., int], *args: Any) -> int:
        """Calls a native function that may take steps. An interrupt ends it before the next."""
        with holding_interrupts() as self._held:
            return advance(*args)

    def _rates(self, t: float, y: np.ndarray) -> np.ndarray:
        rates = np.empty(len(y))
        return rates * np.nan if compute_rates(self._problem, t, y.copy(), rates) else rates

    def _jacobian(self, t: float, y: np.ndarray) -> Any:
        """The chain rule through explicit equations is a finite series; loops need a solve."""
        plan, partials, values = self._plan, self._plan.pattern.partials, self._problem.values
        self._rates(t, y)
        execute(steps := self._implicit.matrix.partials, values)
        entries = np.nan_to_num(steps.out[: len(partials.rows)], posinf=0, neginf=0)
        shape = len(plan.dynamic.order.unknown), len(values)
        whole = sparse.csr_array((entries, (partials.rows, partials.variables)), shape=shape)
        whole = whole[plan.pattern.equations]
        by_unknown, by_state = whole[:, plan.pattern.variables], whole[:, plan.states]
        of_rates = self._implicit.columns[: len(y)]
        if len(plan.algebraic) or len(y) < 100:
            regular = (
                by_unknown + sparse.diags_array(1e-30 * (by_unknown.diagonal() == 0))
            ).tocsc()
            return -sparse.linalg.splu(regular).solve(by_state.toarray())[of_rates]
        inverse = sparse.diags_array(-1 / by_unknown.diagonal())
        coupling = inverse @ (sparse.triu(by_unknown, 1) + sparse.tril(by_unknown, -1))
        total = term = inverse @ by_state
        while (term := coupling @ term).nnz:
            total = total + term
        return sparse.csc_matrix(total.tocsr()[of_rates])

    def _restart(self, t: float, *_: Any) -> None:
        self._method, self._start = None, t

    def _set_stop(self, horizon: float) -> None:
        problem, n = self._problem, len(self._plan.states)
        if self._method is None:
            tolerances = {"rtol": max(problem.rtol, 1e-13), "atol": problem.atol[:n].copy()}
            y = problem.y[:n].copy()
            self._method = Radau(
                self._rates, self._start, y, horizon, jac=self._jacobian, **tolerances
            )
        caps = problem.caps / (np.abs(self._method.y) + problem.atol[:n] / problem.rtol)
        rtols = np.maximum(np.minimum(problem.rtols, caps), 1e-13)
        self._method.rtol, self._method.atol = rtols, problem.atol[:n] * rtols / problem.rtol
        self._method.t_bound, self._method.status = horizon, "running"

    def _step(self, *_: Any) -> int:
        if (method := self._method) is None or self._held:
            return -1
        before = dict(vars(method))
        while method.step() is None:
            if not self._plan.is_abrupt or self._has_converged():
                break
            vars(method).update(before, h_abs=method.step_size / 2, LU_real=None, LU_complex=None)
        else:
            return -1
        self._problem.y[: self._method.n] = self._method.y
        self._implicit.reached[0] = self._method.t
        cubic = method.dense_output()
        self._cubic.take(cubic.t_old, cubic.h, cubic.y_old, cubic.Q)
        return 0

    def _has_converged(self) -> bool:
        """Whether the last step holds by the slopes at its end, which the next step then takes.

        With the slope of a stiff term that has since let go, Newton's method stops at once.
        """
        method, cubic = self._method, self._method.dense_output()
        method.J, method.current_jac = method.jac(method.t, method.y, method.f), True
        method.LU_real = method.LU_complex = None
        miss = cubic.h * method.f - cubic.Q @ [1, 2, 3]
        room = method.atol + method.rtol * np.abs(method.y)
        if not (np.abs(miss) <= room).all():
            miss = method.solve_lu(method.lu(method.I - cubic.h * method.J), miss)
        return bool((np.abs(miss) <= room).all())
