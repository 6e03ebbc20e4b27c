"""Solves (M - c J - c M T) x = b: J couples the variables within a cell, and T the moving ones between cells.

Cells are eliminated one by one, fewest neighbours first. For a filter that is the block Thomas algorithm, so the
cost is linear in the number of cells.
"""

import heapq
from typing import NamedTuple

import numpy as np

from hybrid.engines.compiled.jit import flat, inner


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
    swaps: np.ndarray
    mass_index: np.ndarray  # rows (row, column) of the entries of M beside its unit diagonal
    mass: np.ndarray


def plan(links: np.ndarray, cells: int, mass: np.ndarray, moving: int) -> Blocks:
    """`links` has one row (from, to) for each coupling."""
    variables, beside = len(mass), mass - np.eye(len(mass))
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
        inverse=np.zeros((cells, variables, variables)),
        coupling=np.zeros((len(slots), moving, moving)),
        reduced=np.zeros((len(slots), moving, variables)),
        swaps=np.zeros(variables, dtype=np.int64),
        mass_index=np.argwhere(beside).copy(),
        mass=beside[beside != 0],
    )


@inner
def factor(
    blocks: Blocks, c: float, jacobian: np.ndarray, links: np.ndarray, leave: np.ndarray, arrive: np.ndarray
) -> None:
    """`leave` and `arrive` are [link, moving variable] rate constants, in 1/s of the source and the target cell."""
    inverse, coupling, reduced = blocks.inverse, blocks.coupling, blocks.reduced
    size, moving = inverse.shape[1], coupling.shape[1]
    for cell in range(inverse.shape[0]):
        for i in range(size):
            for j in range(size):
                inverse[cell, j, i] = -c * jacobian[cell, i, j]
            inverse[cell, i, i] += 1
        for n in range(blocks.mass.size):
            inverse[cell, blocks.mass_index[n, 1], blocks.mass_index[n, 0]] += blocks.mass[n]
    zeros = flat(coupling)
    for n in range(coupling.size):
        zeros[n] = 0.0
    for link in range(links.shape[0]):
        source, slot = links[link, 0], blocks.link_slot[link]
        for i in range(moving):
            inverse[source, i, i] += c * leave[link, i]
            coupling[slot, i, i] -= c * arrive[link, i]
        for n in range(blocks.mass.size):
            i, j = blocks.mass_index[n, 0], blocks.mass_index[n, 1]
            if j < moving:
                inverse[source, j, i] += blocks.mass[n] * c * leave[link, j]
                coupling[slot, j, i] -= blocks.mass[n] * c * arrive[link, j]

    for k in range(blocks.order.size):
        pivot = blocks.order[k]
        _invert(inverse[pivot], blocks.swaps)
        for slot in range(blocks.upper_start[k], blocks.upper_start[k + 1]):
            for j in range(moving):
                for i in range(size):
                    reduced[slot, j, i] = 0.0
                for n in range(moving):
                    weight = coupling[slot, j, n]
                    if weight != 0:
                        for i in range(size):
                            reduced[slot, j, i] += weight * inverse[pivot, n, i]
        for update in range(blocks.update_start[k], blocks.update_start[k + 1]):
            lower, upper, target = blocks.updates[update, 0], blocks.updates[update, 1], blocks.updates[update, 2]
            for n in range(moving):
                for i in range(moving):
                    weight = coupling[lower, n, i]
                    if weight != 0:
                        for j in range(moving):
                            if target < 0:
                                inverse[-1 - target, j, i] -= weight * reduced[upper, j, n]
                            else:
                                coupling[target, j, i] -= weight * reduced[upper, j, n]


@inner
def solve(blocks: Blocks, b: np.ndarray, x: np.ndarray) -> None:
    """Fills x[cell, variable]; b is used up."""
    inverse, coupling, reduced = blocks.inverse, blocks.coupling, blocks.reduced
    size, moving = inverse.shape[1], coupling.shape[1]
    for k in range(blocks.order.size):
        pivot = blocks.order[k]
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverse[pivot, j, i] * b[pivot, j]
            x[pivot, i] = total
        for slot in range(blocks.lower_start[k], blocks.lower_start[k + 1]):
            row = blocks.other_cell[slot]
            for i in range(moving):
                total = 0.0
                for j in range(moving):
                    total += coupling[slot, j, i] * x[pivot, j]
                b[row, i] -= total
    for k in range(blocks.order.size - 1, -1, -1):
        pivot = blocks.order[k]
        for slot in range(blocks.upper_start[k], blocks.upper_start[k + 1]):
            column = blocks.other_cell[slot]
            for i in range(size):
                total = 0.0
                for j in range(moving):
                    total += reduced[slot, j, i] * x[column, j]
                x[pivot, i] -= total


@inner
def _invert(matrix: np.ndarray, swaps: np.ndarray) -> None:
    """Gauss-Jordan in place, of a block stored as [column, row].

    The pivot is the equation that depends most on a variable. The reverse loses a trace species to rounding.
    """
    size = matrix.shape[0]
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[k, i]) > abs(matrix[k, best]):
                best = i
        swaps[k] = best
        if best != k:
            for j in range(size):
                matrix[j, k], matrix[j, best] = matrix[j, best], matrix[j, k]
        scale = 1 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= scale
        for i in range(size):
            weight = matrix[i, k]
            if i != k and weight != 0:
                matrix[i, k] = 0.0
                for j in range(size):
                    matrix[i, j] -= weight * matrix[k, j]
    for k in range(size - 1, -1, -1):
        if swaps[k] != k:
            for i in range(size):
                matrix[k, i], matrix[swaps[k], i] = matrix[swaps[k], i], matrix[k, i]
