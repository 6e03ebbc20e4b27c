"""Compiled: equilibrates every cell of a store, a vector of cells at a time. It is compiled once for all systems."""

import math

from hybrid.constants import LN10
from hybrid.native.jit import cached, flat, inner
from hybrid.speciation import newton
from hybrid.speciation.balances import (
    SATURATION_TOLERANCE,
    TINY,
    TOLERANCE,
    are_met,
    evaluate,
    row_times,
    update_gammas,
    update_logs,
)
from hybrid.speciation.definitions import LOG_K_TERMS
from hybrid.speciation.lanes import WIDTH, Mask, as_lanes, exp, larger, load, log, smaller, some, spread, store, where
from hybrid.speciation.tables import IONIC_STRENGTH, WATER_ACTIVITY, WATER_MASS, Tables
from hybrid.speciation.temperature import DOUBLE_LAYER, TERMS
from hybrid.speciation.work import ABSENT, INVALID, PADDING, SOLVED, UNSOLVED, Store, Work

LEAST_TOTAL = 1e-25  # mol; as in PHREEQC, less counts as none
_MOST_NEGATIVE = -1e-18  # mol; a total above this is the rounding of zero
_FIRST_DISSOLVED = 1e-4  # mol/kg that a phase is first guessed to give
_HIGHEST_GUESS = 100.0  # ln activity, for an exchanger with nothing to hold
_FIRST_IONIC_STRENGTH = math.log(0.01)
# Each attempt has a pH and a pe to start from, the longest leap of a scarce species, and a number of iterations.
# The first starts from a cell's last answer instead, if it has one.
_STARTS = ((7.0, 4.0, 100.0, 100.0), (7.0, 4.0, 100.0, 300.0), (7.0, -2.0, 8.0, 400.0), (5.0, 12.0, 3.0, 800.0))
ATTEMPTS = len(_STARTS)


def _equilibrate(tables: Tables, cells: Store, room: Work, attempts: int) -> None:
    """Sets each cell's status. Only a cell that is solved is changed."""
    work = as_lanes(room)
    for first in range(0, cells.status.shape[1], WIDTH):
        wanted = load(cells.status, 0, first) > float(PADDING)
        valid = _take(tables, cells, work, first)
        active, iterations = wanted & valid, spread(0.0)
        for attempt in range(min(attempts, ATTEMPTS)):
            ph, pe, leap, most = _STARTS[attempt]
            is_warm = work.unknowns[tables.sizes.proton] > (ABSENT if attempt == 0 else math.inf)
            _guess(tables, work, active, is_warm, ph, pe)
            for _ in range(int(most)):
                evaluate(tables, work)
                active &= ~are_met(tables, work, tables.sizes.unknowns, TOLERANCE, SATURATION_TOLERANCE)
                if not some(active):
                    break
                newton.advance(tables, work, active, leap)
                iterations += where(active, 1.0, 0.0)
            if not some(active):
                break
        _give(tables, cells, work, first, wanted & valid & ~active)
        status = where(valid, where(active, float(UNSOLVED), float(SOLVED)), float(INVALID))
        store(cells.status, 0, first, wanted, status)
        store(cells.iterations, 0, first, wanted, iterations)


equilibrate = cached(_equilibrate, ("speciation/*.py", "chemistry/activity.py", "constants.py"))


@inner
def _take(tables: Tables, cells: Store, work: Work, first: int) -> Mask:
    """Reads a vector of cells, and tells which of them hold amounts that make sense."""
    sizes = tables.sizes
    conserved = sizes.elements + sizes.sites
    valid = spread(0.0) < 1.0
    for n in range(sizes.quantities):
        work.quantities[n] = load(cells.water, n, first) + load(cells.sorbed, n, first)
        valid &= abs(work.quantities[n]) < math.inf
    for n in range(sizes.unknowns):
        work.totals[n] = work.available[n] = row_times(tables.totals, n, work.quantities)
        work.unknowns[n] = load(cells.unknowns, n, first)
    valid &= work.totals[sizes.components + WATER_MASS] > 0.0

    starts, columns, values = flat(tables.held.starts), flat(tables.held.columns), flat(tables.held.values)
    for phase in range(sizes.phases):
        moles, row = load(cells.phases, phase, first), sizes.amounts + phase
        valid &= (moles >= 0.0) & (moles < math.inf)
        work.lowest[phase] = -moles * load(cells.may_dissolve, phase, first)
        work.highest[phase] = where(load(cells.may_precipitate, phase, first) > 0.0, math.inf, 0.0)
        work.values[row] = spread(0.0)
        for k in range(starts[row], starts[row + 1]):
            work.available[columns[k]] -= values[k] * work.lowest[phase]
    for n in range(conserved):
        valid &= work.available[n] >= _MOST_NEGATIVE
        work.totals[n] = where(work.available[n] > LEAST_TOTAL, work.totals[n], 0.0)
    for phase in range(sizes.phases):
        for k in range(starts[sizes.amounts + phase], starts[sizes.amounts + phase + 1]):
            if columns[k] < conserved:
                is_present = work.available[columns[k]] > LEAST_TOTAL
                work.lowest[phase] = where(is_present, work.lowest[phase], 0.0)
                work.highest[phase] = where(is_present, work.highest[phase], 0.0)
    _update_constants(tables, cells, work, first)
    return valid


@inner
def _update_constants(tables: Tables, cells: Store, work: Work, first: int) -> None:
    sizes = tables.sizes
    for n in range(TERMS):
        work.temperature[n] = load(cells.temperature, n, first)
    for n in range(LOG_K_TERMS):
        work.given[n] = work.temperature[n]
    for n in range(sizes.sites):
        work.given[LOG_K_TERMS + n] = log(larger(work.totals[sizes.elements + n], TINY))
    for n in range(sizes.layers):
        scale = load(cells.area, n, first) * work.temperature[DOUBLE_LAYER]
        work.given[LOG_K_TERMS + sizes.sites + n] = log(larger(scale, LEAST_TOTAL))
    for n in range(sizes.amounts + sizes.phases):
        work.constants[n] = row_times(tables.constants, n, work.given)
    for phase in range(sizes.phases):
        work.constants[sizes.amounts + phase] -= load(cells.targets, phase, first)


@inner
def _guess(tables: Tables, work: Work, active: Mask, is_warm: Mask, ph: float, pe: float) -> None:
    """Gives a start to the active cells that have none, and to each element that is new to a cell."""
    sizes, unknowns = tables.sizes, work.unknowns
    conserved, mass = sizes.elements + sizes.sites, sizes.components + WATER_MASS
    kilograms = work.totals[mass] * tables.water_molar_mass
    cold = active & ~is_warm
    is_resized = active & ~(is_warm & (abs(exp(unknowns[mass]) - kilograms) < 0.05 * kilograms))
    if some(is_resized):
        unknowns[mass] = where(is_resized, log(kilograms), unknowns[mass])
    if some(cold):
        for n in range(sizes.components + WATER_ACTIVITY + 1):
            start = -LN10 * ph if n == sizes.proton else -LN10 * pe if n == sizes.electron else 0.0
            unknowns[n] = where(cold, ABSENT if n < conserved else start, unknowns[n])
        ionic = sizes.components + IONIC_STRENGTH
        unknowns[ionic] = where(cold, _FIRST_IONIC_STRENGTH, unknowns[ionic])
        for phase in range(sizes.phases):
            work.values[sizes.amounts + phase] = where(cold, 0.0, work.values[sizes.amounts + phase])
    for n in range(conserved):
        unknowns[n] = where(work.available[n] > LEAST_TOTAL, unknowns[n], ABSENT)
    # One after another, each new master is set so that the most abundant of its species so far holds its total.
    for n in range(conserved):
        is_new = active & (work.available[n] > LEAST_TOTAL) & (unknowns[n] <= ABSENT)
        if some(is_new):
            unknowns[n] = where(is_new, 0.0, unknowns[n])
            update_gammas(tables, work)
            update_logs(tables, work)
            total = log(smaller(work.available[n], larger(work.totals[n], _FIRST_DISSOLVED * kilograms)))
            highest = spread(_HIGHEST_GUESS)
            for species in range(sizes.amounts):
                if tables.made_of[species, n] > 0:
                    highest = smaller((total - work.logs[species]) / tables.made_of[species, n], highest)
            unknowns[n] = where(is_new, highest, unknowns[n])


@inner
def _give(tables: Tables, cells: Store, work: Work, first: int, solved: Mask) -> None:
    """Totals are summed from the species, so that a trace in the water keeps its digits beside a large solid."""
    sizes = tables.sizes
    for n in range(sizes.quantities - sizes.sites):
        store(cells.water, n, first, solved, row_times(tables.outputs, n, work.values))
        store(cells.sorbed, n, first, solved, row_times(tables.outputs, sizes.quantities + n, work.values))
    for phase in range(sizes.phases):
        store(cells.phases, phase, first, solved, load(cells.phases, phase, first) + work.values[sizes.amounts + phase])
    for n in range(sizes.unknowns + sizes.gammas):
        store(cells.unknowns, n, first, solved, work.unknowns[n])
    for n in range(sizes.amounts + sizes.phases):
        store(cells.logs, n, first, solved, work.logs[n])
