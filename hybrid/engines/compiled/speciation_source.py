"""Python source for Newton's method on one tableau, unrolled into scalar arithmetic.

The unknowns are the log activities of the components that react, and the ionic strength, which comes last. The
matrix of the former is symmetric and positive definite, so the elimination needs no pivoting.

`guess` keeps the activities and the ionic strength from one call to the next.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from hybrid.chemistry.tableau import Species, Tableau
from hybrid.engines.compiled.aqueous_source import ABSENT, AqueousSource, Gradient, indented, product, weighted_sum

_MAX_ITERATIONS = 300


class SpeciationSource(AqueousSource):
    """A cell's dissolved variables are the totals of the components."""

    def __init__(self, tableau: Tableau, wanted: Collection[str]) -> None:
        """`wanted` are the species whose activities will be read."""
        super().__init__(tableau)
        self.size = len(tableau.components)
        self.guess_size = self.size + 1
        involved = [s for index, s in enumerate(self.species) if index >= self.size or s.name in wanted]
        self.active = [j for j in range(self.size) if any(s.made_of[j] for s in involved)]
        self.inert = [j for j in range(self.size) if j not in self.active]
        self.solved = {i: s for i, s in enumerate(self.species) if i not in self.inert}
        self.unknowns = [*self.active, self.size]

    def constants(self, formation: np.ndarray) -> np.ndarray:
        return 10**formation

    def prologue(self) -> list[str]:
        # The last step is still taken, which leaves an error of about its square: a tenth of the tolerance.
        return ["converged = min(sqrt(0.1*tolerance), 1e-3)", *(f"ln_k{i} = log(k{i})" for i in self.solved)]

    def solve(self) -> list[str]:
        """Leaves activities in `a{j}` and the factored matrix in `j{row}_{column}`, or returns 1."""
        totals = [f"total{j} = max(y[cell, {j}], {ABSENT})" for j in range(1, self.size)]
        return ["total0 = y[cell, 0]", *totals, *self._recall(), *self._speciate(), *self._remember()]

    def ln_activity(self, species: Species) -> tuple[str, Gradient]:
        counts = {f"a{j}": count for j, count in enumerate(species.made_of) if count}
        logs = [(count, f"log({name})") for name, count in (*counts.items(), ("water", species.water))]
        value = weighted_sum([(1, f"ln_k{self.index[species.name]}"), *logs])
        return value, {name: repr(count) for name, count in counts.items()}

    def ln_concentration(self, species: Species) -> tuple[str, Gradient]:
        (value, gradient), c = self.ln_activity(species), self.gamma_class(species)
        # r is one Newton step old.
        return f"{value} + log(r{c}) + d{c}*ionic_step", gradient | {f"a{self.size}": f"d{c}"}

    def total(self, component: int) -> tuple[str, Gradient]:
        return f"y[cell, {component}]", {f"y{component}": "1.0"}

    def sensitivities(self) -> tuple[list[str], list[Gradient]]:
        """`s{j}_{k}` is the derivative by total k of ln a_j, or of the ionic strength, from the factored matrix."""
        lines = []
        for k in self.unknowns:
            lines += [f"b{row} = {float(row == k)}" for row in self.unknowns] + self._substitute()
            lines += [f"s{j}_{k} = b{j}" for j in self.unknowns]
        for k in self.inert:
            lines += [f"s{j}_{k} = {self.species[k].charge ** 2 / 2!r}*s{j}_{self.size}" for j in self.unknowns]
        return lines, [{f"a{j}": f"s{j}_{k}" for j in self.unknowns} for k in range(self.size)]

    def _recall(self) -> list[str]:
        return [*(f"a{j} = guess[cell, {j}]" for j in self.active), f"ionic = guess[cell, {self.size}]"]

    def _remember(self) -> list[str]:
        return [*(f"guess[cell, {j}] = a{j}" for j in self.active), f"guess[cell, {self.size}] = ionic"]

    def _speciate(self) -> list[str]:
        return [
            self.water_activity(f"total{j}" for j in range(1, self.size)),
            f"inert = {weighted_sum((self.species[j].charge ** 2 / 2, f'total{j}') for j in self.inert)}",
            "near = 1.0",
            "iteration = 0",
            "while True:",
            *indented([*self._concentrations(), *self._system(), *self._factor(), *self._step()]),
            f"ionic_step = b{self.size}",
        ]

    def _concentrations(self) -> list[str]:
        lines = self.activity_coefficients()
        for i, species in self.solved.items():
            c = self.gamma_class(species)
            powers = [*((f"a{j}", count) for j, count in enumerate(species.made_of)), ("water", species.water)]
            lines += [f"m{i} = k{i}*r{c}{product(powers)}", f"md{i} = m{i}*d{c}"]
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
            "    if size < converged and near:",
            "        break",
            "    near = 1.0",
            "elif near and size > 5:",
            "    near = 0.0",  # start again from here with the ionic strength lagging
            "else:",
            "    damping = min(1.0, 1.5/abs(b0))",
            *(f"    a{j} *= exp(min(max(damping*b{j}, -20.0), 20.0))" for j in self.active),
            f"    ionic = min(max(ionic + damping*b{last}, 0.3*ionic), 3*ionic, 5.0)",
        ]
