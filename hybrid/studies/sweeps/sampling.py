"""Which members a sweep runs, and the sensitivity indices of their responses."""

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hybrid.errors import InputError, suggest
from hybrid.studies.spans import Span

METHODS = {"grid": 5, "montecarlo": 100, "morris": 10, "sobol": 64}  # with their usual number of samples
MAX_MEMBERS = 100_000


@dataclass(frozen=True)
class Design:
    method: str
    spans: Sequence[Span]
    samples: int
    seed: int

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no method '{self.method}'. {suggest(self.method, METHODS)}")
        keys = len(self.spans)
        sizes = {"grid": math.prod(len(s.listed) or self.samples for s in self.spans), "montecarlo": self.samples}
        size = (sizes | {"morris": self.samples * (keys + 1), "sobol": self.samples * (keys + 2)})[self.method]
        if self.samples < 2 or size > MAX_MEMBERS or self.seed < 0:
            raise InputError(
                f"A sweep needs at least 2 samples and a seed of 0 or more, and has at most {MAX_MEMBERS:,} members."
            )
        if self.method == "sobol" and self.samples & (self.samples - 1):
            raise InputError("Sobol's method needs a power of two as its number of samples, such as 64.")
        if self.method != "grid" and any(span.listed for span in self.spans):
            raise InputError(f"The {self.method} method needs ranges, KEY=LOW:HIGH, not lists of values.")

    def members(self) -> np.ndarray:
        """[member, key]"""
        if self.method == "grid":
            levels = [span.listed or span.at(np.linspace(0, 1, self.samples)) for span in self.spans]
            return np.array(list(itertools.product(*levels)))
        return np.column_stack([span.at(shares) for span, shares in zip(self.spans, self._shares().T, strict=True)])

    def ranking(self, response: np.ndarray) -> pd.DataFrame:
        """The keys, the most influential first by the table's second column."""
        if self.method == "sobol":
            from SALib.analyze import sobol

            found = sobol.analyze(self._problem, response, calc_second_order=False, seed=self.seed + 1)
            columns = {
                "total_index": "ST",
                "total_margin": "ST_conf",
                "first_order_index": "S1",
                "first_order_margin": "S1_conf",
            }
        elif self.method == "morris":
            from SALib.analyze import morris

            found = morris.analyze(self._problem, self._shares(), response, seed=self.seed + 1)
            columns = {
                "mean_absolute_effect": "mu_star",
                "margin": "mu_star_conf",
                "mean_effect": "mu",
                "spread": "sigma",
            }
        else:
            ranks = pd.DataFrame(self.members()).corrwith(pd.Series(response), method="spearman").to_numpy()
            found, columns = {"r": ranks}, {"rank_correlation": "r"}
        table = pd.DataFrame(
            {
                "key": self._problem["names"],
                **{name: np.array(found[own], dtype=float) for name, own in columns.items()},
            }
        )
        return table.sort_values(table.columns[1], key=abs, ascending=False, ignore_index=True)

    @property
    def _problem(self) -> dict[str, Any]:
        return {
            "num_vars": len(self.spans),
            "names": [span.variable.key for span in self.spans],
            "bounds": [[0, 1]] * len(self.spans),
        }

    def _shares(self) -> np.ndarray:
        from SALib.sample import latin, morris, sobol

        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            if self.method == "sobol":
                return np.asarray(
                    sobol.sample(self._problem, self.samples, calc_second_order=False, seed=self.seed + 1)
                )
            sample = morris.sample if self.method == "morris" else latin.sample
            return np.asarray(sample(self._problem, self.samples, seed=self.seed + 1))  # SALib takes 0 as no seed
