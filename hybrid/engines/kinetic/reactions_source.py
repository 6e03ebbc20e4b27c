"""Source for the kinetic pH model of Musvoto et al. (1997): every aqueous species is a variable.

Each species that is not a component has one forward and one reverse reaction, generated from the tableau. The
components need no rates of their own: they follow from their totals.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hybrid.chemistry.tableau import Species, Tableau
from hybrid.engines.compiled.aqueous_source import AqueousSource, Gradient, product, weighted_sum

# Rate constants of recombination with H+ in L/mol/s (Table 2a), by the base and the number of protons on it afterwards.
RECOMBINATION = {
    ("NH4+", 0): 1e12,
    ("CO3-2", 2): 1e7,
    ("CO3-2", 1): 1e10,
    ("PO4-3", 3): 1e8,
    ("PO4-3", 2): 1e12,
    ("PO4-3", 1): 1e15,
    ("CH3COO-", 1): 1e7,
    ("H2O", 0): 1e10,
}
# Any other species falls apart at this rate, in 1/s. Like the paper's, it only needs to be fast.
DISSOCIATION = 1e4

_FLOOR = 1e-40  # mol/L, for logarithms and divisions


@dataclass(frozen=True)
class Reaction:
    """The formation of one species. Species are named by their index."""

    species: int
    reactants: Mapping[int, float]  # negative for protons that are released
    recombination: float | None  # None for a reaction that the paper does not have


class ReactionsSource(AqueousSource):
    """`guess` receives 1/gamma of each species, from which an engine gets activities."""

    def __init__(self, tableau: Tableau) -> None:
        super().__init__(tableau)
        self.size = self.guess_size = len(self.species)
        self.reactions = [self._reaction(i) for i in range(len(tableau.components), self.size)]

    def name(self, reaction: Reaction) -> str:
        def side(terms: list[tuple[int, float]]) -> str:
            return " + ".join(f"{n:g} {self.species[i].name}".removeprefix("1 ") for i, n in terms if n > 0) or "H2O"

        released = [(reaction.species, 1.0), *((i, -n) for i, n in reaction.reactants.items())]
        return f"{side(list(reaction.reactants.items()))} = {side(released)}"

    def log_k(self, formation: np.ndarray) -> np.ndarray:
        """Of each reaction, from that of each species."""
        return np.array(
            [formation[r.species] - sum(n * formation[i] for i, n in r.reactants.items()) for r in self.reactions]
        )

    def constants(self, formation: np.ndarray) -> np.ndarray:
        return 10 ** self.log_k(formation)

    def solve(self) -> list[str]:
        every = range(self.size)
        lines = [
            *(f"c{i} = y[cell, {i}]" for i in every),
            *(f"positive{i} = max(c{i}, {_FLOOR})" for i in every),
            f"ionic = max({weighted_sum((s.charge**2 / 2, f'c{i}') for i, s in enumerate(self.species))}, 1e-12)",
            self.water_activity(f"c{i}" for i in every),
            *self.activity_coefficients(),
            *(f"guess[cell, {i}] = r{self.gamma_class(species)}" for i, species in enumerate(self.species)),
        ]
        for n, reaction in enumerate(self.reactions):
            species = self.species[reaction.species]
            water = species.water - sum(count * self.species[i].water for i, count in reaction.reactants.items())
            apparent = (
                f"k{n}{product([*((f'r{c}', power) for c, power in self._gamma_powers(reaction)), ('water', water)])}"
            )
            forward, reverse = self._orders(reaction)
            if self._gains_proton(reaction):
                lines += [f"forward{n} = {reaction.recombination!r}", f"reverse{n} = forward{n}/({apparent})"]
            else:
                lines += [
                    f"reverse{n} = {reaction.recombination or DISSOCIATION!r}",
                    f"forward{n} = reverse{n}*{apparent}",
                ]
            lines += [
                f"forward_rate{n} = forward{n}{_powers(forward)}",
                f"reverse_rate{n} = reverse{n}{_powers(reverse)}",
            ]
        return lines

    def ln_concentration(self, species: Species) -> tuple[str, Gradient]:
        i = self.index[species.name]
        return f"log(positive{i})", {f"y{i}": f"(choose(c{i} - {_FLOOR}, 1.0, 0.0)/positive{i})"}

    def ln_activity(self, species: Species) -> tuple[str, Gradient]:
        i, c = self.index[species.name], self.gamma_class(species)
        return f"log(positive{i}/r{c})", self.ln_concentration(species)[1] | {"ionic": f"(-d{c})"}

    def total(self, component: int) -> tuple[str, Gradient]:
        counts = {i: s.made_of[component] for i, s in enumerate(self.species) if s.made_of[component]}
        return weighted_sum((n, f"c{i}") for i, n in counts.items()), {f"y{i}": repr(n) for i, n in counts.items()}

    def sensitivities(self) -> tuple[list[str], list[Gradient]]:
        lines = []
        for n, reaction in enumerate(self.reactions):
            slope = weighted_sum((power, f"d{c}") for c, power in self._gamma_powers(reaction))
            lines.append(
                f"ionic_slope{n} = ({slope})*{'reverse' if self._gains_proton(reaction) else 'forward'}_rate{n}"
            )
        return lines, [{"ionic": repr(s.charge**2 / 2)} if s.charge else {} for s in self.species]

    def own_rates(self) -> Mapping[int, str]:
        return {
            row: weighted_sum((count, f"(forward_rate{n} - reverse_rate{n})") for n, count in touching.items())
            for row, touching in self._rows().items()
        }

    def own_jacobian(self) -> Mapping[tuple[int, int], str]:
        def slope(n: int, k: int) -> str:
            parts = [(self.species[k].charge ** 2 / 2, f"ionic_slope{n}")]
            for sign, name, orders in zip(
                (1, -1), ("forward", "reverse"), self._orders(self.reactions[n]), strict=True
            ):
                if k in orders:
                    parts.append((sign * orders[k], f"{name}{n}{_powers({**orders, k: orders[k] - 1})}"))
            return f"({weighted_sum(parts)})"

        return {
            (row, k): weighted_sum((count, slope(n, k)) for n, count in touching.items())
            for row, touching in self._rows().items()
            for k in range(self.size)
        }

    def _reaction(self, i: int) -> Reaction:
        protons, *rest = self.species[i].made_of
        bases = [name for name, count in zip(self.tableau.components[1:], rest, strict=True) if count]
        step = 1.0 if protons > 0 else -1.0
        parents = [j for j, other in enumerate(self.species) if other.made_of == (protons - step, *rest)]
        constant = RECOMBINATION.get((bases[0] if bases else "H2O", int(max(protons, protons - step))))
        if constant and protons and sum(rest) == len(bases) <= 1 and (parents or not bases):
            return Reaction(i, {**dict.fromkeys(parents[:1], 1.0), 0: step}, constant)
        return Reaction(i, {j: count for j, count in enumerate(self.species[i].made_of) if count}, None)

    def _gains_proton(self, reaction: Reaction) -> bool:
        return reaction.recombination is not None and reaction.reactants[0] > 0

    def _orders(self, reaction: Reaction) -> tuple[dict[int, float], dict[int, float]]:
        """Of the forward and the reverse rate in each species."""
        if reaction.recombination is None or self._gains_proton(reaction):
            return dict(reaction.reactants), {reaction.species: 1.0}
        return {i: n for i, n in reaction.reactants.items() if n > 0}, {reaction.species: 1.0, 0: 1.0}

    def _gamma_powers(self, reaction: Reaction) -> list[tuple[int, float]]:
        """Of each 1/gamma in the apparent constant."""
        terms = [(reaction.species, 1.0), *((i, -count) for i, count in reaction.reactants.items())]
        return [(self.gamma_class(self.species[i]), power) for i, power in terms]

    def _rows(self) -> dict[int, dict[int, float]]:
        """For each species that is not a component, its coefficient in each reaction."""
        rows = {reaction.species: {n: 1.0} for n, reaction in enumerate(self.reactions)}
        for n, reaction in enumerate(self.reactions):
            for i in reaction.reactants.keys() & rows.keys():
                rows[i][n] = -reaction.reactants[i]
        return rows


def _powers(orders: Mapping[int, float]) -> str:
    return product((f"c{i}" if n > 0 and n == int(n) else f"positive{i}", n) for i, n in orders.items())
