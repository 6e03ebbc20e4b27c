"""The base class for code that writes a kernel's aqueous chemistry, with the source for activity coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np

from hybrid.chemistry import activity
from hybrid.chemistry.tableau import Species, Tableau
from hybrid.constants import LN10
from hybrid.engines.compiled.rates_source import Statements
from hybrid.kinetics.expression import derivatives, symbol
from hybrid.kinetics.functions import exp

ABSENT = 1e-20  # mol/L at which a missing solute is held, to keep its logarithm finite

Gradient = dict[str, str]  # {variable: source of the derivative by it}; `y{k}` is a cell's k-th variable
_GammaClass = tuple[float, tuple[float, float] | None]


def weighted_sum(terms: Iterable[tuple[float, str]]) -> str:
    return " + ".join(name if weight == 1 else f"{weight!r}*{name}" for weight, name in terms if weight) or "0.0"


def product(factors: Iterable[tuple[str, float]]) -> str:
    """Source to append to a factor, from (base, exponent) pairs."""
    return "".join(f"{'*' if n > 0 else '/'}{base}**{abs(n)!r}" for base, n in factors if n)


def indented(lines: Iterable[str]) -> list[str]:
    return ["    " + line for line in lines]


class AqueousSource(ABC):
    """Source reads `y[cell, k]`, `debye_a`, `debye_b`, `tolerance`, and `k{i}`: the i-th of `constants`."""

    size: int  # how many of a cell's variables are dissolved
    guess_size: int  # how many numbers per cell the source keeps in `guess`
    identity: object = ()  # anything but the species that the source depends on

    def __init__(self, tableau: Tableau) -> None:
        self.tableau = tableau
        self.species = list(tableau.species.values())
        self.index = {species.name: i for i, species in enumerate(self.species)}
        self._classes = list(dict.fromkeys((abs(species.charge), species.gamma) for species in self.species))

    @abstractmethod
    def constants(self, formation: np.ndarray) -> np.ndarray:
        """From log K of each species of the tableau. Both have a row for each, and may have a column for each water."""

    def own_constants(self, kelvins: np.ndarray) -> dict[str, np.ndarray]:
        """Further names that the source reads."""
        return {}

    def prologue(self) -> list[str]:
        """Runs once, before the loop over cells."""
        return []

    @abstractmethod
    def solve(self) -> list[str]:
        """Runs first in each cell."""

    @abstractmethod
    def ln_activity(self, species: Species) -> tuple[str, Gradient]: ...

    @abstractmethod
    def ln_concentration(self, species: Species) -> tuple[str, Gradient]: ...

    @abstractmethod
    def total(self, component: int) -> tuple[str, Gradient]: ...

    @abstractmethod
    def sensitivities(self) -> tuple[list[str], list[Gradient]]:
        """Source, and for the first variables of a cell the derivatives by it of the other variables of gradients."""

    def own_rates(self) -> Mapping[int, str]:
        """Additions to `f`, by row."""
        return {}

    def own_jacobian(self) -> Mapping[tuple[int, int], str]:
        return {}

    def gamma_class(self, species: Species) -> int:
        return self._classes.index((abs(species.charge), species.gamma))

    def activity_coefficients(self) -> list[str]:
        """From `ionic`: `r{c}` is 1/gamma for a class of species, and `d{c}` the derivative of its logarithm."""
        ionic, statements = symbol("ionic"), Statements("gamma_part")

        def assigned(inverse: str, slope: str, kind: _GammaClass) -> list[str]:
            logarithm = -LN10 * activity.log_gamma(*kind, ionic, (symbol("debye_a"), symbol("debye_b")))
            by_ionic = derivatives(logarithm, {ionic}).get(ionic, 0.0)
            return [*statements.assign(inverse, exp(logarithm)), *statements.assign(slope, by_ionic)]

        lines = assigned("davies", "davies_slope", (1, None))
        for c, (charge, wateq) in enumerate(self._classes):
            if charge and not wateq:  # saves an exponential
                lines += [f"r{c} = davies**{charge**2!r}", f"d{c} = {charge**2!r}*davies_slope"]
            else:
                lines += assigned(f"r{c}", f"d{c}", (charge, wateq))
        return lines

    def water_activity(self, moles: Iterable[str]) -> str:
        return f"water = max(1 - {activity.WATER_ACTIVITY_SLOPE}*({' + '.join(moles)}), 0.5)"
