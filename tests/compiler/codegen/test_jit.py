import ctypes
import gc

from frazil.compiler.codegen import jit


def test_code_in_a_reference_cycle_is_freed_once(monkeypatch):
    """With its owner a generation older, the collector would finalise LLVM's context first."""
    machine = jit._machine
    monkeypatch.setattr(jit, "_machine", lambda effort: (gc.collect(0), machine(effort))[1])
    gc.disable()
    try:
        code = jit.MachineCode("define i32 @seven() { ret i32 7 }")
        assert ctypes.CFUNCTYPE(ctypes.c_int)(code.address("seven"))() == 7
        engine, code.cycle = code._engine, code
        del code
        gc.collect()
    finally:
        gc.enable()
    jit.MachineCode()  # which frees the code that nothing uses
    assert engine.closed
