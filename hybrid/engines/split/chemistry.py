"""Equilibrium from IPhreeqc, and a model's rates at that equilibrium."""

from dataclasses import dataclass

import numpy as np

from hybrid.engines.phreeqc import queries, reactants
from hybrid.engines.problem import Problem
from hybrid.errors import SolverError
from hybrid.kinetics.conditions import Conditions, Input
from hybrid.phreeqc import text
from hybrid.phreeqc.session import Session
from hybrid.phreeqc.waters import TIGHT

_ABSENT = 1e-18  # mol/L


@dataclass(frozen=True)
class Equilibrium:
    """Of some waters, one in each row."""

    amounts: np.ndarray
    pH: np.ndarray
    alkalinity: np.ndarray
    rates: np.ndarray  # [water, process]
    output: np.ndarray  # PHREEQC's, which ends with the columns of `Problem.valences`


class _Unknown(BaseException):  # not an Exception, which a law might catch
    pass


class Chemistry:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.session = Session(problem.database)
        self.evaluations = 0
        self._keys = [solute.key for solute in problem.solutes]
        self._phases = [problem.amount_index(phase.name) for phase in problem.phases]
        self._columns: dict[Input, int] = {}  # what the rates have asked of PHREEQC so far
        if problem.phases:  # without them PHREEQC only speciates, which keeps valence states apart
            self.session.run(problem.valences.switched_off())
        self._define_output()

    def equilibrate(
        self, amounts: np.ndarray, ph_guesses: np.ndarray, properties: np.ndarray, kelvin: float
    ) -> Equilibrium:
        """`properties` are each water's local values."""
        problem, blocks = self._problem, ""
        for row, guess in zip(amounts, ph_guesses.tolist(), strict=True):
            totals = {key: moles for key, moles in zip(self._keys, row.tolist(), strict=False) if moles > _ABSENT}
            lines = [f"{text.ph_line(guess, problem.database)} charge", *text.total_lines(totals, problem.database)]
            blocks += text.solution(1, kelvin, lines) + reactants.phases_block(problem, 1, row) + "END\n"
        while True:
            self.session.run(blocks)
            found = self.session.numbers()[1::2] if self._phases else self.session.numbers()
            settled = self._with_phases(amounts, found[:, 2 : 2 + len(self._phases)])
            try:
                rates = np.array([self._rates(*rows) for rows in zip(settled, found, properties, strict=True)])
            except _Unknown:
                self._define_output()
                continue
            if not np.isfinite(rates).all():
                raise SolverError(f"A rate of the {problem.model.name} model is not a finite number.")
            self.evaluations += len(amounts)
            return Equilibrium(settled, found[:, 0], found[:, 1], rates, found)

    def _with_phases(self, amounts: np.ndarray, in_phases: np.ndarray) -> np.ndarray:
        """The solutes follow from the phases' formulas, which keeps the balances exact."""
        settled = amounts.copy()
        settled[:, self._phases] = in_phases
        settled[:, : len(self._keys)] -= (settled - amounts) @ self._problem.solutes_in_amounts
        return settled

    def _rates(self, amounts: np.ndarray, found: np.ndarray, properties: np.ndarray) -> list[float]:
        problem = self._problem

        def read(quantity: Input) -> float:
            if quantity.kind == "local":
                return float(properties[problem.model.local_index(quantity.name)])
            if quantity.kind in ("total", "solid"):
                return float(amounts[problem.amount_index(quantity.name)])
            if quantity not in self._columns:
                self._columns[quantity] = 2 + len(self._phases) + len(self._columns)
                raise _Unknown
            return float(found[self._columns[quantity]])

        return problem.rates(Conditions(read))

    def _define_output(self) -> None:
        problem = self._problem
        asked = [*(Input("solid", phase.name) for phase in problem.phases), *self._columns]
        columns = {f"value{n}": str(queries.query(problem, quantity)) for n, quantity in enumerate(asked)}
        columns |= problem.valences.columns()
        self.session.run(TIGHT + text.punch({"pH": text.ph(problem.database), "alkalinity": "ALK", **columns}))
