"""Runs a design on a case, and sums up its members."""

import hashlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hybrid.case.source import Source
from hybrid.errors import HybridError, InputError
from hybrid.jobs import runner
from hybrid.results import folders
from hybrid.results.outcome import Outcome, heading, records
from hybrid.studies import cautions, quantities
from hybrid.studies.keys import Variable
from hybrid.studies.quantities import LONGEVITY
from hybrid.studies.sweeps.execution import Member, run_members
from hybrid.studies.sweeps.sampling import Design
from hybrid.studies.sweeps.view import VIEW, SweepSummary

PERCENTILES = (10, 50, 90)
_CURVE_POINTS = 100


def sweep(
    source: Source,
    design: Design,
    response: str | None,
    engine: str | None,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
) -> Outcome[SweepSummary]:
    base = runner.run(source, engine)  # also compiles, once
    has_longevity = LONGEVITY in base.summary and base.summary["limit_P_mg_L"] is not None
    name = quantities.resolve(response or (LONGEVITY if has_longevity else "P"), base.summary)
    days = np.linspace(0, base.summary["final"]["time_d"], _CURVE_POINTS + 1)[1:]
    values, variables = design.members(), [span.variable for span in design.spans]
    inputs = {
        index: {v.key: v.written(x) for v, x in zip(variables, row, strict=True)} for index, row in enumerate(values)
    }
    journal = None
    if out:
        identity = repr((base.files, base.summary["versions"], base.summary["final"], inputs, name))
        journal = out / f".sweep-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.jsonl"
        folders.make(out)
    absolute = Source(source.name, source.folder.absolute(), source.data, source.text, source.overridden)
    done = run_members(partial(run_member, absolute, engine, name, days), inputs, workers, scheduler, journal)

    ordered = [done[index] for index in inputs]
    members = pd.DataFrame(values, columns=[v.key for v in variables]).assign(
        **{name: np.array([m.get("response", np.nan) for m in ordered])},
        censored=[m.get("censored", False) for m in ordered],
        error=pd.Series([m.get("error") for m in ordered]),
        warnings=pd.Series([" ".join(m.get("warnings", ())) or None for m in ordered]),
    )
    failed, censored = members["error"].dropna(), int(members["censored"].sum())
    if len(failed) == len(members):
        raise InputError(f"Every member failed. The first: {failed.iloc[0]}")
    curves = np.array([m["P"] for m in ordered if "P" in m])
    band = {f"P{p}_mg_L": row for p, row in zip(PERCENTILES, np.percentile(curves, PERCENTILES, axis=0), strict=True)}
    tables = {"members": members, "band": pd.DataFrame({"time_d": days, **band})}
    warnings = (
        [f"{len(failed):,} of {len(members):,} members failed; see members.csv. The first: {failed.iloc[0]}"]
        if len(failed)
        else []
    )
    if censored:
        warnings.append(
            f"{censored:,} members never passed the limit, and count as lasting the whole run. Lengthen the last step."
        )
    raised = {
        f"member {n} ({', '.join(map(Variable.label, variables, row))})": member.get("warnings", ())
        for n, (row, member) in enumerate(zip(values, ordered, strict=True), start=1)
    }
    warnings += cautions.digest(raised, base.summary["warnings"])
    if design.method != "grid":
        if members[name].nunique() < 2 or (len(failed) and design.method != "montecarlo"):
            warnings.append("The keys cannot be ranked, because members failed or the response never changed.")
        else:
            tables["ranking"] = design.ranking(members[name].to_numpy())
    percentiles = np.nanpercentile(members[name], PERCENTILES)
    summary: SweepSummary = {
        **heading("sweep", base.summary["title"]),
        "method": design.method,
        "seed": design.seed,
        "response": name,
        "units": {v.key: v.unit for v in variables},
        "members": len(members),
        "failed": len(failed),
        "censored": censored,
        "percentiles": {f"P{p}": float(x) for p, x in zip(PERCENTILES, percentiles, strict=True)},
        "ranking": records(tables["ranking"]) if "ranking" in tables else None,
        "limit_P_mg_L": base.summary["limit_P_mg_L"],
        "warnings": [*warnings, *base.summary["warnings"]],
        "references": base.summary["references"],
    }
    return Outcome(summary, VIEW, tables, base.files)


def run_member(
    source: Source, engine: str | None, response: str, days: np.ndarray, overrides: Mapping[str, Any]
) -> Member:
    try:
        outcome = runner.run(source.with_overrides(overrides), engine)
    except HybridError as error:
        return {"error": str(error)}
    value, series = quantities.numbers(outcome.summary).get(response, 0.0), outcome.tables["series"]
    curve = np.interp(days, series["time_d"], series["P_mg_L"]).tolist()
    return {
        "response": outcome.summary["final"]["time_d"] if value is None else value,
        "censored": value is None,
        "P": curve,
        "warnings": outcome.summary["warnings"],
    }
