"""From a kernel's source, a small subset of Python on floats, to LLVM IR that takes several cells at once.

Under an `if`, only the lanes that meet its test are assigned to. A `break` waits until every lane reaches it, so a
further pass of a loop must do no harm to a cell that is done. A `return` acts as soon as one lane reaches it.
"""

import ast
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

from llvmlite import ir

from hybrid.engines.compiled.lanes import FAST, FLOAT, INDEX, INTEGER, Lanes, Register
from hybrid.kinetics.functions import MAX_EXPONENT

ARRAYS = ("y", "f", "jacobian", "guess", "local", "constants")

_ARITHMETIC = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_COMPARISONS = {ast.Lt: "<", ast.Gt: ">"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs"}


class Translator(ast.NodeVisitor):
    def __init__(self, module: Any, name: str, shapes: Mapping[str, tuple[int, ...]], width: int) -> None:
        signature = ir.FunctionType(INTEGER, [INTEGER, INTEGER, *[FLOAT.as_pointer()] * len(ARRAYS)])
        self.shapes = shapes
        self.function = ir.Function(module, signature, name)
        self.cells, self.want_jacobian, *arrays = self.function.args
        self.arrays = dict(zip(ARRAYS, arrays, strict=True))
        for array in arrays:
            array.add_attribute("noalias")
        self.entry = ir.IRBuilder(self.function.append_basic_block())
        self.code = ir.IRBuilder(self.function.append_basic_block())
        self.lanes = Lanes(self.code, width)
        self.slots: dict[str, Register] = {}
        self.rows: dict[str, list[Register]] = {}  # of each array, where the cell of each lane starts
        self.mask: Register = None  # the lanes that the current statement is for, unless that is all
        self.loop_exits: list[Any] = []

    def translate(self, source: str) -> None:
        self._block(ast.parse(source).body)
        self.entry.branch(self.function.blocks[1])

    def generic_visit(self, node: ast.AST) -> Register:
        raise NotImplementedError(f"a kernel cannot hold {ast.unparse(node)}")

    def visit_Assign(self, node: ast.Assign) -> None:
        self._assign(node.targets[0], self.visit(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self._assign(node.target, self.visit(ast.BinOp(node.target, node.op, node.value)))

    def visit_For(self, node: ast.For) -> None:
        """Only ever `for cell in range(cells)`, with at least one cell. Lanes beyond the last cell repeat it."""
        code = self.code
        before, body, after = code.block, self.function.append_basic_block(), self.function.append_basic_block()
        last = code.sub(self.cells, INTEGER(1))
        code.branch(body)
        code.position_at_end(body)
        first = code.phi(INTEGER)
        first.add_incoming(INTEGER(0), before)
        wanted = [code.add(first, INTEGER(lane)) for lane in range(self.lanes.width)]
        cells = [code.select(code.icmp_signed("<", cell, last), cell, last) for cell in wanted]
        for name, array in self.arrays.items():
            stride = INTEGER(math.prod(self.shapes[name]))
            self.rows[name] = [code.gep(array, [code.mul(cell, stride)]) for cell in cells]
        self._block(node.body)
        following = code.add(first, INTEGER(self.lanes.width))
        first.add_incoming(following, code.block)
        code.cbranch(code.icmp_signed("<", following, self.cells), body, after)
        code.position_at_end(after)

    def visit_While(self, node: ast.While) -> None:
        """Only ever `while True`, and not under an `if`."""
        assert self.mask is None
        body = self.function.append_basic_block()
        self.loop_exits.append(self.function.append_basic_block())
        self.code.branch(body)
        self.code.position_at_end(body)
        self._block(node.body)
        self.code.branch(body)
        self.code.position_at_end(self.loop_exits.pop())

    def visit_Break(self, node: ast.Break) -> None:
        if self.mask is None:
            self.code.branch(self.loop_exits[-1])
            return
        onward = self.function.append_basic_block()
        self.code.cbranch(self.lanes.any(self.lanes.opposite(self.mask)), onward, self.loop_exits[-1])
        self.code.position_at_end(onward)

    def visit_Return(self, node: Any) -> None:
        self.code.ret(INTEGER(node.value.value))

    def visit_If(self, node: ast.If) -> None:
        if getattr(node.test, "id", "") == "want_jacobian":
            with self.code.if_then(self.code.icmp_signed("!=", self.want_jacobian, INTEGER(0))):
                self._block(node.body)
            return
        outer, truths = self.mask, self._truth(node.test)
        for statements, chosen in ((node.body, truths), (node.orelse, self.lanes.opposite(truths))):
            if statements:
                mask = chosen if outer is None else self.code.and_(outer, chosen)
                self.mask = mask if self.lanes.width > 1 else None
                with self.code.if_then(self.lanes.any(mask)):
                    self._block(statements)
        self.mask = outer

    def visit_Constant(self, node: Any) -> Register:
        return self.lanes.constant(node.value)

    def visit_Name(self, node: ast.Name) -> Register:
        return self.code.load(self.slots[node.id])

    def visit_Subscript(self, node: Any) -> Register:
        if not self.shapes[node.value.id]:
            return self.lanes.spread(
                self.code.load(self.code.gep(self.arrays[node.value.id], [INTEGER(node.slice.value)]))
            )
        value = self.lanes.floats(ir.Undefined)
        for lane, place in enumerate(self._places(node)):
            value = self.code.insert_element(value, self.code.load(place), INDEX(lane))
        return value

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
            value = getattr(self.code, _ARITHMETIC[type(step.op)])(value, self.visit(step.right), flags=FAST)
        return value

    def visit_Call(self, node: Any) -> Register:
        name, values = node.func.id, [self.visit(argument) for argument in node.args]
        code, lanes, number = self.code, self.lanes, self.lanes.constant
        if name in _INTRINSICS:
            return lanes.intrinsic(_INTRINSICS[name], *values)
        if name == "exp":
            return lanes.exp(*values)
        if name == "log":
            return lanes.log(*values)
        if name == "choose":
            return code.select(code.fcmp_ordered(">", values[0], number(0)), values[1], values[2])
        if name == "logistic":
            bounded = lanes.pick(">", lanes.pick("<", values[0], number(MAX_EXPONENT)), number(-MAX_EXPONENT))
            return code.fdiv(number(1), code.fadd(number(1), lanes.exp(code.fneg(bounded))))
        comparison = {"min": "<", "max": ">"}[name]
        return reduce(lambda a, b: lanes.pick(comparison, a, b), values)

    def _power(self, base: Register, exponent: ast.expr) -> Register:
        with suppress(ValueError):
            if (count := ast.literal_eval(exponent)) == int(count) and 0 < abs(count) <= 16:
                product = reduce(self.code.fmul, [base] * abs(int(count)))
                return product if count > 0 else self.code.fdiv(self.lanes.constant(1), product, flags=FAST)
        return self.lanes.power(base, self.visit(exponent))

    def _truth(self, node: Any) -> Register:
        if isinstance(node, ast.BoolOp):
            join = self.code.and_ if isinstance(node.op, ast.And) else self.code.or_
            return reduce(join, map(self._truth, node.values))
        if isinstance(node, ast.UnaryOp):
            return self.lanes.opposite(self._truth(node.operand))
        if isinstance(node, ast.Compare):
            left, right = self.visit(node.left), self.visit(node.comparators[0])
            return self.code.fcmp_ordered(_COMPARISONS[type(node.ops[0])], left, right)
        return self.code.fcmp_ordered("!=", self.visit(node), self.lanes.constant(0))

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def _assign(self, target: ast.expr, value: Register) -> None:
        if isinstance(target, ast.Name) and target.id not in self.slots:
            self.slots[target.id] = self.entry.alloca(self.lanes.floats)
            self.entry.store(self.lanes.constant(0), self.slots[target.id])
        if self.mask is not None:
            value = self.code.select(self.mask, value, self.visit(target))
        if isinstance(target, ast.Name):
            self.code.store(value, self.slots[target.id])
            return
        for lane, place in enumerate(self._places(target)):
            self.code.store(self.code.extract_element(value, INDEX(lane)), place)

    def _places(self, node: Any) -> list[Register]:
        """Of `array[cell, ...]`, for each lane."""
        offset = 0
        for size, index in zip(self.shapes[node.value.id], node.slice.elts[1:], strict=True):
            offset = offset * size + index.value
        return [self.code.gep(row, [INTEGER(offset)], inbounds=True) for row in self.rows[node.value.id]]
