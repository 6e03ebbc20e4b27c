"""Runs a model's rate laws on symbols, which yields their expression trees and the quantities that they read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

from hybrid.errors import InputError
from hybrid.kinetics.conditions import Conditions, Input, Law, Parameters
from hybrid.kinetics.expression import Expression, Formula, in_order, symbol
from hybrid.kinetics.model import Model


@dataclass(frozen=True, eq=False)
class Term:
    """A rate, or a named part of one. Later formulas hold its symbol."""

    symbol: Expression
    formula: Formula
    name: str
    meaning: str


@dataclass(frozen=True, eq=False)
class Trace:
    inputs: Mapping[Input, Expression]
    parameters: Mapping[str, Expression]  # those that the rates use
    terms: tuple[Term, ...]  # each uses only those before it
    rates: tuple[Term, ...]  # one per process


@lru_cache(maxsize=32)
def trace(model: Model) -> Trace:
    """The model's rates as trees. Raises InputError if a law does more than arithmetic and `kinetics.functions`."""
    inputs: dict[Input, Expression] = {}
    terms: list[Term] = []

    def read(quantity: Input) -> Expression:
        return inputs.setdefault(quantity, symbol(f"input{len(inputs)}"))

    def name_term(law: Law, value: object) -> Expression:
        meaning = (law.__doc__ or "").strip().partition("\n")[0]
        terms.append(Term(symbol(f"term{len(terms)}"), _as_a_formula(value), law.__name__, meaning))
        return terms[-1].symbol

    symbols = {parameter.name: symbol(f"parameter{i}") for i, parameter in enumerate(model.parameters)}
    s, p = Conditions(read, name_term), Parameters(symbols)
    rates = []
    for index, process in enumerate(model.processes):
        try:
            formula = _as_a_formula(process.rate(s, p))
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"the rate of '{process.name}' cannot be turned into a formula ({error})") from error
        rates.append(Term(symbol(f"rate{index}"), formula, f"rate{index + 1}", process.name))
    used = set(in_order(item.formula for item in (*terms, *rates)))
    return Trace(inputs, {name: each for name, each in symbols.items() if each in used}, tuple(terms), tuple(rates))


def _as_a_formula(value: object) -> Formula:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Real):
        return float(value)
    raise TypeError(f"it gives a {type(value).__name__}")
