"""Translates native functions from Python's syntax tree to LLVM's text form."""

from __future__ import annotations

import ast
import inspect
import itertools
import struct
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

_TYPES = {"int": "i64", "float": "double", "bool": "i1", "None": "void"}
_ELEMENTS = {"Floats": "double", "Ints": "i32", "Words": "i64"}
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
# Each kind of memory is declared apart from the others, so that loads can leave loops.
_MEMORY = ("double", "i32", "i64", "field double", "field i64", "field ptr")


class _Value(NamedTuple):
    text: str
    kind: str

    def __str__(self) -> str:
        return f"{_TYPES.get(self.kind, 'ptr')} {self.text}"


class _Place(NamedTuple):
    pointer: str
    kind: str
    stored_as: str
    tag: str = ""


def translate(functions: Mapping[str, Callable[..., Any]], records: Mapping[str, Any]) -> str:
    parts = [_Function(function, functions, records).text() for function in functions.values()]
    for name, count in _MATH.values():
        parts.append(f"declare double @llvm.{name}.f64({', '.join(['double'] * count)})")
    parts.append('!0 = !{!"memory"}')
    for i, name in enumerate(_MEMORY):
        parts.append(f'!{20 + i} = !{{!"{name}", !0, i64 0}}')
        parts.append(f"!{1 + i} = !{{!{20 + i}, !{20 + i}, i64 0}}")
    return "\n".join(parts)


def _constant(value: Any) -> _Value:
    if isinstance(value, float):
        return _Value(f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}", "float")
    return _Value(str(int(value)), "int")


class _Function(ast.NodeVisitor):
    def __init__(self, function: Any, functions: Mapping[str, Any], records: Mapping[str, Any]):
        self.function, self.functions, self.records = function, functions, records
        self.lines: list[str] = []
        self.allocations: list[str] = []
        self.locals: dict[str, _Place] = {}
        self.loops: list[tuple[str, str]] = []
        self.count = itertools.count()
        *self.arguments, (_, self.result) = function.__annotations__.items()

    def text(self) -> str:
        arguments = [_Value(f"%{name}.in", kind) for name, kind in self.arguments]
        for (name, _), value in zip(self.arguments, arguments, strict=True):
            self.assign(ast.Name(name), value)
        tree: Any = ast.parse(inspect.getsource(self.function)).body[0]
        self.block(tree.body[1:] if ast.get_docstring(tree) else tree.body)
        self.lines.append("ret void" if self.result == "None" else "unreachable")
        signature = ", ".join(map(str, arguments))
        head = f"{_TYPES.get(self.result, 'ptr')} @{self.function.__name__}({signature})"
        return "\n".join([f"define {head} nounwind {{", *self.allocations, *self.lines, "}"])

    def generic_visit(self, node: ast.AST) -> None:
        raise SyntaxError(f"{self.function.__name__}: {ast.unparse(node)} cannot be made native")

    def emit(self, instruction: str, kind: str) -> _Value:
        register = f"%t{next(self.count)}"
        self.lines.append(f"{register} = {instruction}")
        return _Value(register, kind)

    def labels(self, count: int) -> list[str]:
        return [f"b{next(self.count)}" for _ in range(count)]

    def jump(self, target: str, then: str) -> None:
        self.lines += [f"br label %{target}", f"{then}:"]

    def branch(self, test: _Value, yes: str, no: str) -> None:
        self.lines += [f"br {self.convert(test, 'bool')}, label %{yes}, label %{no}", f"{yes}:"]

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def convert(self, value: _Value, kind: str) -> _Value:
        if value.kind == kind:
            return value
        instruction = {
            ("int", "float"): f"sitofp {value} to double",
            ("bool", "float"): f"uitofp {value} to double",
            ("bool", "int"): f"zext {value} to i64",
            ("int", "bool"): f"icmp ne {value}, 0",
        }.get((value.kind, kind))
        if instruction is None:
            raise TypeError(f"{self.function.__name__}: {value.kind} where {kind} is needed")
        return self.emit(instruction, kind)

    def alike(self, a: _Value, b: _Value, real: bool = False) -> tuple[_Value, _Value]:
        kind = "float" if real or "float" in (a.kind, b.kind) else "int"
        return self.convert(a, kind), self.convert(b, kind)

    # Memory

    def variable(self, kind: str) -> _Place:
        pointer, stored_as = f"%v{next(self.count)}", _TYPES.get(kind, "ptr")
        self.allocations.append(f"{pointer} = alloca {stored_as}")
        return _Place(pointer, kind, stored_as)

    def place(self, node: Any) -> _Place:
        if isinstance(node, ast.Name):
            return self.locals[node.id]
        owner = self.visit(node.value)
        if isinstance(node, ast.Attribute):
            number, kind = self.records[owner.kind].fields[node.attr]
            stored_as = _TYPES.get(kind, "ptr")
            pointer = self.emit(f"getelementptr inbounds i64, {owner}, i64 {number}", "address")
            memory = f"field {stored_as}"
        else:
            memory = stored_as = _ELEMENTS[owner.kind]
            kind = "float" if stored_as == "double" else "int"
            index = self.convert(self.visit(getattr(node.slice, "lower", node.slice)), "int")
            pointer = self.emit(f"getelementptr inbounds {stored_as}, {owner}, {index}", "address")
        return _Place(pointer.text, kind, stored_as, f", !tbaa !{1 + _MEMORY.index(memory)}")

    def load(self, place: _Place) -> _Value:
        value = self.emit(f"load {place.stored_as}, ptr {place.pointer}{place.tag}", place.kind)
        return (
            self.emit(f"sext i32 {value.text} to i64", "int") if place.stored_as == "i32" else value
        )

    def store(self, place: _Place, value: _Value) -> None:
        value = self.convert(value, place.kind)
        if place.stored_as == "i32":
            value = self.emit(f"trunc {value} to i32", "int")
        self.lines.append(f"store {place.stored_as} {value.text}, ptr {place.pointer}{place.tag}")

    def assign(self, target: Any, value: _Value) -> None:
        if isinstance(target, ast.Name) and target.id not in self.locals:
            self.locals[target.id] = self.variable("int" if value.kind == "bool" else value.kind)
        self.store(self.place(target), value)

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
        value = self.convert(self.visit(node.value), self.result) if node.value else "void"
        self.lines += [f"ret {value}", f"{self.labels(1)[0]}:"]

    def visit_If(self, node: ast.If) -> None:
        yes, no, end = self.labels(3)
        self.branch(self.visit(node.test), yes, no)
        self.block(node.body)
        self.jump(end, no)
        self.block(node.orelse)
        self.jump(end, end)

    def loop(
        self, test: Callable[[], _Value], body: list[ast.stmt], step: Callable[[], None]
    ) -> None:
        head, inside, tail, end = self.labels(4)
        self.jump(head, head)
        self.branch(test(), inside, end)
        self.loops.append((tail, end))
        self.block(body)
        self.loops.pop()
        self.jump(tail, tail)
        step()
        self.jump(head, end)

    def visit_While(self, node: ast.While) -> None:
        self.loop(lambda: self.visit(node.test), node.body, lambda: None)

    def visit_For(self, node: Any) -> None:
        limits = [self.visit(each) for each in node.iter.args]
        first, last = limits[:2] if len(limits) > 1 else (_constant(0), limits[0])
        stride = ast.literal_eval(node.iter.args[2]) if len(limits) == 3 else 1
        self.assign(node.target, first)
        counter, relation = self.place(node.target), "slt" if stride > 0 else "sgt"
        self.loop(
            lambda: self.emit(f"icmp {relation} {self.load(counter)}, {last.text}", "bool"),
            node.body,
            lambda: self.store(
                counter, self.emit(f"add nsw {self.load(counter)}, {stride}", "int")
            ),
        )

    def visit_Continue(self, node: ast.Continue) -> None:
        self.jump(self.loops[-1][0], *self.labels(1))

    def visit_Break(self, node: ast.Break) -> None:
        self.jump(self.loops[-1][1], *self.labels(1))

    # Expressions

    def visit_Constant(self, node: ast.Constant) -> _Value:
        return _constant(node.value)

    def visit_Name(self, node: ast.Name) -> _Value:
        if node.id in self.locals:
            return self.load(self.locals[node.id])
        return _constant(self.function.__globals__[node.id])

    def visit_Attribute(self, node: ast.Attribute) -> _Value:
        return self.load(self.place(node))

    def visit_Subscript(self, node: ast.Subscript) -> _Value:
        place = self.place(node)
        if not isinstance(node.slice, ast.Slice):
            return self.load(place)
        return _Value(place.pointer, next(k for k, v in _ELEMENTS.items() if v == place.stored_as))

    def visit_BinOp(self, node: ast.BinOp) -> _Value:
        names = _ARITHMETIC[type(node.op)]
        a, b = self.alike(self.visit(node.left), self.visit(node.right), names[0] is None)
        return self.emit(f"{names[a.kind == 'float']} {a}, {b.text}", a.kind)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> _Value:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return self.emit(f"xor {self.convert(value, 'bool')}, true", "bool")
        negate = f"fneg {value}" if value.kind == "float" else f"sub i64 0, {value.text}"
        return self.emit(negate, value.kind)

    def compare(self, relation: Any, a: _Value, b: _Value) -> _Value:
        a, b = self.alike(a, b)
        whole, real = _COMPARISONS[relation]
        test = f"fcmp {real}" if a.kind == "float" else f"icmp {whole}"
        return self.emit(f"{test} {a}, {b.text}", "bool")

    def visit_Compare(self, node: ast.Compare) -> _Value:
        (relation,), (right,) = node.ops, node.comparators
        return self.compare(type(relation), self.visit(node.left), self.visit(right))

    def visit_BoolOp(self, node: ast.BoolOp) -> _Value:
        result, (end,) = self.variable("bool"), self.labels(1)
        for operand in node.values:
            self.store(result, self.visit(operand))
            go_on = self.load(result)
            if isinstance(node.op, ast.Or):
                go_on = self.emit(f"xor {go_on}, true", "bool")
            self.branch(go_on, self.labels(1)[0], end)
        self.jump(end, end)
        return self.load(result)

    def visit_IfExp(self, node: ast.IfExp) -> _Value:
        """Both sides are evaluated."""
        a, b = self.alike(self.visit(node.body), self.visit(node.orelse))
        return self.emit(f"select {self.convert(self.visit(node.test), 'bool')}, {a}, {b}", a.kind)

    def visit_Call(self, node: Any) -> _Value:
        name, args = node.func.id, [self.visit(each) for each in node.args]
        if name in self.functions:
            *kinds, result = self.functions[name].__annotations__.values()
            passed = ", ".join(str(self.convert(*each)) for each in zip(args, kinds, strict=True))
            if result == "None":
                self.lines.append(f"call void @{name}({passed})")
                return _Value("", "None")
            return self.emit(f"call {_TYPES.get(result, 'ptr')} @{name}({passed})", result)
        if name in _MATH:
            passed = ", ".join(str(self.convert(each, "float")) for each in args)
            return self.emit(f"call double @llvm.{_MATH[name][0]}.f64({passed})", "float")
        if name in ("min", "max"):  # as in Python, a NaN first stays and a NaN later is dropped
            best = args[0]
            for other in args[1:]:
                best, other = self.alike(best, other)
                better = self.compare(ast.Lt if name == "min" else ast.Gt, other, best)
                best = self.emit(f"select {better}, {other}, {best}", best.kind)
            return best
        if name in ("call", "call_for_address"):
            target = self.emit(f"inttoptr {args[0]} to ptr", "address").text
            passed = ", ".join(map(str, args[1:]))
            if name == "call_for_address":
                return self.emit(f"call i64 {target}({passed})", "int")
            status = self.emit(f"call i32 {target}({passed})", "int")
            return self.emit(f"sext i32 {status.text} to i64", "int")
        if name == "address_of":
            return self.emit(f"ptrtoint {args[0]} to i64", "int")
        kind = {"floats_at": "Floats", "ints_at": "Ints"}[name]
        return self.emit(f"inttoptr {args[0]} to ptr", kind)
