"""Runs a model's rate laws on symbols, which yields their formulas and the quantities they read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from hybrid.errors import InputError
from hybrid.kinetics.conditions import Conditions, Input, Law, Parameters
from hybrid.kinetics.model import Model

Expression = Any


@dataclass(frozen=True)
class Term:
    symbol: Expression
    formula: Expression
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
    inputs: dict[Input, Expression] = {}
    terms: list[Term] = []

    def read(quantity: Input) -> Expression:
        return inputs.setdefault(quantity, sympy.Symbol(f"input{len(inputs)}"))

    def name_term(law: Law, formula: Expression) -> Expression:
        meaning = (law.__doc__ or "").strip().partition("\n")[0]
        terms.append(Term(sympy.Symbol(f"term{len(terms)}"), sympy.sympify(formula), law.__name__, meaning))
        return terms[-1].symbol

    symbols = {parameter.name: sympy.Symbol(f"parameter{i}") for i, parameter in enumerate(model.parameters)}
    s, p = Conditions(read, name_term), Parameters(symbols)
    rates = []
    for index, process in enumerate(model.processes):
        try:
            formula = sympy.sympify(process.rate(s, p))
        except TypeError as error:
            raise InputError(f"the rate of '{process.name}' cannot be turned into a formula ({error})") from error
        rates.append(Term(sympy.Symbol(f"rate{index}"), formula, f"rate{index + 1}", process.name))
    used = set().union(*(item.formula.free_symbols for item in (*terms, *rates)))
    return Trace(inputs, {name: s for name, s in symbols.items() if s in used}, tuple(terms), tuple(rates))


class FormulaPrinter(StrPrinter):
    """Prints numbers in full, and never a bare fraction or an unevaluated constant."""

    def _print(self, expression: Expression, **options: Any) -> str:
        if getattr(expression, "is_number", False) and not expression.is_Integer:
            return repr(float(expression))
        return str(super()._print(expression, **options))
