"""What operator splitting costs: one case by both methods at several steps, beside the coupled answer."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, get_args

import pandas as pd

from hybrid.case.source import Source
from hybrid.engines import driver
from hybrid.engines.problem import SplittingMethod
from hybrid.errors import InputError, SolverError
from hybrid.jobs import runner
from hybrid.results.outcome import Outcome
from hybrid.studies.comparing.compare import Run, final_numbers, gather, run_each
from hybrid.studies.comparing.splitting_view import BY, COUPLED
from hybrid.studies.comparing.view import ComparisonSummary

METHODS: tuple[SplittingMethod, ...] = get_args(SplittingMethod)
_ENGINE = "split"  # for the coupled run too, so that the costs are those of the method
_NOISE = 10  # times `solver.tolerance`: a smaller error may be the integrator's own, and shows no order


def compare_steps(source: Source, steps: Sequence[str]) -> Outcome[ComparisonSummary]:
    """Runs the case coupled, and split by each method at each of `steps`, such as "10 s".

    Returns a comparison with a row for each run. Raises InputError, before anything runs, if a step is not a time or
    would be taken too often, and SolverError if the coupled run or every split run fails.
    """
    coupled = source.with_overrides({"solver.splitting": None, "solver.step": None})
    noise = _NOISE * runner.build(coupled).problem.tolerance
    written = {_seconds(coupled, step): step for step in steps}
    if not written:
        raise InputError('Give the steps to compare, as in --steps "1 s,2 s,4 s".')
    runs = {
        f"{method}, {written[seconds]}": (_split(coupled, method, written[seconds]), _ENGINE)
        for method in METHODS
        for seconds in sorted(written, reverse=True)
    }
    reference = runner.run(coupled, _ENGINE)
    outcomes, failures = run_each(runs)
    if not outcomes:
        raise SolverError(" ".join(["No split run finished.", *failures.values()]))
    rows = [_row(outcome) for outcome in (reference, *outcomes.values())]
    orders: dict[str, float | None] = dict.fromkeys(METHODS)
    for longer, shorter in pairwise(rows):
        if longer["method"] == shorter["method"]:
            shorter["order"] = _order(longer, shorter, "error", noise)
            shorter["order_at_end"] = _order(longer, shorter, "error_at_end", noise)
            if not math.isnan(shorter["order"]):
                orders[shorter["method"]] = shorter["order"]
    compared = gather(BY, {COUPLED: reference, **outcomes}, failures, pd.DataFrame(rows))
    compared.summary["observed_order"], compared.summary["least_resolved_error"] = orders, noise
    # Each split run would warn of its error, which is what the table is for.
    compared.summary["warnings"] = [*failures.values(), *reference.summary["warnings"]]
    return compared


def _order(longer: dict[str, Any], shorter: dict[str, Any], column: str, noise: float) -> float:
    """The slope of an error against the step between two rows, or NaN if either error is unknown or too small."""
    if not (longer[column] > noise and shorter[column] > noise):
        return math.nan
    return math.log(longer[column] / shorter[column]) / math.log(longer["step_s"] / shorter["step_s"])


def _split(source: Source, method: str, step: str) -> Source:
    return source.with_overrides({"solver.splitting": method, "solver.step": step})


def _seconds(source: Source, step: str) -> float:
    """Also checks that the case can run at this step."""
    problem = runner.build(_split(source, METHODS[0], step)).problem
    driver.choose(problem, _ENGINE)
    assert problem.splitting
    assert problem.splitting.step
    return problem.splitting.step


def _row(outcome: Run) -> dict[str, Any]:
    """The cost leaves out the coupled solution that a split run is checked against."""
    solver, splitting = outcome.summary["solver"], outcome.summary.get("splitting")
    error = splitting["error"] if splitting else None
    return {
        "method": splitting["method"] if splitting else COUPLED,
        "step_s": splitting["step_s"] if splitting else math.nan,
        "error": error["relative"] if error else math.nan,
        "order": math.nan,
        "error_at_end": error["relative_at_end"] if error else math.nan,
        "order_at_end": math.nan,
        "pH_error": error["pH"] if error else math.nan,
        **final_numbers(outcome),
        "steps": solver["steps"],
        "unsplit_steps": splitting["unsplit_steps"] if splitting else solver["steps"],
        "equilibrations": solver["evaluations"],
        "seconds": solver["seconds"] - solver.get("checking_seconds", 0.0),
    }
