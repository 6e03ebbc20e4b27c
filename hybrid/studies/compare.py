"""One case on several engines or models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hybrid.case import runner
from hybrid.case.runner import Outcome
from hybrid.case.source import Source
from hybrid.engines import driver
from hybrid.errors import HybridError, InputError

FIRST_POSITION = 0.1  # PHREEQC splits advection from reaction, so its first cells are not comparable
_SMALLEST = 1e-3  # mg/L, below which a relative difference means nothing
_COMPARED = ("pH", "P_mg_L", "Ca_mg_L", "TIC_mg_L")


def engines(source: Source, names: Sequence[str]) -> Outcome:
    """The first engine is the one that the others are compared with."""
    for name in names:
        driver.check_name(name)
    runner.build(source)
    outcomes, failures = run_each({name: (source, name) for name in names})
    if len(outcomes) < 2:
        raise InputError(" ".join(["Fewer than two engines ran, so there is nothing to compare.", *failures.values()]))
    reference = next(iter(outcomes.values()))
    rows, differences = [], {}
    for name, outcome in outcomes.items():
        differences[name] = _largest_differences(outcome, reference)
        largest = {
            f"max_{key.partition('_')[0]}_difference": entry["difference"] for key, entry in differences[name].items()
        }
        seconds = outcome.summary["solver"]["seconds"]
        rows.append({"engine": name, **final_numbers(outcome), **largest, "seconds": seconds})
    audit = outcomes["kinetic"].summary["audit"] if "kinetic" in outcomes else {}
    extra = {"differences": differences, "out_of_equilibrium": audit.get("out_of_equilibrium")}
    return gather("engine", outcomes, failures, pd.DataFrame(rows), extra)


def run_each(runs: Mapping[str, tuple[Source, str | None]]) -> tuple[dict[str, Outcome], dict[str, str]]:
    """The results, and the reason for each that there is not."""
    outcomes, failures = {}, {}
    for name, (source, engine) in runs.items():
        try:
            outcomes[name] = runner.run(source, engine)
        except HybridError as error:
            failures[name] = f"{name} did not run. {error}"
    return outcomes, failures


def final_numbers(outcome: Outcome) -> dict[str, Any]:
    summary = outcome.summary
    longevity = {"longevity_d": summary["longevity_d"]} if "longevity_d" in summary else {}
    return {name: summary["final"][name] for name in _COMPARED} | longevity


def gather(
    by: str, outcomes: Mapping[str, Outcome], failures: Mapping[str, str], table: pd.DataFrame, extra: dict[str, Any]
) -> Outcome:
    first = next(iter(outcomes.values()))
    series = pd.concat({name: o.tables["series"] for name, o in outcomes.items()}, names=[by]).reset_index(0)

    def union(key: str) -> list[str]:
        return list(dict.fromkeys(item for outcome in outcomes.values() for item in outcome.summary[key]))

    summary = {
        **runner.heading("compare", first.summary["title"]),
        "by": by,
        "limit_P_mg_L": first.summary.get("limit_P_mg_L"),
        "comparison": runner.records(table),
        **extra,
        "failed": dict(failures),
        "warnings": [*failures.values(), *union("warnings")],
        "references": union("references"),
    }
    return Outcome(summary, {"series": series.reset_index(drop=True), "comparison": table}, first.files)


def _largest_differences(outcome: Outcome, reference: Outcome) -> dict[str, dict[str, float]]:
    """In pH units for pH, and relative for the rest; with the time and, in a filter, the position."""
    ours, theirs = _aligned(outcome).align(_aligned(reference), join="inner", axis=0)
    largest = {}
    for name in _COMPARED:
        gaps = (ours[name] - theirs[name]).abs() / (1 if name == "pH" else np.maximum(theirs[name], _SMALLEST))
        row = theirs.iloc[int(gaps.to_numpy().argmax())]
        largest[name] = {
            "difference": float(gaps.max()),
            **{key: float(row[key]) for key in ("time_d", "position") if key in row},
        }
    return largest


def _aligned(outcome: Outcome) -> pd.DataFrame:
    """Rows that correspond between engines get the same index, although each reaches equilibrium in its own time."""
    if "ports" in outcome.tables:
        return outcome.tables["ports"].query(f"position >= {FIRST_POSITION}")
    series = outcome.tables["series"]
    if "step" not in series:
        return series
    steps = series.groupby("step")
    return series.set_index([series["step"], steps.cumcount().where(steps.cumcount(ascending=False) > 0, -1)])
