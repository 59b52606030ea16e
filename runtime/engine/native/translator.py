"""Translates native functions from Python's syntax tree to LLVM's text form."""

from __future__ import annotations

import ast
import inspect
import os
from collections.abc import Callable, Iterable
from typing import Any

from frazil.runtime.engine.native.emitter import Emitter, Place, Value, constant, preamble, type_of
from frazil.runtime.engine.native.language import (
    Array,
    Floats,
    Ints,
    kind_of,
    kinds_of,
    source_lines,
)

_ARITHMETIC = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: (None, "fdiv"),
    ast.FloorDiv: ("sdiv", None),
    ast.Mod: ("srem", None),
}
_COMPARISONS = {
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
}
_MATH = {"abs": ("fabs", 1), "sqrt": ("sqrt", 1), "floor": ("floor", 1), "pow": ("pow", 2)}


def symbol_of(function: Callable[..., Any]) -> str:
    return f"frazil_{function.__module__.rpartition('.')[2]}_{function.__name__}"


def translate(functions: Iterable[Callable[..., Any]], is_checked: bool) -> str:
    """A module of these functions, and of those that they call."""
    pending, parts = list(functions), {}
    while pending:
        function = inspect.unwrap(pending.pop())
        if function not in parts:
            parts[function] = _Function(function, is_checked, pending).text()
    declarations = (
        f"declare double @llvm.{name}.f64({', '.join(['double'] * count)})"
        for name, count in _MATH.values()
    )
    return "\n".join([*parts.values(), *declarations, *preamble()])


class _Function(ast.NodeVisitor):
    def __init__(self, function: Any, is_checked: bool, callees: list[Any]) -> None:
        self.function, self.callees = function, callees
        self.locals: dict[str, Place] = {}
        self.loops: list[tuple[str, str]] = []
        *self.arguments, (_, self.result) = kinds_of(function).items()
        self.out = Emitter(symbol_of(function), self.result, is_checked)

    def text(self) -> str:
        arguments = [Value(f"%{name}.in", kind) for name, kind in self.arguments]
        for (name, _), value in zip(self.arguments, arguments, strict=True):
            self.assign(ast.Name(name), value)
        lines = source_lines(self.function)[self.function.__code__.co_firstlineno - 1 :]
        tree: Any = ast.parse("".join(inspect.getblock(lines))).body[0]
        self.block(tree.body[1:] if ast.get_docstring(tree) else tree.body)
        return self.out.definition(arguments)

    def visit(self, node: Any) -> Any:
        if hasattr(node, "lineno"):
            code = self.function.__code__
            line = f"{os.path.basename(code.co_filename)}:{code.co_firstlineno + node.lineno - 1}"
            self.out.where = f"{code.co_name} ({line})"
        return super().visit(node)

    def generic_visit(self, node: ast.AST) -> None:
        raise SyntaxError(f"{self.out.where}: {ast.unparse(node)} cannot be made native")

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def place(self, node: Any) -> Place:
        if isinstance(node, ast.Name):
            return self.locals[node.id]
        if isinstance(node, ast.Attribute):
            return self.out.field(self.visit(node.value), node.attr)
        return self.out.item(self.visit(node.value), self.visit(node.slice))

    def assign(self, target: Any, value: Value) -> None:
        if isinstance(target, ast.Name) and target.id not in self.locals:
            kind = int if value.kind is bool else value.kind
            self.locals[target.id] = self.out.variable(kind, value.owner)
        place = self.place(target)
        if place.memory and place.owner not in (None, self.function.__module__):
            raise SyntaxError(f"{self.out.where}: {ast.unparse(target)} belongs to {place.owner}")
        self.out.store(place, value)

    # Statements

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Assign(self, node: Any) -> None:
        several = isinstance(node.value, ast.Tuple)
        values = [self.visit(each) for each in (node.value.elts if several else [node.value])]
        for target in node.targets:
            for each, value in zip(target.elts if several else [target], values, strict=True):
                self.assign(each, value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self.assign(node.target, self.visit(ast.BinOp(node.target, node.op, node.value)))

    def visit_Return(self, node: ast.Return) -> None:
        value = self.out.convert(self.visit(node.value), self.result) if node.value else "void"
        self.out.lines += [f"ret {value}", f"{self.out.labels(1)[0]}:"]

    def visit_If(self, node: ast.If) -> None:
        yes, no, end = self.out.labels(3)
        self.out.branch(self.visit(node.test), yes, no)
        self.block(node.body)
        self.out.jump(end, no)
        self.block(node.orelse)
        self.out.jump(end, end)

    def loop(self, test: Callable[[], Value], body: Callable, step: Callable[[], None]) -> None:
        head, inside, tail, end = self.out.labels(4)
        self.out.jump(head, head)
        self.out.branch(test(), inside, end)
        self.loops.append((tail, end))
        scattered = self.out.scattered
        body()
        self.loops.pop()
        self.out.jump(tail, tail)
        step()
        # Such loops are mostly short, and vector gathers would slow them down.
        self.out.repeat(head, end, is_scalar=self.out.scattered > scattered)

    def visit_While(self, node: ast.While) -> None:
        self.loop(lambda: self.visit(node.test), lambda: self.block(node.body), lambda: None)

    def visit_For(self, node: Any) -> None:
        out, array, stride = self.out, None, 1
        if ast.unparse(node.iter).startswith("range("):
            limits = [self.visit(each) for each in node.iter.args[:2]]
            if len(node.iter.args) == 3:
                stride = eval(ast.unparse(node.iter.args[2]), self.function.__globals__)
        else:
            limits = [out.length(array := self.visit(node.iter))]
        first, last = limits if len(limits) > 1 else (constant(0), limits[0])
        counter, relation = out.variable(int), "slt" if stride > 0 else "sgt"
        out.store(counter, first)

        def body() -> None:
            index = out.load(counter)
            self.assign(node.target, out.read(array, index) if array else index)
            self.block(node.body)

        self.loop(
            lambda: out.emit(f"icmp {relation} {out.load(counter)}, {last.text}", bool),
            body,
            lambda: out.store(counter, out.emit(f"add nsw {out.load(counter)}, {stride}", int)),
        )

    def visit_Continue(self, node: ast.Continue) -> None:
        self.out.jump(self.loops[-1][0], *self.out.labels(1))

    def visit_Break(self, node: ast.Break) -> None:
        self.out.jump(self.loops[-1][1], *self.out.labels(1))

    # Expressions

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Value:
        self.assign(node.target, value := self.visit(node.value))
        return value

    def visit_Constant(self, node: ast.Constant) -> Value:
        return constant(node.value)

    def visit_Name(self, node: ast.Name) -> Value:
        if node.id in self.locals:
            return self.out.load(self.locals[node.id])
        return constant(self.function.__globals__[node.id])

    def visit_Attribute(self, node: Any) -> Value:
        if isinstance(node.value, ast.Name) and node.value.id not in self.locals:
            return constant(getattr(self.function.__globals__[node.value.id], node.attr))
        return self.out.load(self.place(node))

    def visit_Subscript(self, node: Any) -> Value:
        if not isinstance(node.slice, ast.Slice):
            return self.out.read(self.visit(node.value), self.visit(node.slice))
        if node.slice.upper or node.slice.step:
            self.generic_visit(node)
        return self.out.tail(self.visit(node.value), self.visit(node.slice.lower))

    def visit_BinOp(self, node: ast.BinOp) -> Value:
        names = _ARITHMETIC[type(node.op)]
        a, b = self.out.alike(self.visit(node.left), self.visit(node.right), names[0] is None)
        return self.out.emit(f"{names[a.kind is float]} {a}, {b.text}", a.kind)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Value:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return self.out.emit(f"xor {self.out.convert(value, bool)}, true", bool)
        negate = f"fneg {value}" if value.kind is float else f"sub i64 0, {value.text}"
        return self.out.emit(negate, value.kind)

    def compare(self, relation: Any, a: Value, b: Value) -> Value:
        a, b = self.out.alike(a, b)
        whole, real = _COMPARISONS[relation]
        test = f"fcmp {real}" if a.kind is float else f"icmp {whole}"
        return self.out.emit(f"{test} {a}, {b.text}", bool)

    def visit_Compare(self, node: ast.Compare) -> Value:
        (relation,), (right,) = node.ops, node.comparators
        return self.compare(type(relation), self.visit(node.left), self.visit(right))

    def visit_BoolOp(self, node: ast.BoolOp) -> Value:
        out = self.out
        result, (end,) = out.variable(bool), out.labels(1)
        for operand in node.values:
            out.store(result, self.visit(operand))
            go_on = out.load(result)
            if isinstance(node.op, ast.Or):
                go_on = out.emit(f"xor {go_on}, true", bool)
            out.branch(go_on, out.labels(1)[0], end)
        out.jump(end, end)
        return out.load(result)

    def visit_IfExp(self, node: ast.IfExp) -> Value:
        """Both sides are evaluated."""
        a, b = self.out.alike(self.visit(node.body), self.visit(node.orelse))
        test = self.out.convert(self.visit(node.test), bool)
        return self.out.emit(f"select {test}, {a}, {b}", a.kind)

    def visit_Call(self, node: Any) -> Value:
        out, name, args = self.out, node.func.id, [self.visit(each) for each in node.args]
        callee = self.function.__globals__.get(name)
        if getattr(callee, "is_native", False):
            return self.call_native(callee, args)
        if name in _MATH:
            passed = ", ".join(str(out.convert(each, float)) for each in args)
            return out.emit(f"call double @llvm.{_MATH[name][0]}.f64({passed})", float)
        if name in ("min", "max"):  # as in Python, a NaN first stays and a NaN later is dropped
            best = args[0]
            for other in args[1:]:
                best, other = out.alike(best, other)
                better = self.compare(ast.Lt if name == "min" else ast.Gt, other, best)
                best = out.emit(f"select {better}, {other}, {best}", best.kind)
            return best
        if name in ("call", "call_for_address"):
            return self.call_address(args[0], args[1:], "i32" if name == "call" else "i64")
        if name == "len":
            return out.length(args[0])
        if name == "address_of":
            return out.emit(f"ptrtoint {out.start(args[0])} to i64", int)
        kind = kind_of({"floats_at": Floats, "ints_at": Ints}[name])
        return out.array(out.emit(f"inttoptr {args[0]} to ptr", Array).text, args[1], kind)

    def call_native(self, callee: Any, args: list[Value]) -> Value:
        self.callees.append(callee)
        *kinds, result = kinds_of(callee).values()
        passed = ", ".join(str(self.out.convert(*each)) for each in zip(args, kinds, strict=True))
        instruction, value = (
            f"call {type_of(result)} @{symbol_of(callee)}({passed})",
            Value("", None),
        )
        if result is None:
            self.out.lines.append(instruction)
        else:
            value = self.out.emit(instruction, result)
        self.out.leave_after_fault()
        return value

    def call_address(self, address: Value, args: list[Value], result: str) -> Value:
        out = self.out
        target = out.emit(f"inttoptr {address} to ptr", Array).text
        passed = (out.start(each) if isinstance(each.kind, Array) else each for each in args)
        value = out.emit(f"call {result} {target}({', '.join(map(str, passed))})", int)
        out.leave_after_fault()
        return value if result == "i64" else out.emit(f"sext i32 {value.text} to i64", int)
