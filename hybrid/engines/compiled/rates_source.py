"""Kernel source for a model's rates, and for their derivatives by the chain rule through its terms."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

from hybrid import cache
from hybrid.kinetics.conditions import Input
from hybrid.kinetics.expression import Expression, Formula, Operation, derivatives, in_order
from hybrid.kinetics.model import Model
from hybrid.kinetics.trace import Trace, trace

_GENERATORS = (
    "chemistry/activity.py", "kinetics/expression.py", "engines/compiled/kernel.py", "engines/*/*_source.py",
)  # fmt: skip


class Statements:
    """Writes formulas as assignments. Each part is worked out once, however many formulas hold it."""

    def __init__(self, prefix: str) -> None:
        """The names of the parts start with `prefix`."""
        self._prefix = prefix
        self._names: dict[Expression, str] = {}

    def assign(self, name: str, formula: Formula) -> list[str]:
        """Source that leaves the formula's value in `name`. It must follow all that this has given before."""
        lines = []
        for node in in_order([formula], self._names):
            if node.operation is Operation.SYMBOL:
                self._names[node] = node.name
            else:
                self._names[node] = f"{self._prefix}{len(self._names)}"
                lines.append(f"{self._names[node]} = {self._operation(node)}")
        return [*lines, f"{name} = {self._operand(formula)}"]

    def _operand(self, formula: Formula) -> str:
        if isinstance(formula, Expression):
            return self._names[formula]
        return f"({repr(float(formula)).replace('inf', '1e999')})"

    def _operation(self, node: Expression) -> str:
        operands, first, last = list(map(self._operand, node.operands)), node.operands[0], node.operands[-1]
        match node.operation:
            case Operation.NEGATE:
                return f"-{operands[0]}"
            case Operation.POWER if isinstance(first, float) and first > 0:
                return f"exp({math.log(first)!r}*{operands[1]})"
            case Operation.POWER if isinstance(last, float) and abs(last) == 0.5:
                return f"sqrt({operands[0]})**{int(2 * last)}"
            case Operation.ADD | Operation.SUBTRACT | Operation.MULTIPLY | Operation.DIVIDE | Operation.POWER:
                return node.operation.value.join(operands)
        return f"{node.operation.value}({', '.join(operands)})"


class RatesSource:
    def __init__(self, traced: Trace) -> None:
        self._traced, self._statements = traced, Statements("part")

    def values(self, fetch: Callable[[Input], str]) -> list[str]:
        """Leaves the rate of process k in `rate{k}`. Reads parameters by the names of their symbols."""
        lines = [f"{symbol.name} = {fetch(quantity)}" for quantity, symbol in self._traced.inputs.items()]
        for item in (*self._traced.terms, *self._traced.rates):
            lines += self._statements.assign(item.symbol.name, item.formula)
        return lines

    def gradients(self, seeds: Callable[[Input], Mapping[str, str]]) -> tuple[list[str], list[dict[str, str]]]:
        """Source to follow that of `values`, and for each process {variable: name that holds the derivative by it}.

        `seeds` gives the same for an input.
        """
        traced, lines = self._traced, []
        gradients = {symbol: dict(seed) for quantity, symbol in traced.inputs.items() if (seed := seeds(quantity))}
        for item in (*traced.terms, *traced.rates):
            name = item.symbol.name
            products: dict[str, list[str]] = {}
            for parent, partial in derivatives(item.formula, gradients).items():
                lines += self._statements.assign(f"{name}_by_{parent.name}", partial)
                for variable, inner in gradients[parent].items():
                    products.setdefault(variable, []).append(f"{name}_by_{parent.name}*{inner}")
            if products:
                gradients[item.symbol] = {variable: f"{name}_d_{variable}" for variable in products}
            lines += [f"{name}_d_{variable} = {' + '.join(parts)}" for variable, parts in products.items()]
        return lines, [gradients.get(rate.symbol, {}) for rate in traced.rates]


@lru_cache(maxsize=32)
def fingerprint(model: Model) -> str:
    """It changes whenever the model's rate laws or the code that writes a kernel do."""
    traced = trace(model)
    return cache.key(
        ([each.name for each in traced.parameters.values()], RatesSource(traced).values(repr)), _GENERATORS
    )
