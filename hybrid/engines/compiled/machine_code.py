"""Compiles a kernel's source, a small subset of Python on floats, straight to LLVM, and caches the result.

Numba's type inference would take ten seconds over the thousands of lines of one kernel. Here every name is a float,
so only Numba's back end is needed.
"""

import ast
import hashlib
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from hybrid.engines.compiled import store
from hybrid.kinetics.functions import MAX_EXPONENT

ARRAYS = ("y", "f", "jacobian", "guess", "local", "constants")
Register = Any  # a value in llvmlite's IR, which has no types

_FLOAT, _INTEGER = ir.DoubleType(), ir.IntType(64)
_FAST = ("arcp", "contract", "nsz")
_ARITHMETIC = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_INTRINSICS = {"exp": "llvm.exp", "log": "llvm.log", "sqrt": "llvm.sqrt", "abs": "llvm.fabs"}
_libraries: dict[str, Any] = {}


@global_compiler_lock
def address(identity: object, source: Callable[[], str], shapes: Mapping[str, tuple[int, ...]]) -> int:
    """Of `int kernel(cells, want_jacobian, *ARRAYS)`. `shapes` leave out each array's first dimension."""
    codegen = cpu_target.target_context.codegen()
    everything = (identity, shapes, codegen.magic_tuple(), llvmlite.__version__, Path(__file__).read_bytes())
    name = "kernel_" + hashlib.sha256(repr(everything).encode()).hexdigest()[:24]
    if name not in _libraries:
        kept = store.load(f"{name}.bin")
        if kept is not None:
            library = codegen.unserialize_library(pickle.loads(kept))
        else:
            library = codegen.create_library(name)
            library.enable_object_caching()
            module = library.create_ir_module(name)
            _Translator(module, name, shapes).translate(source())
            library.add_ir_module(module)
            library.finalize()
            store.save(f"{name}.bin", pickle.dumps(library.serialize_using_object_code()))
        _libraries[name] = library
    return int(_libraries[name].get_pointer_to_function(name))


class _Translator(ast.NodeVisitor):
    def __init__(self, module: Any, name: str, shapes: Mapping[str, tuple[int, ...]]) -> None:
        signature = ir.FunctionType(_INTEGER, [_INTEGER, _INTEGER, *[_FLOAT.as_pointer()] * len(ARRAYS)])
        self.module, self.shapes = module, shapes
        self.function = ir.Function(module, signature, name)
        self.cells, want_jacobian, *arrays = self.function.args
        self.arrays = dict(zip(ARRAYS, arrays, strict=True))
        self.entry = ir.IRBuilder(self.function.append_basic_block())
        self.code = ir.IRBuilder(self.function.append_basic_block())
        self.slots: dict[str, Register] = {}
        self.cell: Register = None
        self.loop_exit: Any = None
        self.code.store(self.code.sitofp(want_jacobian, _FLOAT), self._slot("want_jacobian"))

    def translate(self, source: str) -> None:
        self._block(ast.parse(source).body)
        self.entry.branch(self.function.blocks[1])

    def generic_visit(self, node: ast.AST) -> Register:
        raise NotImplementedError(f"a kernel cannot hold {ast.unparse(node)}")

    def visit_Assign(self, node: ast.Assign) -> None:
        self.code.store(self.visit(node.value), self._place(node.targets[0]))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self.code.store(self.visit(ast.BinOp(node.target, node.op, node.value)), self._place(node.target))

    def visit_For(self, node: ast.For) -> None:
        """Only ever `for cell in range(cells)`, with at least one cell."""
        before, body, after = self.code.block, self.function.append_basic_block(), self.function.append_basic_block()
        self.code.branch(body)
        self.code.position_at_end(body)
        self.cell = self.code.phi(_INTEGER)
        self.cell.add_incoming(_INTEGER(0), before)
        self._block(node.body)
        following = self.code.add(self.cell, _INTEGER(1))
        self.cell.add_incoming(following, self.code.block)
        self.code.cbranch(self.code.icmp_signed("<", following, self.cells), body, after)
        self.code.position_at_end(after)

    def visit_While(self, node: ast.While) -> None:
        """Only ever `while True`, and not nested."""
        body, self.loop_exit = self.function.append_basic_block(), self.function.append_basic_block()
        self.code.branch(body)
        self.code.position_at_end(body)
        self._block(node.body)
        self.code.branch(body)
        self.code.position_at_end(self.loop_exit)

    def visit_Break(self, node: ast.Break) -> None:
        self.code.branch(self.loop_exit)

    def visit_Return(self, node: Any) -> None:
        self.code.ret(_INTEGER(node.value.value))

    def visit_If(self, node: ast.If) -> None:
        with self.code.if_else(self._truth(node.test)) as branches:
            for branch, statements in zip(branches, (node.body, node.orelse), strict=True):
                with branch:
                    self._block(statements)

    def visit_Constant(self, node: Any) -> Register:
        return _FLOAT(float(node.value))

    def visit_Name(self, node: ast.Name) -> Register:
        return self.code.load(self.slots[node.id])

    def visit_Subscript(self, node: ast.Subscript) -> Register:
        return self.code.load(self._place(node))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Register:
        return self.code.fneg(self.visit(node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> Register:
        if isinstance(node.op, ast.Pow):
            return self._power(self.visit(node.left), node.right)
        # Along the left spine in a loop: a sum of a thousand terms would overflow the stack.
        spine: list[Any] = [node]
        while isinstance(spine[-1].left, ast.BinOp) and not isinstance(spine[-1].left.op, ast.Pow):
            spine.append(spine[-1].left)
        value = self.visit(spine[-1].left)
        for step in reversed(spine):
            value = getattr(self.code, _ARITHMETIC[type(step.op)])(value, self.visit(step.right), flags=_FAST)
        return value

    def visit_Call(self, node: Any) -> Register:
        name, values, code = node.func.id, [self.visit(argument) for argument in node.args], self.code
        if name in _INTRINSICS:
            return self._intrinsic(_INTRINSICS[name], *values)
        if name == "Step":
            return code.uitofp(code.fcmp_ordered(">", values[0], _FLOAT(0.0)), _FLOAT)
        if name == "Logistic":
            bounded = self._pick(">", self._pick("<", values[0], _FLOAT(MAX_EXPONENT)), _FLOAT(-MAX_EXPONENT))
            return code.fdiv(_FLOAT(1.0), code.fadd(_FLOAT(1.0), self._intrinsic("llvm.exp", code.fneg(bounded))))
        comparison = {"min": "<", "max": ">", "Maximum": ">"}[name]
        return reduce(lambda a, b: self._pick(comparison, a, b), values)

    def _pick(self, comparison: str, a: Register, b: Register) -> Register:
        """A NaN in `a` is passed on, so that the solver sees it."""
        return self.code.select(self.code.fcmp_unordered(comparison, a, b), a, b)

    def _power(self, base: Register, exponent: ast.expr) -> Register:
        with suppress(ValueError):
            if (count := ast.literal_eval(exponent)) == int(count) and 0 < abs(count) <= 16:
                product = reduce(self.code.fmul, [base] * abs(int(count)))
                return product if count > 0 else self.code.fdiv(_FLOAT(1.0), product, flags=_FAST)
        return self._intrinsic("llvm.pow", base, self.visit(exponent))

    def _intrinsic(self, name: str, *values: Register) -> Register:
        signature = ir.FunctionType(_FLOAT, [_FLOAT] * len(values))
        return self.code.call(self.module.declare_intrinsic(name, [_FLOAT], signature), values)

    def _truth(self, node: Any) -> Register:
        if isinstance(node, ast.BoolOp):
            return reduce(
                self.code.and_ if isinstance(node.op, ast.And) else self.code.or_, map(self._truth, node.values)
            )
        if isinstance(node, ast.UnaryOp):
            return self.code.not_(self._truth(node.operand))
        if isinstance(node, ast.Compare):
            comparison = {ast.Lt: "<", ast.Gt: ">"}[type(node.ops[0])]
            return self.code.fcmp_ordered(comparison, self.visit(node.left), self.visit(node.comparators[0]))
        return self.code.fcmp_ordered("!=", self.visit(node), _FLOAT(0.0))

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def _slot(self, name: str) -> Register:
        if name not in self.slots:
            self.slots[name] = self.entry.alloca(_FLOAT)
        return self.slots[name]

    def _place(self, node: Any) -> Register:
        if isinstance(node, ast.Name):
            return self._slot(node.id)
        first, *others = getattr(node.slice, "elts", [node.slice])
        offset = self.cell if hasattr(first, "id") else _INTEGER(first.value)
        for size, index in zip(self.shapes[node.value.id], others, strict=True):
            offset = self.code.add(self.code.mul(offset, _INTEGER(size)), _INTEGER(index.value))
        return self.code.gep(self.arrays[node.value.id], [offset], inbounds=True)
