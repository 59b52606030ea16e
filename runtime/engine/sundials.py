"""The one binding to SUNDIALS' C interface: CVODE and IDA, driven by native callbacks.

No SUNDIALS matrix holds data here, and sizes are passed in registers, so either index width works.
"""

from __future__ import annotations

import ctypes
import ctypes.util
import functools
import importlib.util
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from frazil.compiler.codegen.foreign import Owner, require_memory
from frazil.compiler.codegen.plan import Plan
from frazil.runtime.engine.native import implicit
from frazil.runtime.engine.native.corrector import Corrector, checked_solve
from frazil.runtime.engine.native.implicit import Implicit, Solver
from frazil.runtime.engine.native.machine_code import engine

VERSIONS = (6, 7)
_LIBRARIES = ("core", "generic", "nvecserial", "sunmatrixband", "sunlinsolband", "cvode", "ida")
_BDF = 2
_MAX_FAILURES = 40  # each failure shortens the step, and after a long rest it may be very long
# At most so many are cloned by these calls. Version 7 does not check that it got their memory.
_VECTORS = {"Init": 20, "SetLinearSolver": 4}
_Pointer = ctypes.c_void_p
# These calls keep the GIL, or another thread could take the memory that was just found free.
_prototype = functools.cache(ctypes.PYFUNCTYPE)


class _Sundials:
    def __init__(self, paths: list[str]) -> None:
        self._libraries = [ctypes.CDLL(path) for path in paths]
        text = ctypes.create_string_buffer(64)
        self.call("SUNDIALSGetVersion", text, len(text))
        self.version = text.value.decode()
        if int(self.version.partition(".")[0]) not in VERSIONS:
            raise OSError(f"SUNDIALS {self.version} is not a version that frazil knows")
        self.address("CVodeCreate")  # each integrator is a library of its own, and may be missing
        self.has_ida = any(hasattr(library, "IDACreate") for library in self._libraries)
        self._no_communicator = self._null_communicator()
        context = self.new_context()
        self._check_precision(context)
        self._find_layout(context)
        self.call("SUNContext_Free", ctypes.byref(context))

    @functools.cache  # noqa: B019  (there is one instance, which lives as long as the process)
    def address(self, name: str) -> int:
        for library in self._libraries:
            if hasattr(library, name):
                return ctypes.cast(getattr(library, name), _Pointer).value or 0
        raise OSError(f"SUNDIALS has no {name}")

    def call(self, name: str, *args: Any, returns: Any = ctypes.c_int) -> Any:
        types = [ctypes.c_double if isinstance(each, float) else _Pointer for each in args]
        return _prototype(returns, *types)(self.address(name))(*args)

    def checked(self, name: str, *args: Any) -> None:
        if flag := self.call(name, *args):
            raise RuntimeError(f"SUNDIALS' {name} failed with flag {flag}")

    def new(self, name: str, *args: Any) -> int:
        if not (pointer := self.call(name, *args, returns=_Pointer)):
            raise MemoryError(f"SUNDIALS' {name} failed")
        return pointer

    def new_context(self) -> Any:
        context = _Pointer()
        self.checked("SUNContext_Create", self._no_communicator, ctypes.byref(context))
        if not self.version.startswith("6"):
            self.checked("SUNContext_ClearErrHandlers", context)
        return context

    def _null_communicator(self) -> int:
        """SUN_COMM_NULL. A version 7 that was built with MPI aborts the process if given 0."""
        core = self._libraries[0]
        if self.version.startswith("6") or not hasattr(core, "MPI_Comm_dup"):
            return 0
        if not hasattr(core, "ompi_mpi_comm_null"):
            raise OSError(f"SUNDIALS {self.version} was built with an MPI other than Open MPI")
        return self.address("ompi_mpi_comm_null")

    def _check_precision(self, context: Any) -> None:
        numbers = np.array([1.0, -3.0, 0, 0])
        vector = self.new("N_VMake_Serial", 2, numbers.ctypes.data, context)
        largest = self.call("N_VMaxNorm", vector, returns=ctypes.c_double)
        self.call("N_VDestroy", vector)
        if largest != 3.0:
            raise OSError("SUNDIALS was not built for double precision")

    def _find_layout(self, context: Any) -> None:
        """A linear solver's layout differs between versions, so read it off a real one."""
        vector = self.new("N_VNew_Serial", 1, context)
        matrix = self.new("SUNBandMatrix", 1, 0, 0, context)
        solver = self.new("SUNLinSol_Band", vector, matrix, context)
        words = ctypes.cast(solver, ctypes.POINTER(_Pointer))
        self.table_place = next(i for i in (2, 3) if words[i] == context.value) - 1
        table = ctypes.cast(words[self.table_place], ctypes.POINTER(_Pointer))
        self.type_place, self.solve_place = (
            next(i for i in range(12) if table[i] == self.address(f"SUNLinSol{name}_Band"))
            for name in ("GetType", "Solve")
        )
        for name, each in (
            ("SUNLinSolFree", solver),
            ("SUNMatDestroy", matrix),
            ("N_VDestroy", vector),
        ):
            self.call(name, each)


def _bundled() -> list[str]:
    """scikit-sundae's libraries, found without paying for its import."""
    spec = importlib.util.find_spec("sksundae")
    if spec is None or spec.origin is None:
        return []
    package = Path(spec.origin).parent
    folders = (package.parent / "scikit_sundae.libs", package / ".dylibs")
    return [
        str(p) for name in _LIBRARIES for f in folders for p in f.glob(f"*sundials_{name}[-.]*")
    ]


def _installed() -> list[str]:
    return list(filter(None, (ctypes.util.find_library(f"sundials_{name}") for name in _LIBRARIES)))


@functools.cache
def _load(choice: str) -> _Sundials | str:
    reason = "FRAZIL_SUNDIALS=none"
    for find in {"none": (), "system": (_installed,)}.get(choice, (_bundled, _installed)):
        try:
            if paths := find():
                return _Sundials(paths)
            reason = reason if "SUNDIALS " in reason else "it is not installed"
        except (OSError, StopIteration) as error:
            require_memory(0, "load SUNDIALS")  # which is no reason to do without it for good
            reason = str(error) or "SUNDIALS has an unknown layout"
    return reason


def load() -> _Sundials | str:
    """The library, or the reason that there is none. FRAZIL_SUNDIALS may be `system` or `none`."""
    return _load(os.environ.get("FRAZIL_SUNDIALS", ""))


class Backend:
    """CVODE, or IDA if there are `algebraic` unknowns, set up on a run's arrays."""

    def __init__(self, library: _Sundials, method: Implicit, plan: Plan, algebraic: int) -> None:
        self._owner, entry_point = Owner(), engine().address
        self.name = f"{'IDA' if algebraic else 'CVODE'} (SUNDIALS {library.version})"
        prefix, size = "IDA" if algebraic else "CVode", max(len(plan.states) + algebraic, 1)
        self._corrector = Corrector(method=method, is_abrupt=plan.is_abrupt, first=np.zeros(size))
        require_memory(0, "set up the integrator")
        context = library.new_context()

        def free_later(free: str, pointer: Any) -> None:
            self._owner.add(_prototype(None, _Pointer)(library.address(free)), pointer)

        def own(make: str, free: str, *args: Any) -> int:
            free_later(free, pointer := library.new(make, *args, context))
            return pointer

        free_later("SUNContext_Free", ctypes.byref(context))
        self._arrays = method.problem.y, method.y_rates, method.between
        y, rates, between = (
            own("N_VMake_Serial", "N_VDestroy", size, array.ctypes.data) for array in self._arrays
        )
        # SUNDIALS treats a linear solver as direct only if it comes with some matrix.
        matrix = own("SUNBandMatrix", "SUNMatDestroy", 1, 0, 0)
        linear = own("SUNLinSolNewEmpty", "SUNLinSolFreeEmpty")
        words = ctypes.cast(linear, ctypes.POINTER(_Pointer))
        table = ctypes.cast(words[library.table_place], ctypes.POINTER(_Pointer))
        words[0] = self._corrector.address
        table[library.type_place] = entry_point(implicit.direct_solver_type)
        table[library.solve_place] = entry_point(checked_solve)
        memory = library.new(f"{prefix}Create", *(() if algebraic else (_BDF,)), context)
        free_later(f"{prefix}Free", ctypes.byref(_Pointer(memory)))
        settings: list[Any]
        last: list[Any]
        if algebraic:
            settings = [("Init", entry_point(implicit.ida_residuals), 0.0, y, rates)]
            last = [("SetJacFn", entry_point(implicit.ida_matrix))]
        else:
            settings = [("Init", entry_point(implicit.cvode_rates), 0.0, y)]
            last = [("SetLinSysFn", entry_point(implicit.cvode_matrix)), ("SetMaxHnilWarns", -1)]
        for name, *args in [
            *settings,
            ("SetUserData", method.address),
            ("WFtolerances", entry_point(implicit.error_weights)),
            ("SetLinearSolver", linear, matrix),
            ("SetMaxErrTestFails", _MAX_FAILURES),
            ("SetMaxConvFails", _MAX_FAILURES),
            *last,
            *([("SetErrFile", 0)] if library.version.startswith("6") else []),
        ]:
            if name in _VECTORS:
                require_memory(8 * size * _VECTORS[name], "set up the integrator")
            library.checked(prefix + name, memory, *args)
        self.solver = Solver(
            memory=memory,
            restart=library.address(f"{prefix}ReInit"),
            set_stop=library.address(f"{prefix}SetStopTime"),
            step=library.address("IDASolve" if algebraic else "CVode"),
            interpolate=library.address(f"{prefix}GetDky"),
            data_of=library.address("N_VGetArrayPointer"),
            y_vector=y,
            rate_vector=rates,
            between_vector=between,
            algebraic=algebraic,
            keeps_matrix=True,
        )

    def run(self, advance: Callable[..., int], *args: Any) -> int:
        """No Python runs inside these integrators, so nothing there can be interrupted."""
        return advance(*args)
