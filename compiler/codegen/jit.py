"""Turns LLVM's text form into machine code in this process."""

from __future__ import annotations

import contextlib
import functools
import weakref
from collections.abc import Iterable
from typing import Any

import llvmlite.binding as llvm

from frazil.compiler.codegen.foreign import holding_interrupts, require_memory

_MEMORY_PER_LETTER = 100  # bytes that LLVM may take; it ends the process if it cannot have them
# An engine and its module, by their owner. Here no reference cycle can free them out of order.
_LOADED: dict[weakref.ref[MachineCode], tuple[Any, Any]] = {}
_ORPHANED: list[weakref.ref[MachineCode]] = []


@functools.cache
def host() -> tuple[str, str, str]:
    """The target triple, processor and processor features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine(effort: int) -> Any:
    triple, processor, features = host()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(processor, features, opt=effort, jit=True)


def _module(text: str, machine: Any) -> Any:
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = host()[0], str(machine.target_data)
    return module


def optimised_object(text: str) -> bytes:
    """Fully optimised object code, which is slow to make and worth keeping."""
    with holding_interrupts():
        require_memory(_MEMORY_PER_LETTER * len(text), "compile the run loop")
        return _optimised(text)


def _optimised(text: str) -> bytes:
    machine = _machine(2)
    module = _module(text, machine)
    module.verify()
    # The usual unrolling and inlining double the time that this takes, and gain none.
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling, options.inlining_threshold = False, 120
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


class MachineCode:
    """Loaded functions. Their addresses are valid for as long as this object lives."""

    def __init__(self, text: str = "", compiled: bytes | None = None) -> None:
        with holding_interrupts():  # llvmlite's finalizers would drop a Ctrl-C
            _close_orphans()
            require_memory(_MEMORY_PER_LETTER * len(text), "compile the model")
            self._load(text, compiled)

    def _load(self, text: str, compiled: bytes | None) -> None:
        # Kernels are emitted in their final form, so LLVM's optimiser would only cost time.
        machine = _machine(1)
        module = _module(text, machine)
        self._engine = llvm.create_mcjit_compiler(module, machine)
        _LOADED[weakref.ref(self, _ORPHANED.append)] = self._engine, module
        if compiled is not None:
            self._compiled = compiled
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(compiled))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return self.addresses([name])[0]

    def addresses(self, names: Iterable[str]) -> list[int]:
        with holding_interrupts():  # or llvmlite's lock may stay held, and block other threads
            return [self._engine.get_function_address(name) for name in names]


def _close_orphans() -> None:
    """The engine must go before the module's context, or both free the module."""
    with contextlib.suppress(IndexError):
        while True:
            engine, _ = _LOADED.pop(_ORPHANED.pop())
            engine.close()
