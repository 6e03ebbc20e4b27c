"""The arrays that the compiled solver reads, writes and works in."""

from typing import Any, NamedTuple

import numpy as np

from hybrid.speciation import temperature
from hybrid.speciation.definitions import LOG_K_TERMS
from hybrid.speciation.lanes import scratch
from hybrid.speciation.tables import Sizes

ABSENT = -1e7  # the ln activity of a master species of which a cell has none
LACKING = -1e4  # a smaller logarithm is that of something made from an absent master
# What became of a cell.
PADDING, UNSOLVED, SOLVED, INVALID = range(4)


class Store(NamedTuple):
    """All cells, as arrays of [row, cell] with a whole number of vectors in a row."""

    water: np.ndarray  # [quantity], mol
    sorbed: np.ndarray  # [quantity], mol
    phases: np.ndarray  # mol
    area: np.ndarray  # [double layer], m2
    targets: np.ndarray  # [phase], ln of the saturation ratio at equilibrium
    may_dissolve: np.ndarray  # [phase], 1 or 0
    may_precipitate: np.ndarray
    temperature: np.ndarray  # [term]
    unknowns: np.ndarray  # of the last answer, and then its ln gammas; NaN without one
    logs: np.ndarray  # ln of each amount, and then of each phase's saturation ratio over its target
    status: np.ndarray  # one row
    iterations: np.ndarray  # one row


class Work(NamedTuple):
    """One vector of cells. In compiled code each member is a pointer to lanes."""

    temperature: Any
    given: Any  # the columns of `Tables.constants`
    constants: Any
    quantities: Any
    totals: Any  # of each balance
    available: Any  # likewise, with what the phases can give
    lowest: Any  # the bounds on the moles of each phase that precipitate
    highest: Any
    unknowns: Any  # and then the ln gammas
    slopes: Any  # of each ln gamma against ln ionic strength
    logs: Any
    values: Any  # the columns of `Tables.jacobian`
    residuals: Any
    gross: Any  # the sum of the sizes of each balance's terms
    matrix: Any
    step: Any  # in the unknowns
    ceilings: Any
    change: Any  # in the moles of each phase, in a full step. Apart from the moles, it keeps digits that they round off
    free: Any  # 1 for a phase that is held at saturation
    phase_matrix: Any
    phase_step: Any


def allocate(sizes: Sizes) -> Work:
    """Room for one vector of cells of a system of these sizes."""
    rows, size = sizes.amounts + sizes.phases, sizes.unknowns + sizes.phases
    return Work(
        temperature=scratch(temperature.TERMS),
        given=scratch(LOG_K_TERMS + sizes.sites + sizes.layers),
        constants=scratch(rows),
        quantities=scratch(sizes.quantities),
        totals=scratch(sizes.unknowns),
        available=scratch(sizes.unknowns),
        lowest=scratch(sizes.phases),
        highest=scratch(sizes.phases),
        unknowns=scratch(sizes.unknowns + sizes.gammas),
        slopes=scratch(sizes.gammas),
        logs=scratch(rows),
        values=scratch(rows + 1 + sizes.amounts),
        residuals=scratch(sizes.unknowns),
        gross=scratch(sizes.unknowns),
        matrix=scratch(size * (size + 1)),
        step=scratch(max(size, sizes.unknowns + sizes.gammas)),
        ceilings=scratch(sizes.unknowns),
        change=scratch(sizes.phases),
        free=scratch(sizes.phases),
        phase_matrix=scratch(sizes.phases**2),
        phase_step=scratch(sizes.phases),
    )
