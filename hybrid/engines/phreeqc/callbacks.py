"""Serves a model's Python rate laws to PHREEQC's BASIC through CALLBACK."""

import math

import numpy as np

from hybrid.engines.phreeqc.reactants import fetch
from hybrid.engines.problem import Problem
from hybrid.errors import SolverError
from hybrid.kinetics.conditions import Conditions, Input

_TYPICAL = {"log_activity": -7.0, "total": 1e-3, "solid": 1e-3, "local": 1.0}


class RateServer:
    """BASIC sends the conditions in a cell, asks for them to be evaluated, and then collects each rate."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._slots: dict[Input, int] = {}
        with np.errstate(all="ignore"):
            self._evaluate(Conditions(self._discover))
        self._values = [0.0] * len(self._slots)
        self._rates: list[float] = []
        self.evaluations = 0

    def program(self) -> list[str]:
        return [
            *(
                f'ok = CALLBACK({slot}, {fetch(self._problem, quantity)}, "set")'
                for quantity, slot in self._slots.items()
            ),
            'ok = CALLBACK(0, 0, "evaluate")',
            *(f'rate{k + 1} = CALLBACK({k}, 0, "rate")' for k in range(len(self._problem.model.processes))),
        ]

    def __call__(self, index: float, value: float, request: str) -> float:
        if request == "set":
            self._values[int(index)] = value
        elif request == "rate":
            return self._rates[int(index)]
        else:
            self.evaluations += 1
            self._rates = self._evaluate(Conditions(lambda quantity: self._values[self._slots[quantity]]))
            if not math.isfinite(sum(self._rates)):
                raise SolverError(f"A rate of the {self._problem.model.name} model is not a finite number.")
        return 0.0

    def _discover(self, quantity: Input) -> float:
        self._slots.setdefault(quantity, len(self._slots))
        return _TYPICAL[quantity.kind]

    def _evaluate(self, conditions: Conditions) -> list[float]:
        return [float(process.rate(conditions, self._problem.p)) for process in self._problem.model.processes]
