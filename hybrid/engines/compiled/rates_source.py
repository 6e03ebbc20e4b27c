"""Python source for a model's rates, and for their derivatives by the chain rule through its terms."""

from collections.abc import Callable, Mapping

import sympy

from hybrid.constants import LN10
from hybrid.engines.trace import Expression, FormulaPrinter, Trace
from hybrid.kinetics.conditions import Input


class PythonPrinter(FormulaPrinter):
    def _print_Pow(self, power: Expression) -> str:
        if power.base == 10:
            return f"exp({LN10!r}*({self._print(power.exp)}))"
        if power.exp.is_number and abs(float(power.exp)) == 0.5:
            return f"(sqrt({self._print(power.base)})**{int(2 * float(power.exp))})"
        return f"(({self._print(power.base)})**({self._print(power.exp)}))"


def values(traced: Trace, fetch: Callable[[Input], str]) -> list[str]:
    """Leaves the rate of process k in `rate{k}`. Reads parameters by the names of their symbols."""
    printer = PythonPrinter()
    return [
        *(f"{symbol} = {fetch(quantity)}" for quantity, symbol in traced.inputs.items()),
        *(f"{item.symbol} = {printer.doprint(item.formula)}" for item in (*traced.terms, *traced.rates)),
    ]


def derivatives(traced: Trace, seeds: Callable[[Input], Mapping[str, str]]) -> tuple[list[str], list[dict[str, str]]]:
    """Source to follow `values`, and for each process {variable: name that holds the derivative by it}.

    `seeds` gives the same for an input.
    """
    printer = PythonPrinter()
    gradients = {symbol: dict(seeds(quantity)) for quantity, symbol in traced.inputs.items()}
    lines = []
    for item in (*traced.terms, *traced.rates):
        parents = [symbol for symbol, gradient in gradients.items() if gradient and item.formula.has(symbol)]
        shared, partials = sympy.cse(
            [item.formula.diff(parent) for parent in parents], sympy.numbered_symbols(f"{item.symbol}_part")
        )
        lines += [f"{name} = {printer.doprint(formula)}" for name, formula in shared]
        products: dict[str, list[str]] = {}
        for parent, partial in zip(parents, partials, strict=True):
            lines.append(f"{item.symbol}_by_{parent} = {printer.doprint(partial)}")
            for variable, inner in gradients[parent].items():
                products.setdefault(variable, []).append(f"{item.symbol}_by_{parent}*{inner}")
        gradients[item.symbol] = {variable: f"{item.symbol}_d_{variable}" for variable in products}
        lines += [f"{item.symbol}_d_{variable} = {' + '.join(parts)}" for variable, parts in products.items()]
    return lines, [gradients[rate.symbol] for rate in traced.rates]
