"""Source for a speciation with phases at equilibrium, which appear, dissolve and run out.

It minimises the Gibbs energy over the amounts of the phases, by Newton's method on those that are present or
supersaturated. Each iteration speciates the water anew. A cell's own amounts follow that equilibrium within a
millisecond, so what the integrator sees has no logarithms and no constraints.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from hybrid.chemistry.solutes import WATER
from hybrid.constants import LN10
from hybrid.engines.compiled.aqueous_source import ABSENT, Gradient, indented, weighted_sum
from hybrid.engines.compiled.speciation_source import SpeciationSource
from hybrid.engines.problem import Phase, Problem
from hybrid.errors import InputError

_FOLLOWING = 1e3  # 1/s
_MAX_ROUNDS = 300
_SATURATED = 1e-4  # in ln of the saturation ratio, before a last step
_LEAST_PIVOT = 1e-13  # of its diagonal. Phases that cannot coexist then trade places until one is gone
_MOST_TAKEN = 0.98  # of a solute in one iteration
_BRINE = 0.1  # mol/L of a salt. PHREEQC follows a concentrated one further, and counts its water
_IDEAL_GAS = -0.5  # log10 atm, above which PHREEQC's fugacities differ by over 0.2 %


@dataclass(frozen=True)
class Held:
    name: str
    variable: int  # among a cell's
    terms: Mapping[str, float]  # the species that it dissolves into
    made_of: tuple[float, ...]  # the same in components


class PhasesSource(SpeciationSource):
    """`guess` ends with how much of each phase the cell still has to form."""

    def __init__(self, problem: Problem, wanted: Collection[str]) -> None:
        terms = [name for phase in problem.phases for name in problem.database.phase(phase.name).terms]
        super().__init__(problem.constants.tableau, {*wanted, *terms})
        self._problem = problem
        self.held = [self._held(phase) for phase in problem.phases]
        self.identity = tuple(self.held)
        self.guess_size += len(self.held)
        self._each = range(len(self.held))

    def own_constants(self, kelvins: np.ndarray) -> dict[str, np.ndarray]:
        return {
            f"target{p}": LN10 * (self._problem.constants.phase_log_ks(phase.name, kelvins) + phase.saturation_index)
            for p, phase in enumerate(self._problem.phases)
        }

    def solve(self) -> list[str]:
        iteration = [*self._speciate(), *self._slopes(), *self._direction(), *self._length(), *self._move()]
        return [
            *self._start(),
            *self._recall(),
            "while True:",
            *indented(iteration),
            *self._remember(),
            *(f"guess[cell, {self.size + 1 + p}] = formed{p}" for p in self._each),
        ]

    def sensitivities(self) -> tuple[list[str], list[Gradient]]:
        """`dn{p}_{k}` is the derivative of a phase's amount by total k."""
        lines, gradients = super().sensitivities()
        for k in range(self.size):
            lines += [f"x{p} = on{p}*({self._in_phase(p, f's{{}}_{k}')})" for p in self._each] + self._divide()
            lines += [f"dn{p}_{k} = x{p}" for p in self._each]
            lines += [f"s{j}_{k} -= {' + '.join(f'w{p}_{j}*x{p}' for p in self._each)}" for j in self.unknowns]
        by_variable = dict(enumerate(gradients))
        for p, held in enumerate(self.held):
            by_variable[held.variable] = {f"a{j}": f"({self._in_phase(p, f's{j}_{{}}')})" for j in self.unknowns}
        return lines, [by_variable.get(k, {}) for k in range(max(by_variable) + 1)]

    def own_rates(self) -> Mapping[int, str]:
        return {held.variable: f"{_FOLLOWING}*formed{p}" for p, held in enumerate(self.held)}

    def own_jacobian(self) -> Mapping[tuple[int, int], str]:
        slopes: dict[tuple[int, int], str] = {}
        for p, held in enumerate(self.held):
            slopes |= {(held.variable, k): f"{_FOLLOWING}*dn{p}_{k}" for k in range(self.size)}
            for q, other in enumerate(self.held):
                slopes[held.variable, other.variable] = (
                    f"{_FOLLOWING}*({self._in_phase(q, f'dn{p}_{{}}')} - {int(p == q)})"
                )
        return slopes

    def _held(self, phase: Phase) -> Held:
        problem, terms = self._problem, self._problem.database.phase(phase.name).terms
        log_k = problem.constants.phase_log_k(phase.name, problem.initial_water.temperature)  # raises if there is none
        made_of = sum(n * np.array(self.tableau.species[name].made_of) for name, n in terms.items() if name != WATER)
        if not np.allclose(made_of, problem.components_in(problem.model.compositions(problem.p)[phase.name])):
            raise InputError(f"the equation of {phase.name} does not match its formula")
        if phase.name.endswith("(g)") and phase.saturation_index > _IDEAL_GAS:
            raise InputError(f"{phase.name} is not an ideal gas at that pressure")
        ions = sum(count for name, count in terms.items() if name != WATER)
        is_salt = all(count > 0 for name, count in terms.items() if name != WATER) and not phase.name.endswith("(g)")
        if is_salt and phase.initial > _BRINE and log_k + phase.saturation_index > ions * math.log10(_BRINE):
            raise InputError(f"that much {phase.name} would make a brine")
        return Held(phase.name, 1 + problem.amount_index(phase.name), terms, tuple(np.asarray(made_of).tolist()))

    def _in_phase(self, p: int, name: str) -> str:
        """The sum over its components, whose number `name` takes."""
        return weighted_sum((count, name.format(j)) for j, count in enumerate(self.held[p].made_of))

    def _start(self) -> list[str]:
        """From the cell's own amounts, with any that the integrator left below zero made good."""
        lines = [f"total{j} = y[cell, {j}]" for j in range(self.size)]
        for p, held in enumerate(self.held):
            lacking = [f"-total{j}/{count!r}" for j, count in enumerate(held.made_of) if j and count > 0]
            lines += [
                f"formed{p} = -min(y[cell, {held.variable}], max({', '.join(['0.0', *lacking])}))",
                f"have{p} = y[cell, {held.variable}] + formed{p}",
                f"last{p} = 0.0",
                *(f"total{j} -= {count!r}*formed{p}" for j, count in enumerate(held.made_of) if count),
            ]
        return [*lines, *(f"total{j} = max(total{j}, {ABSENT})" for j in range(1, self.size)), "gain = 0", "rounds = 0"]

    def _slopes(self) -> list[str]:
        """`g{p}` is ln of the saturation ratio. `w{p}_{j}` is the change of ln a_j as the phase dissolves."""
        lines = []
        for p, held in enumerate(self.held):
            logs = (
                (count, "log(water)" if name == WATER else f"({self.ln_activity(self.tableau.species[name])[0]})")
                for name, count in held.terms.items()
            )
            lines += [f"g{p} = {weighted_sum(logs)} - target{p}", f"on{p} = choose(max(have{p}, g{p}), 1.0, 0.0)"]
            lines += [f"b{j} = {(*held.made_of, 0.0)[j]!r}" for j in self.unknowns] + self._substitute()
            lines += [f"w{p}_{j} = b{j}" for j in self.unknowns]
        lines += [f"curve{p}_{q} = {self._in_phase(p, f'w{q}_{{}}')}" for p in self._each for q in self._each]
        return [*lines, f"miss = {' + '.join(f'on{p}*abs(g{p})' for p in self._each)}"]

    def _direction(self) -> list[str]:
        """Leaves Newton's step in `x{p}`, without any absent phase that it would have dissolve."""
        lines = [f"e{p}_{q} = on{p}*on{q}*curve{p}_{q}" for p in self._each for q in self._each]
        for p in self._each:
            lines.append(f"e{p}_{p} = 1/max(e{p}_{p}, {_LEAST_PIVOT}*abs(curve{p}_{p}))")
            for row in self._each[p + 1 :]:
                lines.append(f"e{row}_{p} *= e{p}_{p}")
                lines += [f"e{row}_{q} -= e{row}_{p}*e{p}_{q}" for q in self._each[p + 1 :]]
        lines += [*(f"x{p} = on{p}*g{p}" for p in self._each), *self._divide(), "dropped = 0"]
        for p in self._each:
            lines += [f"if x{p} < 0 and not have{p} > 0:", f"    on{p} = 0", "    dropped = 1"]
        return ["while True:", *indented([*lines, "if not dropped:", "    break"])]

    def _divide(self) -> list[str]:
        """`x` by the factored matrix `e`."""
        forward = [f"x{p} -= e{p}_{q}*x{q}" for p in self._each for q in range(p)]
        return forward + [
            f"x{p} = (x{p}{''.join(f' - e{p}_{q}*x{q}' for q in self._each[p + 1 :])})*e{p}_{p}"
            for p in reversed(self._each)
        ]

    def _length(self) -> list[str]:
        """As far as every amount stays positive; or halfway back, if the last step passed an end point of titration."""
        demands = [f"-x{p}/(have{p} + 1e-300)" for p in self._each]
        demands += [f"({self._taken(j)})/({_MOST_TAKEN}*total{j})" for j in self.active[1:]]
        return [
            f"share = 1/max(1.0, {', '.join(demands)})",
            f"if {' + '.join(f'g{p}*last{p}' for p in self._each)} < -0.5*gain and miss > 0.01:",
            *(line for p in self._each for line in (f"    last{p} *= 0.5", f"    x{p} = -last{p}")),
            "    gain *= 0.5",
            "else:",
            *(line for p in self._each for line in (f"    x{p} *= share", f"    last{p} = x{p}")),
            f"    gain = {' + '.join(f'g{p}*x{p}' for p in self._each)}",
        ]

    def _move(self) -> list[str]:
        lines = [f"total{j} -= {self._taken(j)}" for j in self.active]
        for p in self._each:
            lines += [f"formed{p} += x{p}", f"have{p} = choose(have{p} + x{p}*(1 + 1e-12), have{p} + x{p}, 0.0)"]
        shifts = {j: " + ".join(f"w{p}_{j}*x{p}" for p in self._each) for j in self.unknowns}
        return [
            *lines,
            "rounds += 1",
            f"if rounds > {_MAX_ROUNDS}:",
            "    return 1",
            "if miss < 0.01:",
            *(f"    a{j} *= max(1 - ({shifts[j]}), 0.1)" for j in self.active),
            f"    ionic_step -= {shifts[self.size]}",
            f"    if miss < {_SATURATED} and not share < 1:",
            "        break",
        ]

    def _taken(self, component: int) -> str:
        return weighted_sum((held.made_of[component], f"x{p}") for p, held in enumerate(self.held))
