"""One case on several engines or models."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hybrid.case import models as case_models
from hybrid.case import parameters
from hybrid.case.source import Source
from hybrid.engines import driver
from hybrid.errors import HybridError, InputError
from hybrid.jobs import runner
from hybrid.jobs.simulation.summary import SimulationSummary
from hybrid.kinetics.compose import JOINER, compose
from hybrid.kinetics.model import Model, Need
from hybrid.models import DOSING_MODELS, MODELS
from hybrid.reading.tables.options import Options
from hybrid.results.outcome import Outcome, heading, records
from hybrid.studies import cautions
from hybrid.studies.comparing import against_data
from hybrid.studies.comparing.view import VIEW, Along, ComparisonSummary, Difference
from hybrid.studies.quantities import TOTAL_P
from hybrid.studies.subjects.case import CaseSubject
from hybrid.studies.subjects.subject import TIME

Run = Outcome[SimulationSummary]

ALL = "all"  # every dosing model, each beside any others that the case has
FIRST_POSITION = 0.1  # PHREEQC splits advection from reaction, so its first cells are not comparable
_SMALLEST = 1e-3  # mg/L, below which a relative difference means nothing
_OF_ONE_MODEL = ("parameters", "database", "engine", "fractions")
_COMPARED = ("pH", "P_mg_L", "Ca_mg_L", "TIC_mg_L")


def engines(source: Source, names: Sequence[str]) -> Outcome[ComparisonSummary]:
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
    audit = outcomes["kinetic"].summary["audit"] if "kinetic" in outcomes else None
    compared = gather("engine", outcomes, failures, pd.DataFrame(rows))
    compared.summary["differences"] = differences
    compared.summary["out_of_equilibrium"] = audit.get("out_of_equilibrium") if audit else None
    return compared


def models(
    source: Source,
    names: Sequence[str],
    along: str | None,
    values: Sequence[float],
    data: Path | None,
    options: Options,
) -> Outcome[ComparisonSummary]:
    """Each model at the case's own point and, with `along`, at each of `values` of that key.

    A name may join several with +. With no names, it is the case's own model.
    """
    own = _own_model(source)
    if list(names) == [ALL]:
        names = _every_dosing_model(own)
    names = list(dict.fromkeys(_label(case_models.members(name, source.models)) for name in names)) or [_label(own)]
    if values and not along:
        raise InputError("Values need a key to run along: give --along KEY.")
    variable = CaseSubject(source).variable(along) if along else None
    measured = against_data.read(source, data, options, variable) if data else None
    if measured and not variable:
        source = CaseSubject(source).with_checkpoints(measured.points[TIME]).source
    sources = {name: _with_model(source, own, name) for name in names}
    outcomes, failures = run_each({name: (each, None) for name, each in sources.items()})
    if not outcomes:
        raise InputError(" ".join(["No model ran.", *failures.values()]))
    table = pd.DataFrame({"model": name, **final_numbers(outcome)} for name, outcome in outcomes.items())
    more = {} if measured is None else {"measured": measured.points}
    raised: dict[str, list[str]] = {}
    if variable:
        if not values and not variable.value:
            raise InputError(f"{variable.key} is zero in the case, so give the --values to try.")
        spread = variable.value * np.geomspace(0.25, 3, 13)
        points = sorted(set(values or (np.linspace(4, 9, 11) if variable.key.endswith("pH") else spread).tolist()))
        rows = []
        for name in outcomes:
            runs = {
                f"{name} at {variable.key} = {variable.written(x)}": sources[name].with_overrides(
                    {variable.key: variable.written(x)}
                )
                for x in points
            }
            done, failed = run_each({label: (each, None) for label, each in runs.items()})
            failures |= failed
            raised |= {label: outcome.summary["warnings"] for label, outcome in done.items()}
            rows += [
                {"model": name, "value": x, **final_numbers(done[label])}
                for x, label in zip(points, runs, strict=False)
                if label in done
            ]
        more["along"] = pd.DataFrame(rows, columns=["model", "value", *table.columns[1:]])
    outcome = gather("model", outcomes, failures, table)
    outcome.summary["along"] = Along(key=variable.key, unit=variable.unit) if variable else None
    outcome.tables |= more
    outcome.summary["warnings"] += cautions.digest(raised, outcome.summary["warnings"])
    if measured:
        scores = against_data.errors(measured, sources, outcomes, variable)
        outcome.summary["warnings"] += [*measured.table.notes, *scores.warnings]
        outcome.summary["errors"] = scores.errors
        if measured.has_conditions and scores.at_rows:
            outcome.tables["at_rows"] = pd.DataFrame(scores.at_rows)
        outcome.summary["columns_read"] = [*measured.table.columns_read, *outcome.summary["columns_read"]]
    not_shared = [key for key in _OF_ONE_MODEL if key in source.data]
    if names != [_label(own)] and not_shared:
        whose = "model" if len(own) < 2 else "models"
        outcome.summary["warnings"].append(f"The case's {' and '.join(not_shared)} apply only to its own {whose}.")
    return outcome


def _own_model(source: Source) -> list[Model]:
    """Empty if the case leaves that to the comparison."""
    if "model" in source.data:
        with source.blaming("model"):
            return case_models.members(source.data["model"], source.models)
    try:
        return list(runner.build(source).problem.model.members)
    except InputError:
        return []


def _every_dosing_model(own: Sequence[Model]) -> list[str]:
    """Each in the place of the case's own, beside the case's other models if it can run with others."""
    if len(own) < 2:
        return DOSING_MODELS
    kept = [member.name for member in own if Need.DOSING_POINT not in member.needs]
    return [JOINER.join([name, *kept]) for name in DOSING_MODELS if not MODELS[name].equilibrium]


def _with_model(source: Source, own: Sequence[Model], name: str) -> Source:
    """Members that the case has too keep their parameters and fractions."""
    if name == _label(own):
        return source
    changes: dict[str, object] = {"model": name, **dict.fromkeys(_OF_ONE_MODEL)}
    shared = [member for member in case_models.members(name, source.models) if member in own]
    states = [state.name for member in shared for state in member.states]
    given, fractions = source.data.get("parameters"), source.data.get("fractions")
    if shared and isinstance(given, dict):
        with source.blaming("parameters"):
            changes["parameters"] = parameters.of_members(given, compose(own), shared)
    if shared and isinstance(fractions, dict):
        changes["fractions"] = {state: value for state, value in fractions.items() if state in states} or None
    return source.with_overrides(changes)


def _label(members: Sequence[Model]) -> str:
    return JOINER.join(sorted(member.name for member in members))


def run_each(runs: Mapping[str, tuple[Source, str | None]]) -> tuple[dict[str, Run], dict[str, str]]:
    """The results, and the reason for each that there is not."""
    outcomes, failures = {}, {}
    for name, (source, engine) in runs.items():
        try:
            outcomes[name] = runner.run(source, engine)
        except HybridError as error:
            failures[name] = f"{name} did not run. {error}"
    return outcomes, failures


def final_numbers(outcome: Run) -> dict[str, Any]:
    summary = outcome.summary
    longevity = {"longevity_d": summary["longevity_d"]} if "longevity_d" in summary else {}
    final = summary["final"]
    total = {TOTAL_P: final[TOTAL_P]} if final.get("TSS_mg_L") or "COD_mg_L" in final else {}
    means = {
        name: value for name, value in summary.items() if name == "mean_P_mg_L" or (total and name == f"mean_{TOTAL_P}")
    }
    return {name: final[name] for name in _COMPARED} | total | means | longevity


def gather(
    by: str, outcomes: Mapping[str, Run], failures: Mapping[str, str], table: pd.DataFrame
) -> Outcome[ComparisonSummary]:
    first = next(iter(outcomes.values()))
    series = pd.concat({name: o.tables["series"] for name, o in outcomes.items()}, names=[by]).reset_index(0)

    warnings = [warning for outcome in outcomes.values() for warning in outcome.summary["warnings"]]
    references = [reference for outcome in outcomes.values() for reference in outcome.summary["references"]]
    summary: ComparisonSummary = {
        **heading("compare", first.summary["title"]),
        "by": by,
        "limit_P_mg_L": first.summary["limit_P_mg_L"],
        "comparison": records(table),
        "failed": dict(failures),
        "columns_read": first.summary["columns_read"],
        "warnings": [*failures.values(), *dict.fromkeys(warnings)],
        "references": list(dict.fromkeys(references)),
    }
    return Outcome(summary, VIEW, {"series": series.reset_index(drop=True), "comparison": table}, first.files)


def _largest_differences(outcome: Run, reference: Run) -> dict[str, Difference]:
    ours, theirs = _aligned(outcome).align(_aligned(reference), join="inner", axis=0)
    largest = {}
    for name in _COMPARED:
        gaps = (ours[name] - theirs[name]).abs() / (1 if name == "pH" else np.maximum(theirs[name], _SMALLEST))
        row = theirs.iloc[int(gaps.to_numpy().argmax())]
        largest[name] = Difference(difference=float(gaps.max()), time_d=float(row["time_d"]))
        if "position" in row:
            largest[name]["position"] = float(row["position"])
    return largest


def _aligned(outcome: Run) -> pd.DataFrame:
    """Rows that correspond between engines get the same index, although each reaches equilibrium in its own time."""
    if "ports" in outcome.tables:
        return outcome.checkpoints["ports"].query(f"position >= {FIRST_POSITION}")
    series = outcome.checkpoints["series"]
    if "step" not in series:
        return series
    steps = series.groupby("step")
    return series.set_index([series["step"], steps.cumcount().where(steps.cumcount(ascending=False) > 0, -1)])
