"""Solves (M - c J - c M T) x = b: J couples the variables within a cell, and T the moving ones between cells.

Cells are eliminated one by one, fewest neighbours first. For a filter that is the block Thomas algorithm, so the
cost is linear in the number of cells.
"""

import heapq
from typing import NamedTuple

import numpy as np

from hybrid.engines.compiled import packs
from hybrid.engines.compiled.jit import flat, inner
from hybrid.engines.compiled.packs import PACK, Pack, Pointer, load, repeated, store


class Blocks(NamedTuple):
    """A slot holds the block that couples one cell to another."""

    order: np.ndarray  # cells in the order of elimination
    lower_start: np.ndarray  # slots lower_start[k]:lower_start[k + 1] lie below the k-th pivot
    upper_start: np.ndarray  # and these to its right
    other_cell: np.ndarray  # of each slot, the cell that is not the pivot
    update_start: np.ndarray
    updates: np.ndarray  # rows (lower slot, upper slot, target slot or -1 - target cell)
    link_slot: np.ndarray
    inverse: np.ndarray  # [cell, column, row] of the diagonal blocks
    coupling: np.ndarray  # [slot, column, row]
    reduced: np.ndarray  # [slot, column, row]: the pivot's inverse times an upper slot
    mass: np.ndarray  # [column, row] of M
    all_but: np.ndarray  # ones, with zeros on the diagonal
    scratch: np.ndarray  # a block
    pivots: np.ndarray


def plan(links: np.ndarray, cells: int, mass: np.ndarray, moving: int) -> Blocks:
    """`links` has one row (from, to) for each coupling."""
    variables = len(mass)
    reads: list[set[int]] = [set() for _ in range(cells)]
    read_by: list[set[int]] = [set() for _ in range(cells)]
    for source, target in links.tolist():
        reads[target].add(source)
        read_by[source].add(target)

    def fill(cell: int) -> int:
        return len(reads[cell]) * len(read_by[cell])

    queue = sorted((fill(cell), cell) for cell in range(cells))
    eliminated: dict[int, tuple[list[int], list[int]]] = {}
    while queue:
        cost, pivot = heapq.heappop(queue)
        if pivot in eliminated or cost != fill(pivot):
            continue
        rows, columns = eliminated[pivot] = sorted(read_by[pivot]), sorted(reads[pivot])
        for row in rows:
            reads[row] = reads[row].union(columns) - {row, pivot}
        for column in columns:
            read_by[column] = read_by[column].union(rows) - {column, pivot}
        for cell in (*rows, *columns):
            heapq.heappush(queue, (fill(cell), cell))

    lower = [(row, pivot) for pivot, (rows, _) in eliminated.items() for row in rows]
    upper = [(pivot, column) for pivot, (_, columns) in eliminated.items() for column in columns]
    slots = {pair: slot for slot, pair in enumerate(lower + upper)}
    updates = [
        (slots[row, pivot], slots[pivot, column], -1 - row if row == column else slots[row, column])
        for pivot, (rows, columns) in eliminated.items()
        for row in rows
        for column in columns
    ]
    counts = np.array([(0, 0), *((len(rows), len(columns)) for rows, columns in eliminated.values())], dtype=np.int64)
    return Blocks(
        order=np.array(list(eliminated), dtype=np.int64),
        lower_start=np.cumsum(counts[:, 0]),
        upper_start=np.cumsum(counts[:, 1]) + len(lower),
        other_cell=np.array([row for row, _ in lower] + [column for _, column in upper], dtype=np.int64),
        update_start=np.cumsum(counts[:, 0] * counts[:, 1]),
        updates=np.array(updates, dtype=np.int64).reshape(-1, 3),
        link_slot=np.array([slots[target, source] for source, target in links.tolist()], dtype=np.int64),
        inverse=packs.zeros(cells, variables, variables),
        coupling=packs.zeros(len(slots), moving, moving),
        reduced=packs.zeros(len(slots), moving, variables),
        mass=packs.padded(mass.T),
        all_but=1 - packs.padded(np.eye(variables)),
        scratch=packs.zeros(variables, variables),
        pivots=np.zeros(variables, dtype=np.int64),
    )


@inner
def factor(
    blocks: Blocks, c: float, jacobian: np.ndarray, links: np.ndarray, leave: np.ndarray, arrive: np.ndarray
) -> None:
    """`jacobian` is [cell, column, row]. `leave` and `arrive` are [link, moving variable] rate constants, in 1/s of the
    source and the target cell."""
    size, height = blocks.inverse.shape[1], blocks.inverse.shape[2]
    moving, short = blocks.coupling.shape[1], blocks.coupling.shape[2]
    inverse, coupling, reduced = flat(blocks.inverse), flat(blocks.coupling), flat(blocks.reduced)
    mass, slopes, block = flat(blocks.mass), flat(jacobian), size * height
    for cell in range(blocks.inverse.shape[0]):
        for n in range(0, block, PACK):
            store(inverse, cell * block + n, load(mass, n) - c * load(slopes, cell * block + n))
    for n in range(0, blocks.coupling.size, PACK):
        store(coupling, n, repeated(0.0))
    for link in range(links.shape[0]):
        for i in range(0, short, PACK):
            for j in range(moving):
                column = c * load(mass, j * height + i)
                own, other = links[link, 0] * block + j * height + i, (blocks.link_slot[link] * moving + j) * short + i
                store(inverse, own, load(inverse, own) + leave[link, j] * column)
                store(coupling, other, load(coupling, other) - arrive[link, j] * column)

    for k in range(blocks.order.size):
        pivot = blocks.order[k]
        _invert(blocks, pivot)
        for slot in range(blocks.upper_start[k], blocks.upper_start[k + 1]):
            for j in range(slot * moving, (slot + 1) * moving):
                for i in range(0, height, PACK):
                    store(
                        reduced,
                        j * height + i,
                        _product(inverse, pivot * block + i, height, coupling, j * short, moving),
                    )
        for update in range(blocks.update_start[k], blocks.update_start[k + 1]):
            lower, upper, target = blocks.updates[update, 0], blocks.updates[update, 1], blocks.updates[update, 2]
            if target < 0:
                into, start, stride = inverse, (-1 - target) * block, height
            else:
                into, start, stride = coupling, target * moving * short, short
            for i in range(0, short, PACK):
                for j in range(moving):
                    column = _product(
                        coupling, lower * moving * short + i, short, reduced, (upper * moving + j) * height, moving
                    )
                    store(into, start + j * stride + i, load(into, start + j * stride + i) - column)


@inner
def solve(blocks: Blocks, right_side: np.ndarray, solution: np.ndarray) -> None:
    """Both are [cell, variable]. The first is used up."""
    size, height = blocks.inverse.shape[1], blocks.inverse.shape[2]
    moving, short = blocks.coupling.shape[1], blocks.coupling.shape[2]
    inverse, coupling, reduced = flat(blocks.inverse), flat(blocks.coupling), flat(blocks.reduced)
    b, x = flat(right_side), flat(solution)
    for k in range(blocks.order.size):
        own = blocks.order[k] * height
        for i in range(0, height, PACK):
            store(x, own + i, _product(inverse, own * size + i, height, b, own, size))
        for slot in range(blocks.lower_start[k], blocks.lower_start[k + 1]):
            other = blocks.other_cell[slot] * height
            for i in range(0, short, PACK):
                store(
                    b,
                    other + i,
                    load(b, other + i) - _product(coupling, slot * moving * short + i, short, x, own, moving),
                )
    for k in range(blocks.order.size - 1, -1, -1):
        own = blocks.order[k] * height
        for slot in range(blocks.upper_start[k], blocks.upper_start[k + 1]):
            other = blocks.other_cell[slot] * height
            for i in range(0, height, PACK):
                store(
                    x,
                    own + i,
                    load(x, own + i) - _product(reduced, slot * moving * height + i, height, x, other, moving),
                )


@inner
def times_mass(blocks: Blocks, values: Pointer, start: int, row: int) -> Pack:
    """A pack of the rows of M times a cell's variables, which begin at `start`."""
    return _product(flat(blocks.mass), row, blocks.mass.shape[1], values, start, blocks.mass.shape[0])


@inner
def _product(matrix: Pointer, start: int, stride: int, vector: Pointer, first: int, columns: int) -> Pack:
    """A pack of the rows of a matrix times a vector. Two sums, so that each product need not wait for the last."""
    even, odd, j = repeated(0.0), repeated(0.0), 0
    while j + 1 < columns:
        even = even + vector[first + j] * load(matrix, start + j * stride)
        odd = odd + vector[first + j + 1] * load(matrix, start + (j + 1) * stride)
        j += 2
    if j < columns:
        even = even + vector[first + j] * load(matrix, start + j * stride)
    return even + odd


@inner
def _invert(blocks: Blocks, cell: int) -> None:
    """By Gauss-Jordan exchanges, with the rows put in order afterwards.

    The pivot is the equation that depends most on a variable. The reverse loses a trace species to rounding.
    """
    size, height = blocks.inverse.shape[1], blocks.inverse.shape[2]
    inverse, matrix, rows = flat(blocks.inverse), flat(blocks.scratch), flat(blocks.pivots)
    others, start = flat(blocks.all_but), cell * size * height
    for n in range(0, size * height, PACK):
        store(matrix, n, load(inverse, start + n))
    for k in range(size):
        rows[k] = k
    for k in range(size):
        own, best, largest = k * height, k, 0.0
        for i in range(k, size):
            if abs(matrix[own + rows[i]]) > largest:
                best, largest = i, abs(matrix[own + rows[i]])
        row = rows[best]
        rows[best], rows[k] = rows[k], row
        scale, last = 1 / matrix[own + row], row - row % PACK
        # The pack with the pivot's row comes last, since the others read that row.
        for offset in range(PACK, height + PACK, PACK):
            i = last + offset if last + offset < height else last + offset - height
            keep = load(others, row * height + i)
            exchanged = scale * (1.0 - keep - keep * load(matrix, own + i))
            for column in range(0, size * height, height):
                store(matrix, column + i, keep * load(matrix, column + i) + matrix[column + row] * exchanged)
            store(matrix, own + i, exchanged)
    for j in range(size):
        for i in range(size):
            inverse[start + rows[j] * height + i] = matrix[j * height + rows[i]]
