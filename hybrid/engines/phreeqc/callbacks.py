"""Serves Python rate laws to PHREEQC's BASIC through CALLBACK.

BASIC first sends the values that the laws are known to read. Should a law ask for another, which can happen behind an
`if`, Python spells out its name and BASIC looks it up: CALLBACK can return only numbers.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from hybrid.engines.phreeqc.basic_calls import Query
from hybrid.errors import InputError, SolverError

Laws = Callable[[Callable[[Query], float]], Sequence[float]]  # given a way to read values, computes rates

_TYPICAL = {"LA": -7.0, "LM": -7.0, "SI": 1.0, "TOT": 1e-3, "KIN": 1e-3, "EQUI": 1e-3, "CALC_VALUE": 1.0, "PARM": 1.0}
_TYPICAL |= {"M": 1.0, "M0": 1.0, "TK": 298.0}
_FUNCTIONS = list(_TYPICAL)
_ARGUMENTS = {"PARM": "(VAL(asked$))", "M": "", "M0": "", "TK": ""}


class _Unknown(BaseException):  # not an Exception, which a law might catch
    pass


class RateServer:
    def __init__(self, laws: Laws, name: str) -> None:
        self._laws, self._name = laws, name
        self._known: list[Query] = []
        self._values: dict[Query, float] = {}
        self._wanted = Query("", "")
        self._rates: Sequence[float] = ()
        self.evaluations = 0
        with np.errstate(all="ignore"):
            try:
                laws(self._probe)
            except InputError:
                raise
            except Exception:  # the probe's values are made up; a real fault shows again in the run
                pass

    def program(self, rates: int, tag: str = "") -> list[str]:
        """Leaves the rates in `rate1`, `rate2` and so on. `tag` starts the text of every call."""
        return [
            f'ok = CALLBACK(0, 0, "{tag}begin")',
            *(
                f'ok = CALLBACK({slot}, {query._replace(offset=0)}, "{tag}set")'
                for slot, query in enumerate(self._known)
            ),
            f'need = CALLBACK(0, 0, "{tag}evaluate")',
            "WHILE need > 0",
            'asked$ = ""',
            f'FOR i = 1 TO CALLBACK(0, 0, "{tag}length")',
            f'asked$ = asked$ + CHR$(CALLBACK(i, 0, "{tag}letter"))',
            "NEXT i",
            *(
                f"IF need = {n} THEN found = {function}{_ARGUMENTS.get(function, '(asked$)')}"
                for n, function in enumerate(_FUNCTIONS, start=1)
            ),
            f'need = CALLBACK(0, found, "{tag}supply")',
            "WEND",
            *(f'rate{k + 1} = CALLBACK({k}, 0, "{tag}rate")' for k in range(rates)),
        ]

    def __call__(self, index: float, value: float, request: str) -> float:
        if request == "set":
            query = self._known[int(index)]
            self._values[query] = value + query.offset
        elif request == "rate":
            return self._rates[int(index)]
        elif request == "begin":
            self._values = {}
        elif request == "length":
            return len(str(self._wanted.argument))
        elif request == "letter":
            return ord(str(self._wanted.argument)[int(index) - 1])
        else:
            if request == "supply":
                self._values[self._wanted] = value + self._wanted.offset
            return self._evaluate()
        return 0.0

    def _evaluate(self) -> float:
        with suppress(_Unknown):
            self._rates = self._laws(self._read)
            self.evaluations += 1
            if not math.isfinite(sum(self._rates)):
                raise SolverError(f"A rate of {self._name} is not a finite number.")
            return 0.0
        return _FUNCTIONS.index(self._wanted.function) + 1

    def _read(self, query: Query) -> float:
        if query not in self._values:
            self._wanted = query
            raise _Unknown
        return self._values[query]

    def _probe(self, query: Query) -> float:
        if query not in self._known:
            self._known.append(query)
        return _TYPICAL[query.function]
