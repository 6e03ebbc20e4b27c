"""Compiled: one damped step of Newton's method, with the phases as bounded unknowns.

At a fixed ionic strength and water the balances are the gradient of a convex function, so that their Jacobian is
positive definite. It is therefore eliminated without pivoting, in the same order for every cell.
"""

from hybrid.native.jit import flat, inner
from hybrid.speciation.balances import SATURATION_TOLERANCE, TINY, are_met, electron_rounding, row_times
from hybrid.speciation.lanes import Lanes, Mask, larger, log, smaller, some, spread, where
from hybrid.speciation.tables import IONIC_STRENGTH, Tables
from hybrid.speciation.work import ABSENT, LACKING, Work

_NEAR = 0.2  # the relative residual below which the ionic strength and the water may move
_STIFFENING = 1e-14  # relative; keeps a pivot above its rounding error
_FREE_RISE = 1.5  # in ln of any amount. Up to 1.79 a Newton step is sure to lower the convex function
_SMALL_STEP = 0.05  # no amount rises too far in such a step
_LONGEST_STEP = 25.0
_LONGEST_WATER_STEP = 0.5


@inner
def advance(tables: Tables, work: Work, active: Mask, leap: float) -> None:
    """Moves the `active` cells. A scarce species may rise by as much as `leap` in its logarithm."""
    sizes = tables.sizes
    _assemble(tables, work)
    _hold_water(tables, work)
    _eliminate(tables, work)
    if sizes.phases:
        _choose_phases(tables, work, active)
    _substitute(tables, work)
    share = _damping(tables, work, active, leap)
    for n in range(sizes.unknowns):
        moves = active & (work.unknowns[n] > ABSENT)
        work.unknowns[n] = where(moves, work.unknowns[n] + share * work.step[n], work.unknowns[n])
    for phase in range(sizes.phases):
        formed, change = work.values[sizes.amounts + phase], share * work.change[phase]
        least, most = _limits(tables, work, phase)
        moved = where(change <= least, work.lowest[phase], where(change >= most, work.highest[phase], formed + change))
        work.values[sizes.amounts + phase] = where(active, moved, formed)


@inner
def _assemble(tables: Tables, work: Work) -> None:
    sizes, matrix = tables.sizes, work.matrix
    starts, places = flat(tables.places.starts), flat(tables.places.columns)
    size = sizes.unknowns + sizes.phases
    stride, one = size + 1, sizes.amounts + sizes.phases
    work.values[one] = spread(1.0)
    for n in range(sizes.amounts):
        work.values[one + 1 + n] = work.values[n] * row_times(tables.gamma_terms, n, work.slopes)
    for entry in range(len(tables.places.starts) - 1):
        value = row_times(tables.jacobian, entry, work.values)
        for n in range(starts[entry], starts[entry + 1]):
            matrix[places[n]] = value
    for row in range(sizes.unknowns):
        matrix[row * stride + size] = -work.residuals[row]
    for phase in range(sizes.phases):
        matrix[(sizes.unknowns + phase) * stride + size] = -work.logs[sizes.amounts + phase]
    for row in range(sizes.components):
        diagonal = matrix[row * stride + row]
        stiffened = diagonal + _STIFFENING * (diagonal + work.gross[row])
        matrix[row * stride + row] = where(work.unknowns[row] > ABSENT, stiffened, 1.0)
    if sizes.electron >= 0:
        # Where nothing buffers pe, it must not chase the rounding of total H and O.
        row, rounding = sizes.electron, electron_rounding(tables, work)
        matrix[row * stride + row] += 0.25 * rounding
        matrix[row * stride + size] = where(abs(work.residuals[row]) <= rounding, 0.0, -work.residuals[row])


@inner
def _hold_water(tables: Tables, work: Work) -> None:
    """Far from the answer the ionic strength and the water stay as they are, which keeps the problem convex."""
    sizes, matrix = tables.sizes, work.matrix
    size, ionic = sizes.unknowns + sizes.phases, sizes.components + IONIC_STRENGTH
    near = are_met(tables, work, sizes.components, _NEAR, 2 * _NEAR)
    mismatch = -2.0 * work.residuals[ionic] / work.gross[ionic]  # about ln of the species' ionic strength over ours
    coupled = near & (abs(mismatch) < _NEAR)
    if not some(~coupled):
        return
    for row in range(sizes.components, sizes.unknowns):
        for column in range(size + 1):
            place = row * (size + 1) + column
            matrix[place] = where(coupled, matrix[place], 1.0 if column == row else 0.0)
    place = ionic * (size + 1) + size
    matrix[place] = where(near & ~coupled, mismatch, matrix[place])


@inner
def _eliminate(tables: Tables, work: Work) -> None:
    """Leaves the rows of the unknowns upper triangular with unit diagonal, and the phases' rows in terms of phases."""
    sizes, matrix = tables.sizes, work.matrix
    size = sizes.unknowns + sizes.phases
    starts, later = flat(tables.later.starts), flat(tables.later.columns)
    for pivot in tables.order:
        top, first, last = pivot * (size + 1), starts[pivot], starts[pivot + 1]
        inverse = 1.0 / matrix[top + pivot]
        for n in range(first, last):
            matrix[top + later[n]] *= inverse
        side = matrix[top + size] * inverse
        matrix[top + size] = side
        for m in range(first, last):
            row = later[m] * (size + 1)
            factor = matrix[row + pivot]
            for n in range(first, last):
                matrix[row + later[n]] -= factor * matrix[top + later[n]]
            matrix[row + size] -= factor * side


@inner
def _substitute(tables: Tables, work: Work) -> None:
    sizes = tables.sizes
    size = sizes.unknowns + sizes.phases
    starts, later = flat(tables.later.starts), flat(tables.later.columns)
    for phase in range(sizes.phases):
        work.step[sizes.unknowns + phase] = work.change[phase]
    for back in range(sizes.unknowns - 1, -1, -1):
        row = tables.order[back]
        step = work.matrix[row * (size + 1) + size]
        for n in range(starts[row], starts[row + 1]):
            step -= work.matrix[row * (size + 1) + later[n]] * work.step[later[n]]
        work.step[row] = step
    for n in range(sizes.gammas):
        work.step[sizes.unknowns + n] = work.slopes[n] * work.step[sizes.components + IONIC_STRENGTH]


@inner
def _choose_phases(tables: Tables, work: Work, active: Mask) -> None:
    """Solves the linearised problem of the phases within their bounds, by the active-set method."""
    phases, change, free = tables.sizes.phases, work.change, work.free
    for p in range(phases):
        least, most = _limits(tables, work, p)
        change[p], free[p] = spread(0.0), where((least < 0.0) & (most > 0.0), 1.0, 0.0)
    changing = active
    for _ in range(4 * phases + 4):
        _saturate_free_phases(tables, work)
        share = spread(1.0)
        for p in range(phases):
            share = smaller(_room(tables, work, p), share)
        for p in range(phases):
            stops = changing & (_room(tables, work, p) <= share)
            least, most = _limits(tables, work, p)
            bound = where(work.phase_step[p] < 0.0, least, most)
            change[p] = where(stops, bound, where(changing, change[p] + share * work.phase_step[p], change[p]))
            free[p] = where(stops, 0.0, free[p])
        # Where no bound was met, the phase that is furthest from its due leaves its bound.
        worst, chosen = spread(0.1 * SATURATION_TOLERANCE), spread(-1.0)
        for p in range(phases):
            excess = _excess(tables, work, p)
            least, most = _limits(tables, work, p)
            can_move = ((excess > 0.0) & (change[p] < most)) | ((excess < 0.0) & (change[p] > least))
            is_worst = can_move & (free[p] < 0.5) & (abs(excess) > worst) & (share >= 1.0)
            worst, chosen = where(is_worst, abs(excess), worst), where(is_worst, float(p), chosen)
        changing &= (share < 1.0) | (chosen >= 0.0)
        if not some(changing):
            return
        for p in range(phases):
            free[p] = where(abs(chosen - float(p)) < 0.5, 1.0, free[p])


@inner
def _limits(tables: Tables, work: Work, phase: int) -> tuple[Lanes, Lanes]:
    """The changes that take a phase to its bounds."""
    formed = work.values[tables.sizes.amounts + phase]
    return work.lowest[phase] - formed, work.highest[phase] - formed


@inner
def _room(tables: Tables, work: Work, phase: int) -> Lanes:
    """The share of its step that takes a phase to its bound."""
    step = work.phase_step[phase]
    least, most = _limits(tables, work, phase)
    bound = where(step < 0.0, least, most)
    return where(abs(step) > 0.0, (bound - work.change[phase]) / step, 2.0)


@inner
def _excess(tables: Tables, work: Work, phase: int) -> Lanes:
    """ln of a phase's saturation ratio over its target, as predicted after the changes so far."""
    sizes = tables.sizes
    row = (sizes.unknowns + phase) * (sizes.unknowns + sizes.phases + 1) + sizes.unknowns
    excess = -work.matrix[row + sizes.phases]
    for other in range(sizes.phases):
        excess += work.matrix[row + other] * work.change[other]
    return excess


@inner
def _saturate_free_phases(tables: Tables, work: Work) -> None:
    """Phases that cannot coexist make the matrix singular. The step is then long, and ends at a bound."""
    unknowns, count = tables.sizes.unknowns, tables.sizes.phases
    small, step, stride = work.phase_matrix, work.phase_step, unknowns + count + 1
    for p in range(count):
        is_free = work.free[p] > 0.5
        step[p] = where(is_free, _excess(tables, work, p), 0.0)
        for q in range(count):
            entry = work.matrix[(unknowns + p) * stride + unknowns + q]
            small[p * count + q] = where(is_free & (work.free[q] > 0.5), -entry, 0.0)
    for p in range(count):
        least = _STIFFENING * abs(work.matrix[(unknowns + p) * (stride + 1)]) + TINY
        inverse = where(work.free[p] > 0.5, 1.0 / larger(small[p * count + p], least), 0.0)
        small[p * count + p] = inverse
        for row in range(p + 1, count):
            factor = small[row * count + p] * inverse
            for q in range(p + 1, count):
                small[row * count + q] -= factor * small[p * count + q]
            step[row] -= factor * step[p]
    for p in range(count - 1, -1, -1):
        for q in range(p + 1, count):
            step[p] -= small[p * count + q] * step[q]
        step[p] *= small[p * count + p]


@inner
def _damping(tables: Tables, work: Work, active: Mask, leap: float) -> Lanes:
    """The share of the step to take. A scarce species may leap, but only until it rivals a balance that it is in."""
    sizes = tables.sizes
    longest = spread(0.0)
    for n in range(sizes.unknowns):
        longest = larger(where(work.unknowns[n] > ABSENT, abs(work.step[n]), 0.0), longest)
    is_long = active & (longest > _SMALL_STEP)
    if not some(is_long):
        return spread(1.0)
    excess = larger(longest * (1 / _LONGEST_STEP), 1.0)
    for n in range(sizes.components, sizes.components + IONIC_STRENGTH):
        excess = larger(abs(work.step[n]) * (1 / _LONGEST_WATER_STEP), excess)
    has_ceilings = False
    starts, columns = flat(tables.held.starts), flat(tables.held.columns)
    for n in range(sizes.amounts):
        rise = row_times(tables.mass_action, n, work.step)
        if not some(is_long & (rise > _FREE_RISE * excess) & (work.logs[n] > LACKING)):
            continue
        if not has_ceilings:
            has_ceilings = True
            for row in range(sizes.components):
                noise = electron_rounding(tables, work) if row == sizes.electron else spread(TINY)
                work.ceilings[row] = log(abs(work.residuals[row]) + 1e-6 * work.gross[row] + noise)
        allowed = spread(leap if starts[n + 1] > starts[n] else 0.0)
        for k in range(starts[n], starts[n + 1]):
            allowed = smaller(work.ceilings[columns[k]] - work.logs[n], allowed)
        excess = where(work.logs[n] > LACKING, larger(rise / larger(allowed, _FREE_RISE), excess), excess)
    return where(is_long, 1.0 / excess, 1.0)
