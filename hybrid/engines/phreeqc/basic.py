"""A model's rate laws as statements in PHREEQC's BASIC."""

import re
from collections.abc import Callable, Mapping

from hybrid.engines.trace import Expression, FormulaPrinter, trace
from hybrid.kinetics.conditions import Input
from hybrid.kinetics.functions import MAX_EXPONENT
from hybrid.kinetics.model import Model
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
            formula = printer.doprint(item.formula)
            lines.append(f"{printer.declare(item.symbol, prefix + item.name)} = {formula}")
    return lines


class _BasicPrinter(FormulaPrinter):
    """BASIC has no max(), so printing a formula may first add helper statements to `lines`."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._names: dict[Expression, str] = {}

    def declare(self, expression: Expression, wanted: str) -> str:
        name = re.sub(r"\W", "_", wanted, flags=re.ASCII)[:_NAME_LENGTH]
        if name.lower() in map(str.lower, self._names.values()):
            name = f"{name[: _NAME_LENGTH - 4]}_{len(self._names)}"
        self._names[expression] = name
        return name

    def _print_Symbol(self, symbol: Expression) -> str:
        return self._names[symbol]

    def _print_Pow(self, power: Expression) -> str:
        # Always in brackets: BASIC reads -a^2 as (-a)^2.
        base, exponent = (self._print(x) if x.is_Symbol else f"({self._print(x)})" for x in power.args)
        return f"({base}^{exponent})"

    def _print_Function(self, call: Expression) -> str:
        return f"{type(call).__name__.upper()}({self._print(call.args[0])})"

    def _print_Maximum(self, call: Expression) -> str:
        return self._at_least(call, *map(self._print, call.args))

    def _print_Logistic(self, call: Expression) -> str:
        return f"(1/(1 + EXP(-{self._at_least(call, self._print(call.args[0]), number(-MAX_EXPONENT))})))"

    def _at_least(self, call: Expression, value: str, floor: str) -> str:
        if call not in self._names:
            name = self.declare(call, f"u{sum(not key.is_Symbol for key in self._names) + 1}")
            self.lines.append(f"{name} = {value} : IF {name} < {floor} THEN {name} = {floor}")
        return self._names[call]
