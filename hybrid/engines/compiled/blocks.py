"""Solves the linear system of each Newton iteration.

That is (M - c J - c M T) x = b, where J couples the variables within a cell, and T the moving ones between cells.

Cells are eliminated one by one, fewest neighbours first. For a filter that is the block Thomas algorithm, so the
cost is linear in the number of cells.
"""

import heapq
from typing import NamedTuple

import numpy as np

from hybrid.engines.compiled import machine_code, packs
from hybrid.engines.compiled.block_code import Sizes
from hybrid.engines.compiled.jit import call, inner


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
    within: np.ndarray  # [cell, :]: how its own variables were eliminated
    alone: np.ndarray  # [cell, own variable], used while solving
    mass: np.ndarray  # [column, row] of M
    link_count: np.ndarray
    factor_at: int  # the addresses of the code for this size of block
    solve_at: int


def plan(links: np.ndarray, cells: int, mass: np.ndarray, sizes: Sizes) -> Blocks:
    """`links` has one row (from, to) for each coupling. The rows of M for a cell's own variables are the identity's."""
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
    factor_at, solve_at = machine_code.block_solver(sizes)
    return Blocks(
        order=np.array(list(eliminated), dtype=np.int64),
        lower_start=np.cumsum(counts[:, 0]),
        upper_start=np.cumsum(counts[:, 1]) + len(lower),
        other_cell=np.array([row for row, _ in lower] + [column for _, column in upper], dtype=np.int64),
        update_start=np.cumsum(counts[:, 0] * counts[:, 1]),
        updates=np.array(updates, dtype=np.int64).reshape(-1, 3),
        link_slot=np.array([slots[target, source] for source, target in links.tolist()], dtype=np.int64),
        inverse=packs.zeros(cells, sizes.shared, sizes.shared),
        coupling=packs.zeros(len(slots), sizes.moving, sizes.moving),
        reduced=packs.zeros(len(slots), sizes.moving, sizes.shared),
        within=packs.zeros(cells, sizes.within),
        alone=packs.zeros(cells, sizes.own),
        mass=packs.padded(mass.T),
        link_count=np.array([len(links)], dtype=np.int64),
        factor_at=factor_at,
        solve_at=solve_at,
    )


@inner
def factor(
    blocks: Blocks, c: float, jacobian: np.ndarray, links: np.ndarray, leave: np.ndarray, arrive: np.ndarray
) -> bool:
    """`jacobian` is [cell, column, row]. `leave` and `arrive` are [link, moving variable] rate constants, in 1/s of the
    source and the target cell. False if a rate is so fast that it takes a plan in which all variables are shared."""
    own = (blocks.update_start, blocks.updates, blocks.link_slot, blocks.link_count, links, leave, arrive, jacobian)
    return not call(blocks.factor_at, (blocks.order.size, c, *_shared(blocks), *own))


@inner
def solve(blocks: Blocks, moved: np.ndarray, c: float, reaction: np.ndarray, x: np.ndarray) -> None:
    """For b = M moved + c reaction. All are [cell, variable], and `moved` is used up."""
    call(blocks.solve_at, (blocks.order.size, c, *_shared(blocks), moved, blocks.alone, reaction, x))


@inner
def _shared(blocks: Blocks) -> tuple[np.ndarray, ...]:
    places = (blocks.order, blocks.lower_start, blocks.upper_start, blocks.other_cell)
    return (*places, blocks.mass, blocks.inverse, blocks.coupling, blocks.reduced, blocks.within)
