"""Fits `hfo-plus` to the jar tests of Szabó et al. (2008), and tests it on each figure left out in turn.

With no argument it does so for the shipped structure, and prints the fitted values. With `all`, it compares structures.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hybrid
from hybrid.results.result import Result
from hybrid.studies.fitting.fit import fit
from hybrid.studies.spans import Span
from hybrid.studies.sweeps.execution import run_members
from hybrid.validation import szabo

# Every fit starts from these round numbers, so that a figure left out cannot reach it through the shipped values.
START = {
    "sites_surface": 0.1,
    "sites_inner": 0.2,
    "sites_captured": 0.5,
    "P_capture": "3e-5 mol/L",
    "mixing_exponent": 0.3,
    "logK_P": 6.5,
    "k_uptake": "0.1 1/s",
    "k_ageing": "1e-3 1/s",
}
# Only figure 8 has alum or an extreme pH. Without it, aluminium binds like iron and the solubilities are the published ones.
ONLY_IN_FIGURE_8 = {"Al_affinity": 1, "SI_Fe": 0, "SI_Al": 0, "SI_CaP": 0}
# For each structure, what it holds fixed.
STRUCTURES: dict[str, dict[str, Any]] = {
    "As shipped": {},
    "No ageing": {"k_ageing": "0 1/s"},
    "Ageing ten times faster": {"k_ageing": "2e-3 1/s"},
    "No slow uptake or ageing": {"slowing": 1, "k_ageing": "0 1/s"},
    "Capture independent of P and mixing": {"P_capture": "1e-7 mol/L", "mixing_exponent": 0},
    "No calcium phosphate": {"k_CaP": "0 1/s", "SI_CaP": 0},
    "No competition by bicarbonate": {"K_HCO3": "0 L/mol"},
}
FIGURES = sorted(set(szabo.measurements()["figure"]))
PLANT = Path(__file__).parents[2] / "cases/ferric-plant.toml"


def calibrate(job: tuple[str, int]) -> dict[str, Any]:
    """The fit without one figure (0 for none), and its errors on that figure (or on all)."""
    structure, left_out = job
    fixed = STRUCTURES[structure]
    settings = {f"parameters.{name}": value for name, value in (START | ONLY_IN_FIGURE_8 | fixed).items()}
    free = [name for name in START | ({} if left_out == 8 else ONLY_IN_FIGURE_8) if name not in fixed]
    tests = szabo.experiments(f"figure != {left_out}", {"model": "hfo-plus", **settings})
    spans = [Span.parse(tests[0].subject, name, for_fit=True) for name in free]
    result = Result(fit(tests, spans))
    values = result.summary["fit"]
    settings |= {span.variable.key: span.variable.written(values[span.variable.key]["value"]) for span in spans}
    table = szabo.simulate("hfo-plus", settings)
    errors = table.query(f"figure == {left_out}") if left_out else table
    return {"report": str(result), "fitted": len(free), "settings": settings, "errors": errors[["figure", "log_error"]]}


def rms(errors: pd.Series) -> str:
    return f"{np.sqrt((errors**2).mean()):.3f}"


def main(structures: list[str]) -> None:
    for structure in structures:
        jobs = {figure: (structure, figure) for figure in (0, *FIGURES)}
        done = run_members(calibrate, jobs, workers=None, scheduler=None, journal=None)
        whole = done[0]["errors"]
        unseen = pd.concat([done[figure]["errors"] for figure in FIGURES])
        print(f"{structure}, with {done[0]['fitted']} fitted parameters\n{done[0]['report']}")
        for label, table in (("fitted", whole), ("left out", unseen)):
            errors = table["log_error"]
            by_figure = ", ".join(f"{figure}: {rms(rows)}" for figure, rows in errors.groupby(table["figure"]))
            print(f"  {label:9} RMS {rms(errors)}, bias {errors.mean():+.3f}; by figure {by_figure}")
        plant = hybrid.run(PLANT, overrides={"step.1.duration": "steady", **done[0]["settings"]})
        print(f"  the example plant then leaves {plant.summary['final']['P_mg_L']:.2f} mg P/L", flush=True)


if __name__ == "__main__":
    main(list(STRUCTURES) if sys.argv[1:] == ["all"] else list(STRUCTURES)[:1])
