"""A model's rate laws as statements in PHREEQC's BASIC."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from hybrid.kinetics.conditions import Input
from hybrid.kinetics.expression import Expression, Formula, Operation, in_order
from hybrid.kinetics.functions import MAX_EXPONENT
from hybrid.kinetics.model import Model
from hybrid.kinetics.trace import trace
from hybrid.phreeqc.text import comment, number

_NAME_LENGTH = 20  # BASIC ignores further characters
_INPUT_PREFIXES = {
    "log_activity": "la",
    "log_concentration": "lm",
    "saturation_index": "si",
    "total": "tot",
    "solid": "x",
    "local": "cell",
}
_SUM, _PRODUCT, _WHOLE = 1, 2, 3  # how tightly a piece of text holds together
_BINDING = {Operation.ADD: _SUM, Operation.SUBTRACT: _SUM, Operation.MULTIPLY: _PRODUCT, Operation.DIVIDE: _PRODUCT}


def statements(model: Model, values: Mapping[str, float], fetch: Callable[[Input], str]) -> list[str]:
    """A program that leaves the rate of each process, in mol/L/s, in `rate1`, `rate2` and so on."""
    traced = trace(model)
    printer = _BasicPrinter()
    lines = printer.lines

    lines.append("# Constants")
    for parameter in model.parameters:
        if parameter.name in traced.parameters:
            name = printer.declare(traced.parameters[parameter.name], f"p_{parameter.name}")
            note = comment(parameter.meaning + (f", {parameter.unit}" if parameter.unit else ""))
            lines.append(f"{name} = {number(values[parameter.name])}  {note}")

    lines.append("# Conditions in this cell")
    for quantity, symbol in traced.inputs.items():
        name = printer.declare(symbol, f"{_INPUT_PREFIXES[quantity.kind]}_{re.sub(r'[+-].*', '', quantity.name)}")
        lines.append(f"{name} = {fetch(quantity)}")

    for terms, prefix in ((traced.terms, "v_"), (traced.rates, "")):
        for item in terms:
            lines.append(comment(item.meaning or item.name))
            formula = printer.written(item.formula)
            lines.append(f"{printer.declare(item.symbol, prefix + item.name)} = {formula}")
    return lines


class _Text(NamedTuple):
    text: str
    binding: int = _WHOLE

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class _BasicPrinter:
    """BASIC has no max(), so writing a formula may first add helper statements to `lines`."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._texts: dict[Expression, _Text] = {}
        self._names: set[str] = set()  # in lower case, as BASIC compares them
        self._helpers = 0

    def declare(self, symbol: Expression, wanted: str) -> str:
        name = re.sub(r"\W", "_", wanted, flags=re.ASCII)[:_NAME_LENGTH]
        if name.lower() in self._names:
            name = f"{name[: _NAME_LENGTH - 4]}_{len(self._names)}"
        self._names.add(name.lower())
        self._texts[symbol] = _Text(name)
        return name

    def written(self, formula: Formula) -> str:
        for node in in_order([formula], self._texts):
            self._texts[node] = self._operation(node)
        return self._operand(formula).text

    def _operand(self, formula: Formula) -> _Text:
        if isinstance(formula, Expression):
            return self._texts[formula]
        return _Text(repr(formula).removesuffix(".0"), _WHOLE if formula >= 0 else 0)

    def _operation(self, node: Expression) -> _Text:
        first, *others = map(self._operand, node.operands)
        if binding := _BINDING.get(node.operation):
            sign = f" {node.operation.value} " if binding == _SUM else node.operation.value
            return _Text(first.within(binding) + sign + others[0].within(binding + 1), binding)
        match node.operation:
            case Operation.NEGATE:
                return _Text(f"-{first.within(_WHOLE)}", 0)
            case Operation.POWER:  # always in brackets: BASIC reads -a^2 as (-a)^2
                return _Text(f"({first.within(_WHOLE)}^{others[0].within(_WHOLE)})")
            case Operation.MAXIMUM:
                return self._at_least(first.text, others[0].text)
            case Operation.LOGISTIC:
                return _Text(f"(1/(1 + EXP(-{self._at_least(first.text, number(-MAX_EXPONENT)).text})))")
            case Operation.CHOOSE:
                name = self._helper()
                self.lines.append(f"IF {first.text} > 0 THEN {name} = {others[0].text} ELSE {name} = {others[1].text}")
                return _Text(name)
        return _Text(f"{node.operation.value.upper()}({first.text})")

    def _at_least(self, value: str, floor: str) -> _Text:
        name = self._helper()
        self.lines.append(f"{name} = {value} : IF {name} < {floor} THEN {name} = {floor}")
        return _Text(name)

    def _helper(self) -> str:
        self._helpers += 1
        return f"u{self._helpers}"
