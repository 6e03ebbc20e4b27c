"""Python source for Newton's method on one tableau, unrolled into scalar arithmetic.

The unknowns are the log activities of the components that react, and the ionic strength, which comes last. The
matrix of the former is symmetric and positive definite, so the elimination needs no pivoting.

Names that the source reads: `y[cell, j]` (totals), `guess[cell, j]` (activities, then ionic strength),
`k{i}` (equilibrium constants), `debye_a` and `debye_b`.
"""

from collections.abc import Collection, Iterable, Sequence

from hybrid.chemistry.tableau import Species, Tableau
from hybrid.constants import LN10

ABSENT = 1e-20  # mol/L at which a missing solute is held, to keep its logarithm finite
NEUTRAL_SLOPE = 0.1  # log gamma = 0.1 I for uncharged species, as in PHREEQC
DAVIES_SLOPE = 0.3
WATER_ACTIVITY_SLOPE = 0.017  # per mol/L of solutes, as in PHREEQC

_MAX_ITERATIONS = 300
_CONVERGED = 1e-4  # the step is still taken, which leaves an error of about its square


def weighted_sum(terms: Iterable[tuple[float, str]]) -> str:
    return " + ".join(name if weight == 1 else f"{weight!r}*{name}" for weight, name in terms if weight) or "0.0"


def indented(lines: Iterable[str]) -> list[str]:
    return ["    " + line for line in lines]


class SpeciationSource:
    def __init__(self, tableau: Tableau, wanted: Collection[str]) -> None:
        """`wanted` are the species whose activities will be read."""
        self.species = list(tableau.species.values())
        self.size = len(tableau.components)
        involved = [s for index, s in enumerate(self.species) if index >= self.size or s.name in wanted]
        self.active = [j for j in range(self.size) if any(s.made_of[j] for s in involved)]
        self.inert = [j for j in range(self.size) if j not in self.active]
        self.solved = {i: s for i, s in enumerate(self.species) if i not in self.inert}
        self.unknowns = [*self.active, self.size]
        self.gamma_classes = list(dict.fromkeys(map(_gamma_class, self.solved.values())))

    def solve(self) -> list[str]:
        """Leaves activities in `a{j}` and the factored matrix in `j{row}_{column}`, or returns 1."""
        solutes = range(1, self.size)
        return [
            "total0 = y[cell, 0]",
            *(f"total{j} = max(y[cell, {j}], {ABSENT})" for j in solutes),
            f"water = max(1 - {WATER_ACTIVITY_SLOPE}*({weighted_sum((1, f'total{j}') for j in solutes)}), 0.5)",
            f"inert = {weighted_sum((self.species[j].charge ** 2 / 2, f'total{j}') for j in self.inert)}",
            *(f"a{j} = guess[cell, {j}]" for j in self.active),
            f"ionic = guess[cell, {self.size}]",
            "near = 1.0",
            "iteration = 0",
            "while True:",
            *indented([*self._concentrations(), *self._system(), *self._factor(), *self._step()]),
            *(f"guess[cell, {j}] = a{j}" for j in self.active),
            f"guess[cell, {self.size}] = ionic",
        ]

    def log_activity(self, species: Species) -> str:
        index = self.species.index(species)
        logs = [(count, f"log(a{j})") for j, count in enumerate(species.made_of)]
        return f"({weighted_sum([(1, f'ln_k{index}'), *logs, (species.water, 'log(water)')])})*{1 / LN10!r}"

    def sensitivities(self) -> list[str]:
        """`s{j}_{k}`: the derivative of ln a_j by total k, from the factored matrix."""
        lines = []
        for k in self.unknowns:
            lines += [f"b{row} = {float(row == k)}" for row in self.unknowns] + self._substitute()
            lines += [f"s{j}_{k} = b{j}" for j in self.active]
        for k in self.inert:
            lines += [f"s{j}_{k} = {self.species[k].charge ** 2 / 2!r}*s{j}_{self.size}" for j in self.active]
        return lines

    def _concentrations(self) -> list[str]:
        """`r{c}` is 1/gamma for a class of species and `d{c}` its log derivative by ionic strength."""
        lines = [
            "root = sqrt(ionic)",
            f"davies = exp({LN10!r}*debye_a*(root/(1 + root) - {DAVIES_SLOPE}*ionic))",
            f"davies_slope = {LN10!r}*debye_a*(0.5/(root*(1 + root)**2) - {DAVIES_SLOPE})",
        ]
        for c, (square, gamma) in enumerate(self.gamma_classes):
            if gamma is None:
                lines += [f"r{c} = davies**{_exponent(square)}", f"d{c} = {square!r}*davies_slope"]
                continue
            scale, shielding = f"{LN10 * square!r}*debye_a", f"(1 + {gamma[0]!r}*debye_b*root)"
            value, slope = (f"{scale}*root/{shielding}", f"{scale}*0.5/(root*{shielding}**2)") if square else ("0", "0")
            lines += [f"r{c} = exp({value} - {LN10 * gamma[1]!r}*ionic)", f"d{c} = {slope} - {LN10 * gamma[1]!r}"]
        for i, species in self.solved.items():
            c = self.gamma_classes.index(_gamma_class(species))
            powers = [*((f"a{j}", count) for j, count in enumerate(species.made_of)), ("water", species.water)]
            product = "".join(f"{'*' if n > 0 else '/'}{base}**{_exponent(abs(n))}" for base, n in powers if n)
            lines += [f"m{i} = k{i}*r{c}{product}", f"md{i} = m{i}*d{c}"]
        return lines

    def _system(self) -> list[str]:
        def total(weights: Sequence[float], name: str = "m") -> str:
            return weighted_sum((weight, f"{name}{i}") for i, weight in zip(self.solved, weights, strict=True))

        counts = {j: [s.made_of[j] for s in self.solved.values()] for j in self.active}
        strengths = [s.charge**2 / 2 for s in self.solved.values()]
        last = self.size
        lines = [f"b0 = total0 - ({total(counts[0])})"]
        for j in self.active[1:]:
            # Far from the answer a balance is nearly linear in its logarithm.
            lines += [
                f"found = {total(counts[j])}",
                f"b{j} = total{j} - found",
                f"if abs(b{j}) > 0.1*found:",
                f"    b{j} = found*log(total{j}/found)",
            ]
        for j in self.active:
            for k in self.active:
                products = [a * b for a, b in zip(counts[j], counts[k], strict=True)]
                lines.append(f"j{j}_{k} = {total(products) if k >= j else f'j{k}_{j}'}")
            lines.append(f"j{j}_{last} = near*({total(counts[j], 'md')})")
            lines.append(f"j{last}_{j} = -near*({total([a * b for a, b in zip(counts[j], strengths, strict=True)])})")
        return [
            *lines,
            f"j{last}_{last} = 1 - near*({total(strengths, 'md')})",
            f"b{last} = inert + {total(strengths)} - ionic",
        ]

    def _factor(self) -> list[str]:
        lines = []
        for n, pivot in enumerate(self.unknowns):
            lines.append(f"j{pivot}_{pivot} = 1/j{pivot}_{pivot}")
            for row in self.unknowns[n + 1 :]:
                lines.append(f"j{row}_{pivot} *= j{pivot}_{pivot}")
                lines += [f"j{row}_{k} -= j{row}_{pivot}*j{pivot}_{k}" for k in self.unknowns[n + 1 :]]
        return lines + self._substitute()

    def _substitute(self) -> list[str]:
        def known(row: int, columns: Iterable[int]) -> str:
            return f"b{row}" + "".join(f" - j{row}_{k}*b{k}" for k in columns)

        order = list(enumerate(self.unknowns))
        forward = [f"b{row} = {known(row, self.unknowns[:n])}" for n, row in order[1:]]
        return forward + [f"b{row} = ({known(row, self.unknowns[n + 1 :])})*j{row}_{row}" for n, row in order[::-1]]

    def _step(self) -> list[str]:
        last = self.size
        return [
            f"size = {' + '.join(f'abs(b{j})' for j in self.active)} + abs(b{last})/ionic",
            "iteration += 1",
            f"if iteration > {_MAX_ITERATIONS} or not size < 1e300:",
            "    return 1",
            "if size < 0.3:",
            *(f"    a{j} *= 1 + b{j}*(1 + 0.5*b{j})" for j in self.active),
            f"    ionic += b{last}",
            f"    if size < {_CONVERGED} and near:",
            "        break",
            "    near = 1.0",
            "elif near and size > 5:",
            "    near = 0.0",  # start again from here with the ionic strength lagging
            "else:",
            "    damping = min(1.0, 1.5/abs(b0))",
            *(f"    a{j} *= exp(min(max(damping*b{j}, -20.0), 20.0))" for j in self.active),
            f"    ionic = min(max(ionic + damping*b{last}, 0.3*ionic), 3*ionic, 5.0)",
        ]


def _gamma_class(species: Species) -> tuple[float, tuple[float, float] | None]:
    square = species.charge**2
    return square, species.gamma if species.gamma or square else (0.0, NEUTRAL_SLOPE)


def _exponent(value: float) -> str:
    return repr(int(value) if value == int(value) else value)
