"""Compiled: the amounts of the species at given unknowns, and how far the balances are from being met."""

from typing import Any

from hybrid.chemistry.activity import DAVIES_SLOPE
from hybrid.constants import LN10
from hybrid.native.jit import flat, inner
from hybrid.speciation.lanes import Lanes, Mask, exp, larger, spread, sqrt
from hybrid.speciation.tables import DAVIES, IONIC_STRENGTH, LLNL, WATEQ, WATER_MASS, Sparse, Tables
from hybrid.speciation.temperature import B_DOT, CO2_LEVELLING, CO2_LINEAR, DEBYE_A, DEBYE_B, LLNL_A, LLNL_B
from hybrid.speciation.work import Work

TOLERANCE = 1e-11  # of a balance, relative to the sum of the sizes of its terms
SATURATION_TOLERANCE = 1e-9  # in ln of a saturation ratio
# Electrons are the small difference of total H and O, so they are known only to this many moles per mole of water.
_ELECTRON_ROUNDING = 5e-15
TINY = 1e-100


@inner
def row_times(matrix: Sparse, row: int, vector: Any) -> Lanes:
    starts, columns, values = flat(matrix.starts), flat(matrix.columns), flat(matrix.values)
    total = spread(0.0)
    for n in range(starts[row], starts[row + 1]):
        total += values[n] * vector[columns[n]]
    return total


@inner
def electron_rounding(tables: Tables, work: Work) -> Lanes:
    return _ELECTRON_ROUNDING * work.totals[tables.sizes.components + WATER_MASS]


@inner
def update_gammas(tables: Tables, work: Work) -> None:
    """Every model is  -A z^2 sqrt(I) / (1 + size sqrt(I)) + linear I,  but for LLNL's of dissolved CO2."""
    sizes, terms = tables.sizes, work.temperature
    ionic = exp(work.unknowns[sizes.components + IONIC_STRENGTH])
    root = sqrt(ionic)
    for n in range(sizes.gammas):
        model, charge_squared, ion_size = tables.gammas[n, 0], tables.gammas[n, 1], tables.gammas[n, 2]
        base, power = root, 0.5
        if model == DAVIES:
            limiting, size = terms[DEBYE_A] * charge_squared, spread(1.0)
            linear = DAVIES_SLOPE * limiting
        elif model == WATEQ:
            limiting, size = terms[DEBYE_A] * charge_squared, terms[DEBYE_B] * ion_size
            linear = spread(tables.gammas[n, 3])
        elif model == LLNL:
            limiting, size, linear = terms[LLNL_A] * charge_squared, terms[LLNL_B] * ion_size, terms[B_DOT]
        else:
            limiting, size, linear = terms[CO2_LEVELLING], spread(1.0), terms[CO2_LINEAR]
            base, power = ionic, 1.0
        shielding = 1.0 / (1.0 + size * base)
        curved = limiting * base * shielding
        work.unknowns[sizes.unknowns + n] = LN10 * (linear * ionic - curved)
        work.slopes[n] = LN10 * (linear * ionic - power * curved * shielding)


@inner
def update_logs(tables: Tables, work: Work) -> None:
    for n in range(tables.sizes.amounts + tables.sizes.phases):
        work.logs[n] = work.constants[n] + row_times(tables.mass_action, n, work.unknowns)


@inner
def evaluate(tables: Tables, work: Work) -> None:
    """Fills in the amounts and the residuals."""
    sizes = tables.sizes
    update_gammas(tables, work)
    update_logs(tables, work)
    for n in range(sizes.amounts):
        work.values[n] = exp(work.logs[n])
    starts, columns, values = flat(tables.balances.starts), flat(tables.balances.columns), flat(tables.balances.values)
    for row in range(sizes.unknowns):
        net, gross = spread(0.0), abs(work.totals[row]) + TINY
        for n in range(starts[row], starts[row + 1]):
            term = values[n] * work.values[columns[n]]
            net += term
            gross += abs(term)
        work.residuals[row], work.gross[row] = net - work.totals[row], gross


@inner
def are_met(tables: Tables, work: Work, rows: int, tolerance: float, saturation_tolerance: float) -> Mask:
    """Whether the first `rows` balances are met, and each phase is saturated or at a bound. A NaN meets nothing."""
    sizes = tables.sizes
    met = spread(0.0) < 1.0
    for row in range(rows):
        allowed = tolerance * work.gross[row]
        if row == sizes.electron:
            allowed = larger(allowed, electron_rounding(tables, work))
        met &= abs(work.residuals[row]) <= allowed
    for phase in range(sizes.phases):
        excess, formed = work.logs[sizes.amounts + phase], work.values[sizes.amounts + phase]
        met &= (excess <= saturation_tolerance) | (formed >= work.highest[phase])
        met &= (excess >= -saturation_tolerance) | (formed <= work.lowest[phase])
    return met
