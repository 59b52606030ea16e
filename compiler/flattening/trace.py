"""Tracing. In: a block. Out: a template, the equations shared by all blocks of that structure."""

from __future__ import annotations

import contextlib
import graphlib
import linecache
import traceback
from collections.abc import Hashable, Iterator
from typing import Any

import attrs
import numpy as np

from frazil.blocks.block import Block, check_fit, hashable, stand_in
from frazil.blocks.declarations import Declaration, Setting, Variable
from frazil.blocks.errors import Line, ModelError, listing, suggestion
from frazil.blocks.expressions import Source, as_number, refs_in, shape_of
from frazil.blocks.primitives import reduce_to_primitives
from frazil.blocks.statements import Assertion, Differentiation, Eq, Statement, When
from frazil.blocks.tracing import watching
from frazil.blocks.units import Measured, declared_unit, to_si
from frazil.compiler.family import Dae
from frazil.compiler.flattening.balance import check_balance
from frazil.compiler.flattening.dimensions import check_dimensions, infer_units
from frazil.compiler.flattening.lowering import Continuous, Lowering

_ARRAY = "The result of a sympy function can be sliced and summed as fz.array(result)."
_HINTS = {
    "not subscriptable": _ARRAY,
    "attribute 'sum'": _ARRAY,
    "attribute 'mean'": _ARRAY,
    "truth value": "Python's if, and, or, min and max cannot decide on a symbol. Use "
    "sympy.Piecewise, And, Or, Min and Max, or declare the field with fz.option.",
    "to float": "math and numpy functions need numbers. Use sympy's, such as sympy.exp.",
    "ufunc": "numpy functions need numbers. Use sympy's, such as sympy.exp.",
    "with a sequence": "numpy functions need numbers. Use sympy's, or fz.interpolate for a table.",
    "for ^": "A power is written **.",
    "takes 0 positional": "A method needs the argument self.",
    "to int": "A parameter is a symbol here. Declare a count with fz.size.",
    "as an integer": "A parameter is a symbol here. Declare a count with fz.size.",
}


@attrs.frozen(eq=False)
class Member:
    """A declared array, with its formulas in terms of the block's parameters."""

    source: Source
    declaration: Any
    fixed: bool = False
    start: Any = None  # for a parameter or input, its derived default
    nominal: Any = None


@attrs.frozen(eq=False)
class Template:
    """A block's equations over its own variables, numbered from 0 by `offsets`."""

    dae: Dae
    offsets: dict[Source, int]
    members: dict[str, Member]
    statements: list[Statement]
    initial: list[Statement]
    continuous: list[Continuous]

    @property
    def size(self) -> int:
        return len(self.dae.kinds)


def structure_of(block: Block) -> Hashable:
    """A key that is equal for blocks that differ only in the values of parameters."""
    key: list[Any] = [type(block)]
    for name, field in block._fields.items():
        value = getattr(block, name)
        if not isinstance(field, Setting):
            key.append(hashable(value))
        elif value is None or field.shape != () or isinstance(value, Measured):
            key.append((name, value is None, field.shape_in(block), getattr(value, "unit", None)))
    return tuple(key)


def left_out(block: Block) -> list[str]:
    """The optional parameters that have no value. Equations see them as None."""
    fields = ((name, each) for name, each in block._fields.items() if each.kind == "parameter")
    return [name for name, each in fields if each.default is None and getattr(block, name) is None]


def trace(block: Block, path: str) -> Template:
    """Run a block's methods on symbols, and check the units and the count of its equations."""
    path = path or type(block).__name__
    with explained(path, block):
        symbolic, declared = symbolic_copy(block)
        members = _members(declared, symbolic, block)
        vars(symbolic).update(dict.fromkeys(left_out(block)))
        with watching() as made:
            statements = _statements(symbolic.equations(), "equations")
            differentiations = [each for each in made if isinstance(each, Differentiation)]
            initial = _statements(symbolic.initial(), "initial")
        _refuse_unyielded(made, {*statements, *initial})
    lowering = Lowering([source for source, _ in declared], statements)
    for each, lower in ((statements, lowering.statement), (initial, lowering.initial_equation)):
        for statement in each:
            try:
                check_dimensions(statement)
                lower(statement)
            except ModelError as error:
                raise ModelError(f"{path}: {error} ({statement.line})") from None
    infer_units(statements)
    continuous = list(filter(None, map(lowering.continuous, differentiations)))
    dae = lowering.finish()
    template = Template(dae, lowering.offsets, members, statements, initial, continuous)
    check_balance(template.dae, template.offsets, block, path)
    return template


def symbolic_copy(block: Block) -> tuple[Any, list[tuple[Source, Any]]]:
    symbols, declared = {}, []

    def declare(name: str, declaration: Any, shape: tuple[int, ...]) -> Source:
        declared_unit(declaration.unit, name)
        source = Source(name, declaration.kind, shape, declaration.unit)
        value = getattr(block, name) if declaration.kind == "parameter" else None
        source.given_unit = getattr(value, "unit", None)
        declared.append((source, declaration))
        return source

    for name, member in block._members.items():
        shape = member.shape_in(block)
        if isinstance(member, Setting | Variable):
            symbols[name] = declare(name, member, shape).whole()
        elif member.kind == "port":
            port = symbols[name] = object.__new__(type(member))
            own = {key: declare(f"{name}.{key}", v, shape) for key, v in member._members.items()}
            vars(port).update({key: source.whole() for key, source in own.items()})
            for source in own.values():
                if source.kind == "stream":
                    source.flow = next(each for each in own.values() if each.kind == "flow")
                    source.inflow = Source(
                        f"in_stream({source.name})", "inflow", shape, source.unit
                    )
                    declared.append((source.inflow, port._members[source.name.partition(".")[2]]))
    return stand_in(block, symbols), declared


def _members(declared: list[tuple[Source, Any]], symbolic: Any, block: Block) -> dict[str, Member]:
    def formula(given: Any, source: Source, what: str) -> Any:
        if given is None:
            return None
        subject = f"The {what} of {source.name}"
        name = given.name if isinstance(given, Declaration) else given
        if isinstance(name, str) and name.isidentifier():
            if name not in block._fields:
                raise ModelError(f"{subject} is {name!r}. {suggestion(name, block._fields)}")
            given = getattr(symbolic, name)
        elif callable(given):
            given = given(symbolic)
        if not hasattr(given, "free_symbols") and not callable(name):
            given = to_si(given, "delta" if what == "nominal" else source.unit, subject)
        expression = reduce_to_primitives(as_number(given))
        if strays := [each.name for each in sources_in(expression) if each.kind != "parameter"]:
            raise ModelError(
                f"{subject} may depend on parameters alone, not on {listing(strays)}. "
                "Write an equation in initial() instead."
            )
        check_fit(np.broadcast_to(0, shape_of(expression)), source.shape, subject)
        return expression

    members = {}
    for source, each in declared:
        if isinstance(each, Setting):
            default = each.default if callable(each.default) else None
            members[source.name] = Member(source, each, start=formula(default, source, "default"))
            continue
        fixed = getattr(block, each.fixed) if isinstance(each.fixed, str) else each.fixed
        start = formula(0.0 if fixed and each.start is None else each.start, source, "start")
        nominal = formula(each.nominal, source, "nominal")
        members[source.name] = Member(source, each, bool(fixed), start, nominal)
    return _parameters_first(members)


def sources_in(expression: Any) -> Iterator[Source]:
    """The declared arrays that an expression reads, through its sums and stacks."""
    for ref in refs_in(expression):
        source = ref.source
        if source.kind in ("sum", "stack"):
            for part in source.definition[:1] if source.kind == "sum" else source.definition:
                yield from sources_in(part)
        elif source.kind != "constant":
            yield source


def _parameters_first(members: dict[str, Member]) -> dict[str, Member]:
    """Order members so that each formula follows those that it reads."""
    needs = {
        name: [source.name for source in sources_in(member.start)]
        for name, member in members.items()
        if member.start is not None
    }
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise ModelError(
            f"The defaults of {listing(error.args[1])} depend on each other."
        ) from None
    derived = [name for name in order if name in needs and members[name].source.kind == "parameter"]
    plain = [name for name, each in members.items() if each.source.kind == "parameter"]
    first = [name for name in plain if name not in derived] + derived
    return {name: members[name] for name in (*first, *members)}


def _statements(yielded: Any, method: str) -> list[Statement]:
    statements = []
    for each in [yielded] if isinstance(yielded, Eq) else yielded or ():
        if not isinstance(each, Eq if method == "initial" else Eq | When | Assertion):
            frame = getattr(yielded, "gi_frame", None)
            where = f" ({Line(frame.f_code.co_filename, frame.f_lineno)})" if frame else ""
            raise ModelError(
                f"{method}() yields {each!r}{where}, which is not an equation. "
                "Write fz.Eq(a, b), not a == b or sympy.Eq(a, b)."
            )
        statements.append(each)
    return statements


def _refuse_unyielded(made: list[Any], kept: set[Statement]) -> None:
    for each in (each for each in made if isinstance(each, Statement)):
        # A subclass may drop what its base class yields.
        if each not in kept and not linecache.getline(*each.line).lstrip().startswith("yield"):
            raise ModelError(f"The statement at {each.line} has no effect. Put yield before it.")


@contextlib.contextmanager
def explained(path: str, block: Block) -> Iterator[None]:
    """Turn whatever goes wrong in a block's own code into a ModelError with its line."""
    try:
        yield
    except RecursionError:
        raise
    except Exception as error:
        frames = [
            Line(frame.f_code.co_filename, number)
            for frame, number in traceback.walk_tb(error.__traceback__)
            if not frame.f_globals.get("__name__", "").startswith(
                ("frazil.blocks", "frazil.compiler", "sympy", "numpy", "contextlib", "attr.")
            )
        ]
        where = f" ({frames[-1]})" if frames else ""
        if isinstance(error, ModelError):
            raise ModelError(f"{path}: {error}{where}") from None
        hint = next((hint for sign, hint in _HINTS.items() if sign in str(error)), "")
        if isinstance(error, AttributeError) and hasattr(error.obj, "_members"):
            hint = suggestion(error.name, error.obj._members)
        if isinstance(error, NameError) and error.name in block._members:
            hint = f"Write self.{error.name}."
        problem = str(error).strip().rstrip(".")
        raise ModelError(f"{path}: {problem}{where}. {hint}".strip()) from error
