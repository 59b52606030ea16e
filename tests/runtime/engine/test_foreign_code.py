"""Lack of memory, failures and Ctrl-C get through the code that is not Python."""

import contextlib
import ctypes
import gc
import os
import signal
import sys

import numpy as np
import pytest

import frazil as fz
from frazil.compiler.codegen import foreign, jit
from frazil.compiler.family import Kind
from frazil.runtime.engine import radau, sundials
from frazil.runtime.engine.native import corrector, lu, machine_code

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, /proc and rlimits")
pytestmark = pytest.mark.filterwarnings(
    "ignore:SUNDIALS cannot be used", "ignore:.*use of fork:DeprecationWarning"
)


class Decay(fz.Block):
    n = fz.size(default=1)
    x = fz.variable(start=1.0, shape="n")

    def equations(self):
        yield fz.Eq(fz.der(self.x), -self.x)


class Looped(fz.Block):
    x = fz.variable(start=1.0)
    y = fz.variable(start=1.0)

    def equations(self):
        yield fz.Eq(fz.der(self.x), -self.y)
        yield fz.Eq(self.y**3 + self.y, self.x**3 + self.x)


@pytest.fixture(scope="module")
def models():
    return {"CVODE": fz.compile(Decay()), "IDA": fz.compile(Looped())}


@pytest.fixture
def library():
    if isinstance(found := sundials.load(), str):
        pytest.skip("needs SUNDIALS")
    return found


def ending(action, spare):
    """How a child ends that has so many MiB to spare: 0 if well, and 1 on a MemoryError."""
    import resource

    if not (child := os.fork()):
        code = 2
        try:
            with open("/proc/self/statm") as file:
                size = int(file.read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (size + spare * 2**20,) * 2)
            action()
            code = 0
        except MemoryError:
            code = 1
        finally:
            os._exit(code)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@on_linux
def test_sundials_and_llvm_raise_when_memory_runs_out(library):
    workspace = fz.compile(Decay(n=400_000)).stepper()._driver.workspace
    method, plan = workspace.run.integrator.implicit, workspace.plan

    def set_up():
        sundials.Backend(library, method, plan, 0)

    assert {ending(set_up, spare) for spare in (0, 10, 30, 50, 70, 200)} == {0, 1}
    text = "\n".join(f"define i32 @f{i}() {{ ret i32 {i} }}" for i in range(50))
    assert {ending(lambda: jit.MachineCode(text), spare) for spare in (0, 1, 100)} == {0, 1}


@pytest.mark.parametrize("name", ["CVODE", "IDA"])
def test_sundials_clones_no_more_vectors_than_there_is_room_for(models, library, monkeypatch, name):
    call, clones, real = library.call, {}, library.address("N_VClone_Serial")
    pointer, running = ctypes.c_void_p, [""]

    @ctypes.CFUNCTYPE(pointer, pointer)
    def clone(vector):
        clones[running[0]] = clones.get(running[0], 0) + 1
        return ctypes.CFUNCTYPE(pointer, pointer)(real)(vector)

    def counting(function, *args, **keywords):
        running[0] = function.removeprefix("CVode").removeprefix("IDA")
        made, running[0] = call(function, *args, **keywords), "in the run"
        if function == "N_VMake_Serial":
            operations = ctypes.cast(made, ctypes.POINTER(ctypes.POINTER(pointer)))[1]
            assert operations[1] == real
            operations[1] = ctypes.cast(clone, pointer)
        return made

    monkeypatch.setattr(library, "call", counting)
    models[name].stepper().advance(1)
    assert clones.keys() == sundials._VECTORS.keys()
    assert all(count <= sundials._VECTORS[function] for function, count in clones.items())


@pytest.mark.parametrize("name", ["CVODE", "IDA"])
def test_a_factorisation_without_memory_raises(models, monkeypatch, name):
    refuse = jit.MachineCode("define i64 @refuse() { ret i64 0 }")
    monkeypatch.setattr(lu, "_REALLOCATE", refuse.address("refuse"))
    with pytest.raises(MemoryError, match="factor the model's matrix"):
        models[name].stepper().advance(1)


@pytest.mark.parametrize("name", ["CVODE", "IDA"])
@pytest.mark.parametrize("code", [corrector.TRY_SHORTER_STEP, corrector.GIVE_UP])
def test_sundials_takes_a_failed_solve_for_one(models, library, monkeypatch, name, code):
    failing = jit.MachineCode(f"define i32 @solve() {{ ret i32 {code} }}")
    engine = machine_code.engine()
    own, address = {corrector.checked_solve: failing.address("solve")}, engine.address
    monkeypatch.setattr(engine, "address", lambda function: own.get(function) or address(function))
    stepper = models[name].stepper()
    with pytest.raises(fz.SimulationError):
        stepper.advance(1)
    assert stepper.time == 0


def test_cvode_serves_where_ida_is_missing(models, library, monkeypatch):
    paths = [each._name for each in library._libraries]
    for lacking, solver in ("sundials_ida", "CVODE"), ("sundials_cvode", "Radau"):
        monkeypatch.setattr(
            sundials, "_installed", lambda n=lacking: [p for p in paths if n not in p]
        )
        found = sundials._load.__wrapped__("system")
        monkeypatch.setattr(sundials, "load", lambda found=found: found)
        result = models["IDA"].stepper().simulate(1)
        assert result.statistics["solver"].startswith(solver)
        assert result["y"][-1] == pytest.approx(np.exp(-1), rel=1e-5)


@contextlib.contextmanager
def bytecode_run():
    """Lists the Python functions that are entered, in each of which a Ctrl-C could land."""
    entered = []
    sys.setprofile(lambda frame, event, _: event == "call" and entered.append(frame.f_code.co_name))
    try:
        yield entered
    finally:
        sys.setprofile(None)


def test_no_bytecode_runs_where_an_interrupt_would_be_dropped(library):
    stepper, kinds = fz.compile(Looped()).stepper(), np.zeros(3, np.int8)
    stepper.advance(1)
    gc.collect()
    with bytecode_run() as entered:
        np.equal(kinds, Kind.CONSTANT)
        del stepper
        gc.collect()
    assert not {"__del__", "__getattr__", "close"} & set(entered)


def test_an_owner_frees_last_first():
    owner, freed = foreign.Owner(), []
    for number in range(3):
        owner.add(freed.append, number)
    del owner
    assert freed == [2, 1, 0]


@on_linux
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGUSR1", None)])
@pytest.mark.parametrize("callback", [3, 4, 20, 21])
def test_an_interrupt_as_the_fallback_is_called_back(models, monkeypatch, number, callback):
    def watch(frame, event, _):
        if event == "call" and frame.f_code is guarded:
            calls.append(frame.f_code)
            if len(calls) == callback:
                signal.raise_signal(number)

    monkeypatch.setenv("FRAZIL_SUNDIALS", "none")
    stepper, calls = models["CVODE"].stepper(), []
    guarded = next(c for c in radau.Backend._guard.__code__.co_consts if hasattr(c, "co_name"))
    usual = signal.signal(number, signal.default_int_handler)
    sys.setprofile(watch)
    try:
        with pytest.raises(KeyboardInterrupt):
            stepper.advance(5)
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        sys.setprofile(None)
        signal.signal(number, usual)
    assert stepper.time < 4
    stepper.advance(5)
    assert stepper["x"] == pytest.approx(np.exp(-5), rel=1e-5)


def test_a_call_that_is_interrupted_runs_again():
    interrupts = [KeyboardInterrupt]

    def count(n):
        if n == 2 and interrupts:
            raise interrupts.pop()
        return n + 1

    class Counter(fz.Block):
        n = fz.discrete(start=0)

        def equations(self):
            yield fz.when(fz.sample(1.0), {self.n: fz.call(count, fz.pre(self.n))})

    stepper = fz.compile(Counter()).stepper()
    with pytest.raises(KeyboardInterrupt):
        stepper.advance(4.5)
    stepper.advance(4.5)
    assert stepper["n"] == 5
