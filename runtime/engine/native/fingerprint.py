"""A digest of all that decides the machine code of native functions.

It is taken from what this process has loaded, since the files may have been upgraded meanwhile.
"""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterator, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite

from frazil.compiler.codegen import jit
from frazil.runtime.engine.native import emitter, language, translator
from frazil.runtime.engine.native.language import Record, kinds_of, source_lines


def fingerprint(functions: Sequence[Callable[..., Any]]) -> str:
    facts: list[Any] = [llvmlite.__version__, jit.host(), language.IS_CHECKED]
    for module in emitter, language, translator:
        facts += (_behaviour(each, module) for each in _definitions(module))
    facts += (_behaviour(each, jit) for each in _definitions(jit) if callable(each))
    sources: dict[str, list[str]] = {}
    kinds: list[Any] = []
    for function in map(inspect.unwrap, functions):
        sources[function.__module__] = source_lines(function)
        kinds += kinds_of(function).values()
        facts += function.__name__, *_numbers(function)
    records = list(dict.fromkeys(each for each in kinds if _is_record(each)))
    for record in records:  # the list grows by those that its members point to
        own = [field.kind for field in record.fields.values()]
        records += (each for each in own if _is_record(each) and each not in records)
        facts.append((record, list(record.fields), own))
    text = repr((facts, kinds)) + "".join(map("".join, sources.values()))
    return hashlib.sha256(text.encode()).hexdigest()


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


def _numbers(function: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    """The constants that it names, such as `TIME` or `Status.OK`, wherever they come from."""
    names, known = function.__code__.co_names, function.__globals__
    for name in filter(known.__contains__, names):
        if isinstance(value := known[name], int | float):
            yield name, value
        elif not isinstance(value, FunctionType):
            members = ((each, getattr(value, each, None)) for each in names)
            yield from (each for each in members if isinstance(each[1], int | float))


def _definitions(owner: Any) -> list[Any]:
    return [each for name, each in vars(owner).items() if name[:2] != "__" or callable(each)]


def _behaviour(value: Any, module: ModuleType) -> Any:
    """The bytecode of a module's own functions and classes, and the value of its constants."""
    if isinstance(value, CodeType):
        constants = [_behaviour(each, module) for each in value.co_consts]
        return value.co_code, value.co_names, constants
    if isinstance(value, FunctionType) and value.__module__ == module.__name__:
        return _behaviour(inspect.unwrap(value).__code__, module), value.__defaults__
    if isinstance(value, type) and value.__module__ == module.__name__:
        return [_behaviour(each, module) for each in _definitions(value)]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return value if isinstance(value, str | int | float | tuple | dict) else None
