"""Evaluates a model's Python rate laws in many waters: on arrays if its laws allow that, and else one water at a time."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from hybrid.chemistry.solutes import ALKALINITY
from hybrid.engines.problem import Problem
from hybrid.engines.split.equilibration import Equilibrium
from hybrid.errors import SolverError
from hybrid.kinetics.conditions import Conditions, Input
from hybrid.kinetics.functions import Value

_FEWEST_FOR_ARRAYS = 6  # waters; fewer are faster one by one


class Unknown(BaseException):  # not an Exception, which a law might catch
    """A law reads something that PHREEQC has not been asked for yet."""

    def __init__(self, quantity: Input) -> None:
        self.quantity = quantity


class Rates:
    def __init__(self, problem: Problem, columns: Mapping[Input, int]) -> None:
        self._problem, self._columns = problem, columns
        self._takes_arrays = True
        self._checks = 0

    def __call__(self, waters: Equilibrium, properties: np.ndarray) -> np.ndarray:
        """[water, process]. `properties` are each water's local values."""
        tables = (waters.amounts, waters.output, properties)
        with np.errstate(all="ignore"):
            if self._takes_arrays and len(properties) >= _FEWEST_FOR_ARRAYS:
                rates = self._of_all(*tables)
                if rates is not None:
                    return rates
            return np.array([self._of_one(*rows) for rows in zip(*tables, strict=True)])

    def _of_all(self, amounts: np.ndarray, output: np.ndarray, properties: np.ndarray) -> np.ndarray | None:
        problem = self._problem
        conditions = self._conditions(amounts.T, output.T, properties.T, np.copy)
        rates = np.empty((len(amounts), len(problem.model.processes)))
        try:
            for index, process in enumerate(problem.model.processes):
                rates[:, index] = process.rate(conditions, problem.p)
        except Exception:  # `if` or `math`; a true fault shows again on single waters
            self._takes_arrays = False
            return None
        if not np.isfinite(rates).all():
            return None
        # A law such as np.mean([a, b]) takes arrays but mixes up the waters, so each call checks another water.
        self._checks += 1
        row = self._checks % len(rates)
        difference = np.abs(rates[row] - self._of_one(amounts[row], output[row], properties[row]))
        if (difference > 1e-8 * np.abs(rates).max(axis=0)).any():
            self._takes_arrays = False
            return None
        return rates

    def _of_one(self, amounts: np.ndarray, output: np.ndarray, properties: np.ndarray) -> list[float]:
        problem = self._problem
        if (amounts < problem.floors).any():  # a step may undershoot a little, which a root or logarithm cannot take
            with suppress(ArithmeticError, TypeError, ValueError):
                rates = problem.rates(self._conditions(amounts, output, properties, float))
                if all(map(math.isfinite, rates)):
                    return rates
            amounts = np.maximum(amounts, problem.floors)
        with suppress(OverflowError):
            rates = problem.rates(self._conditions(amounts, output, properties, float))
            if all(map(math.isfinite, rates)):
                return rates
        raise SolverError(f"A rate of the {problem.model.name} model is not a finite number.")

    def _conditions(
        self, amounts: np.ndarray, output: np.ndarray, properties: np.ndarray, convert: Callable[[Value], Value]
    ) -> Conditions:
        problem = self._problem

        def read(quantity: Input) -> Value:
            if quantity.kind == "local":
                return convert(properties[problem.model.local_index(quantity.name)])
            if quantity == Input("total", ALKALINITY):
                return convert(problem.alkalinities @ amounts)
            if quantity.kind in ("total", "solid"):
                return convert(amounts[problem.amount_index(quantity.name)])
            if quantity not in self._columns:
                raise Unknown(quantity)
            return convert(output[self._columns[quantity]])

        return Conditions(read)
