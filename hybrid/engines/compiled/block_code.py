"""LLVM IR that factors and solves the system of `blocks`, for one size of block. A column of a block is one vector."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from hybrid.engines.compiled.lanes import FLOAT, INTEGER, Lanes, Register
from hybrid.engines.compiled.packs import whole

# The arguments after the two scalars, `cells` and `c`. Those in capitals hold integers.
_PLAN = ("ORDER", "LOWER_START", "UPPER_START", "OTHER_CELL", "mass", "inverse", "coupling", "reduced")
_OF_FACTOR = ("UPDATE_START", "UPDATES", "LINK_SLOT", "LINK_COUNT", "LINKS", "leave", "arrive", "jacobian")
_OF_SOLVE = ("b", "reaction", "x")


class _Function:
    def __init__(self, module: Any, name: str, size: int, moving: int, arrays: Sequence[str]) -> None:
        kinds = [(INTEGER if array.isupper() else FLOAT).as_pointer() for array in arrays]
        function = ir.Function(module, ir.FunctionType(INTEGER, [INTEGER, FLOAT, *kinds]), name)
        self.cells, self.c, *pointers = function.args
        for pointer in pointers:
            pointer.add_attribute("noalias")
        self.arrays = dict(zip(arrays, pointers, strict=True))
        self.code = ir.IRBuilder(function.append_basic_block())
        self.size, self.moving = size, moving
        self.tall, self.short = Lanes(self.code, whole(size)), Lanes(self.code, whole(moving))
        self.heights = dict.fromkeys(("coupling", "leave", "arrive"), self.short.width)
        self.columns = {"inverse": size, "jacobian": size, "coupling": moving, "reduced": moving}

    def start(self, array: str, index: Register | int, column: Register | int = 0) -> Register:
        """Of `array[index]`, or of one of its columns."""
        code, height = self.code, self.heights.get(array, self.tall.width)
        vectors = code.add(code.mul(_integer(index), INTEGER(self.columns.get(array, 1))), _integer(column))
        return code.gep(self.arrays[array], [code.mul(vectors, INTEGER(height))])

    def number(self, pointer: Register, index: Register | int) -> Register:
        return self.code.load(self.code.gep(pointer, [_integer(index)]))

    def load(self, lanes: Lanes, pointer: Register) -> Register:
        return self.code.load(self.code.bitcast(pointer, lanes.floats.as_pointer()), align=8)

    def store(self, vector: Register, pointer: Register) -> None:
        self.code.store(vector, self.code.bitcast(pointer, vector.type.as_pointer()), align=8)

    def subtract(self, lanes: Lanes, vector: Register, pointer: Register) -> None:
        self.store(self.code.fsub(self.load(lanes, pointer), vector), pointer)

    def product(self, lanes: Lanes, array: str, index: Register | int, factors: Register, columns: int) -> Register:
        """The first columns of a block times the numbers at `factors`, in three sums that need not wait for each other."""
        sums = [lanes.constant(0)] * 3
        for j in range(columns):
            column = self.load(lanes, self.start(array, index, j))
            sums[j % 3] = lanes.times_plus(column, lanes.spread(self.number(factors, j)), sums[j % 3])
        return self.code.fadd(self.code.fadd(sums[1], sums[2]), sums[0])

    @contextmanager
    def each(self, count: Register | int) -> Iterator[Register]:
        with cgutils.for_range(self.code, _integer(count)) as loop:
            yield loop.index

    @contextmanager
    def each_of(self, starts: str, k: Register) -> Iterator[Register]:
        """The slots or updates of the k-th pivot."""
        first, end = (self.number(self.code.gep(self.arrays[starts], [k]), n) for n in (0, 1))
        with cgutils.for_range(self.code, end, first) as loop:
            yield loop.index


def generate(module: Any, name: str, size: int, moving: int) -> None:
    """Adds the functions `{name}_factor` and `{name}_solve`."""
    factor = _Function(module, f"{name}_factor", size, moving, _PLAN + _OF_FACTOR)
    _assemble(factor)
    _eliminate(factor)
    _solve(_Function(module, f"{name}_solve", size, moving, _PLAN + _OF_SOLVE))


def _assemble(f: _Function) -> None:
    code, tall, short = f.code, f.tall, f.short
    minus_c = tall.spread(code.fneg(f.c))
    with f.each(f.cells) as cell:
        for j in range(f.size):
            slopes, mass = f.load(tall, f.start("jacobian", cell, j)), f.load(tall, f.start("mass", j))
            f.store(tall.times_plus(minus_c, slopes, mass), f.start("inverse", cell, j))
    with f.each(f.number(f.arrays["UPPER_START"], f.cells)) as slot:
        for j in range(f.moving):
            f.store(short.constant(0), f.start("coupling", slot, j))
    with f.each(f.number(f.arrays["LINK_COUNT"], 0)) as link:
        source, slot = f.number(f.arrays["LINKS"], code.add(link, link)), f.number(f.arrays["LINK_SLOT"], link)
        for j in range(f.moving):
            mass = code.fmul(short.spread(f.c), f.load(short, f.start("mass", j)))
            leave, arrive = (short.spread(f.number(f.start(array, link), j)) for array in ("leave", "arrive"))
            f.subtract(short, code.fneg(code.fmul(mass, leave)), f.start("inverse", source, j))
            f.subtract(short, code.fmul(mass, arrive), f.start("coupling", slot, j))


def _eliminate(f: _Function) -> None:
    code = f.code
    with f.each(f.cells) as k:
        pivot = f.number(f.arrays["ORDER"], k)
        _invert(f, pivot)
        with f.each_of("UPPER_START", k) as slot, f.each(f.moving) as j:
            column = f.product(f.tall, "inverse", pivot, f.start("coupling", slot, j), f.moving)
            f.store(column, f.start("reduced", slot, j))
        with f.each_of("UPDATE_START", k) as update:
            row = code.gep(f.arrays["UPDATES"], [code.mul(update, INTEGER(3))])
            lower, upper, target = (f.number(row, n) for n in range(3))
            is_cell = code.icmp_signed("<", target, INTEGER(0))
            with f.each(f.moving) as j:
                into = code.select(is_cell, f.start("inverse", code.not_(target), j), f.start("coupling", target, j))
                f.subtract(f.short, f.product(f.short, "coupling", lower, f.start("reduced", upper, j), f.moving), into)
    code.ret(INTEGER(0))


def _invert(f: _Function, cell: Register) -> None:
    """By Gauss-Jordan exchanges, with the rows put in order afterwards.

    The pivot is the equation that depends most on a variable. The reverse loses a trace species to rounding.
    """
    code, tall = f.code, f.tall
    rows, unused = cgutils.alloca_once(code, INTEGER, f.size), cgutils.alloca_once(code, tall.floats)
    f.arrays["scratch"] = cgutils.alloca_once(code, FLOAT, f.size * tall.width)
    f.arrays["scratch"].align = 64  # a load waits for a store that straddles two lines of the cache
    for j in range(f.size):
        f.store(f.load(tall, f.start("inverse", cell, j)), f.start("scratch", j))
    code.store(tall.floats([1.0] * f.size + [0.0] * (tall.width - f.size)), unused)
    with f.each(f.size) as k:
        own = f.load(tall, f.start("scratch", k))
        row = tall.place_of_largest(code.fmul(tall.intrinsic("fabs", own), code.load(unused)), f.size)
        code.store(row, code.gep(rows, [k]))
        is_row = code.icmp_signed("==", tall.integers(list(range(tall.width))), tall.spread(row))
        code.store(code.select(is_row, tall.constant(0), code.load(unused)), unused)
        scale = tall.spread(code.fdiv(FLOAT(1.0), f.number(f.start("scratch", k), row)))
        exchanged = code.select(is_row, scale, code.fmul(code.fneg(own), scale))
        for j in range(f.size):
            place = f.start("scratch", j)
            others = code.select(is_row, tall.constant(0), f.load(tall, place))
            f.store(tall.times_plus(tall.spread(f.number(place, row)), exchanged, others), place)
        f.store(exchanged, f.start("scratch", k))
    order = [f.number(rows, i) for i in range(f.size)]
    with f.each(f.size) as j:
        into = f.start("inverse", cell, f.number(rows, j))
        for i, row in enumerate(order):
            code.store(f.number(f.start("scratch", j), row), code.gep(into, [INTEGER(i)]))


def _solve(f: _Function) -> None:
    code, tall, short = f.code, f.tall, f.short
    with f.each(f.cells) as cell:
        moved = f.product(tall, "mass", 0, f.start("b", cell), f.size)
        f.store(tall.times_plus(tall.spread(f.c), f.load(tall, f.start("reaction", cell)), moved), f.start("b", cell))
    with f.each(f.cells) as k:
        pivot = f.number(f.arrays["ORDER"], k)
        f.store(f.product(tall, "inverse", pivot, f.start("b", pivot), f.size), f.start("x", pivot))
        with f.each_of("LOWER_START", k) as slot:
            into = f.start("b", f.number(f.arrays["OTHER_CELL"], slot))
            f.subtract(short, f.product(short, "coupling", slot, f.start("x", pivot), f.moving), into)
    with f.each(f.cells) as from_the_end:
        k = code.add(f.cells, code.not_(from_the_end))
        into = f.start("x", f.number(f.arrays["ORDER"], k))
        with f.each_of("UPPER_START", k) as slot:
            known = f.start("x", f.number(f.arrays["OTHER_CELL"], slot))
            f.subtract(tall, f.product(tall, "reduced", slot, known, f.moving), into)
    code.ret(INTEGER(0))


def _integer(value: Register | int) -> Register:
    return INTEGER(value) if isinstance(value, int) else value
