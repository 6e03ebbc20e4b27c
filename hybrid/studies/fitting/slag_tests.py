"""From batch tests and acid baths to a named medium (Claveau-Mallet et al. 2017, sections 2.3 and 2.5)."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import tomli_w
from pydantic import Field
from scipy import stats
from scipy.optimize import curve_fit

from hybrid.case.schema import NamesTable, Ph, Section, WaterSection, measured, options_beside, validate
from hybrid.case.source import Source
from hybrid.chemistry import database as databases
from hybrid.chemistry.water import Analysis
from hybrid.constants import ROOM_TEMPERATURE
from hybrid.errors import InputError, SolverError
from hybrid.models import slag
from hybrid.phreeqc.waters import prepare
from hybrid.progress import Progress
from hybrid.reading.tables.options import Options
from hybrid.results.outcome import Outcome, heading, records
from hybrid.studies.fitting.fit import CONFIDENCE, minimise
from hybrid.studies.fitting.view import EXHAUSTION_VIEW, FitSummary
from hybrid.studies.measurements import Remarks
from hybrid.studies.spans import Span
from hybrid.studies.subjects.case import CaseSubject
from hybrid.studies.subjects.subject import Experiment, Variable

_WEIGHT_OF_P = 0.2  # per mg/L, in F2 of Table 2
_ROUNDED_CORNER = 0.01  # makes an absolute value smooth
_PARAMETERS = {parameter.name: parameter for parameter in slag.MODEL.parameters}


class Bath(Section):
    volume: Annotated[float, measured("L", "1 L")]
    HNO3: Annotated[float, measured("mol/L", "0.01 mol/L", most=1.0)]
    final_pH: Ph


class Phase(NamesTable):
    data: str
    sample: str = ""
    water: WaterSection | None = None
    bath: Bath | None = None


class Sample(Section):
    name: Annotated[str, Field(pattern=r"^[A-Za-z][\w-]{0,60}$")]
    mass: Annotated[float, measured("g", "300 g")]
    water_volume: Annotated[float, measured("L", "700 mL")]
    density: Annotated[float, measured("g/L", "3.8 g/cm3", least=500, most=6000)]
    specific_surface: Annotated[float, measured("m2/g", "0.3 m2/g", least=0.001, most=100)]
    envelope: Literal["upper", "mean"] = "upper"


class Plan(Section):
    kind: str
    title: str = ""
    slag: Sample
    water: WaterSection
    phase: Annotated[list[Phase], Field(min_length=6, max_length=200)]


def characterise(source: Source, options: Options) -> Outcome[FitSummary]:
    """`options` are for the table of every phase."""
    source = options_beside(source, options, [f"phase.{n + 1}." for n in range(len(validate(Plan, source).phase))])
    plan = validate(Plan, source)
    sample, rows, remarks = plan.slag, [], Remarks()
    notes = remarks.warnings
    so_far: dict[str, float] = {}  # mol/g, by sample
    with Progress("inverting the batch tests") as progress:
        for n, phase in enumerate(plan.phase):
            if phase.sample in so_far and [p for p in plan.phase[:n] if p.sample == phase.sample][-1].bath is None:
                notes.append(f"Phase {n + 1} follows a phase with no acid bath.")
            with source.blaming("phase", n):
                found = _invert(source, n, phase.options, sample, remarks)
                in_bath = leached_in_bath(phase.bath) / sample.mass if phase.bath else 0.0
            earlier = so_far.get(phase.sample, 0.0)
            rows.append(
                {
                    "phase": n + 1,
                    "leached_mol_g": earlier + found["in_test_mol_g"] / 2,
                    **found,
                    "in_bath_mol_g": in_bath,
                }
            )  # eq. 7
            so_far[phase.sample] = earlier + found["in_test_mol_g"] + in_bath
            progress.update((n + 1) / len(plan.phase))
    phases = pd.DataFrame(rows)
    table = _regress(phases, sample.envelope == "upper")
    values = dict(zip(table["key"], table["value"], strict=True)) | {
        "rho_slag": sample.density,
        "S": sample.specific_surface,
    }
    written = {
        name: f"{value:.6g} {_PARAMETERS[name].unit}" if _PARAMETERS[name].unit else float(f"{value:.6g}")
        for name, value in values.items()
    }
    if phases["leached_mol_g"].max() < values["P4"] + 2 / values["P3"]:
        notes.append(
            "The tests stop before the slag is spent, so P1 and the longevity are extrapolated. Add stronger baths."
        )
    notes += [
        f"The data cannot identify {key}."
        for key in table["key"][~(table["high"] - table["low"] < 2 * table["value"].abs())]
    ]
    summary: FitSummary = {
        **heading("slag-tests", plan.title),
        "fit": {row["key"]: row for row in records(table)},
        "medium": f"{sample.name}.toml",
        "columns_read": remarks.columns_read,
        "warnings": list(dict.fromkeys(notes)),
        "references": list(slag.MODEL.references),
    }
    files = {summary["medium"]: tomli_w.dumps({"media": {sample.name: written}}).encode()}
    leached = np.linspace(0, 1.1 * phases["leached_mol_g"].max(), 100)
    curves = {
        "pH_sat": slag.saturation_ph(leached, *(values[f"P{n}"] for n in (1, 2, 3, 4))),
        "log_k_diss": values["B1"] + values["B2"] * leached,
    }
    return Outcome(
        summary,
        EXHAUSTION_VIEW,
        {"fit": table, "phases": phases, "exhaustion": pd.DataFrame({"leached_mol_g": leached, **curves})},
        files,
    )


def leached_in_bath(bath: Bath) -> float:
    """Moles of CaO that bring the acid to its final pH."""
    database, lime = databases.load(databases.available()["default"]), 0.0
    salt = _PARAMETERS["CaCl2_per_CaO"].value
    for _ in range(5):  # the calcium changes the ionic strength
        totals = {"NO3": bath.HNO3, "Ca": lime * (1 + salt), "Cl": 2 * salt * lime}
        (water,) = prepare([Analysis(ROOM_TEMPERATURE, totals, bath.final_pH)], database)
        lime += water.balancing_amount / 2 * (1 if water.balancing_ion == "Na" else -1)
        if lime < 0:
            raise InputError(f"a final pH of {bath.final_pH} is below that of the fresh acid.")
    return lime * bath.volume


def _invert(source: Source, index: int, options: Options, sample: Sample, remarks: Remarks) -> dict[str, float]:
    """One batch test, with exhaustion held constant: first on pH alone, then on pH and P."""
    given = source.data["phase"][index]
    case = {
        "kind": "batch",
        "model": "slag",
        "water": source.data["water"] | given.get("water", {}),
        "slag": {"mass": f"{sample.mass!r} g", "water_volume": f"{sample.water_volume!r} L"},
        "parameters": {
            "rho_slag": f"{sample.density!r} g/L",
            "S": f"{sample.specific_surface!r} m2/g",
            "B2": "0 g/mol",
        },
        "step": [{"duration": "1 d"}],
    }
    path = source.folder / given["data"].replace("\\", "/")
    tests = CaseSubject(Source.read(case)).experiments(path, options, remarks, beside="data")
    points = tests[0].points
    is_ph, is_p = (points["quantity"] == name for name in ("pH", "P_mg_L"))
    if len(tests) > 1 or is_ph.sum() < 5 or points["time_d"].isna().any():
        raise InputError(f"{given['data']} needs a column of time, at least five values of pH, and if possible P.")
    test = Experiment(
        tests[0].name,
        tests[0].subject.with_overrides({"step.1.duration": f"{float(points['time_d'].max())!r} d"}),
        points,
    )
    highest = float(points["measured"][is_ph].max())
    spans = [
        Span(Variable("log_k_diss", -8.0, ""), -13, -5, False),
        Span(Variable("pH_sat", highest, ""), max(highest - 0.5, 7), min(highest + 0.5, 13), False),
        Span(Variable("CaO_at_once_mol_L", 1e-5, ""), 1e-8, 1e-2, True),
        Span(Variable("k_hap", _PARAMETERS["k_hap"].value, ""), 1e-14, 1e-8, True),
        Span(Variable("k_mon", _PARAMETERS["k_mon"].value, ""), 1e-12, 1e-6, True),
    ]

    def overrides(values: Sequence[float]) -> dict[str, Any]:
        log_k, ph, lime, k_hap, k_mon = (*values, *(span.variable.value for span in spans[len(values) :]))
        changes = {"B1": log_k, "P1": ph, "P2": ph, "k_hap": f"{k_hap!r} mol/m2/s", "k_mon": f"{k_mon!r} mol/m2/s"}
        return {f"parameters.{name}": value for name, value in changes.items()} | {"step.1.add.CaO": f"{lime!r} mol/L"}

    def objective(values: Sequence[float]) -> np.ndarray:
        """Residuals whose squares add up to the weighted mean absolute errors."""
        errors = test.simulate(overrides(values)) - points["measured"].to_numpy()
        errors = np.where(points["below_detection"], np.maximum(errors, 0), errors)
        return np.asarray(errors * np.sqrt(weights / np.hypot(errors, _ROUNDED_CORNER)))

    weights = (is_ph / is_ph.sum()).to_numpy()
    best, _ = minimise(objective, spans[:3], [span.variable.value for span in spans[:3]])
    weights = weights + (_WEIGHT_OF_P * is_p / max(is_p.sum(), 1)).to_numpy()
    best, result = minimise(objective, spans, [*best, *(span.variable.value for span in spans[3:])])
    end = test.subject.with_overrides(overrides(best)).run().summary["final"]
    leached = (end["CaO_dissolved_mol_L"] + end["CaO_diffused_mol_L"] + best[2]) * sample.water_volume / sample.mass
    return {
        **{span.variable.key: value for span, value in zip(spans, best, strict=True)},
        "F2": float(result.chisqr),
        "in_test_mol_g": leached,
    }


def _regress(phases: pd.DataFrame, upper_envelope: bool) -> pd.DataFrame:
    leached, ph = phases["leached_mol_g"].to_numpy(), phases["pH_sat"].to_numpy()
    line, span = stats.linregress(leached, phases["log_k_diss"]), leached.max()
    limits = np.array([_PARAMETERS[f"P{n}"].bounds for n in (1, 2, 3, 4)]).T
    start = np.clip([ph.min(), ph.max(), 4 / span, span / 3], *limits)
    try:
        logistic, covariance = curve_fit(
            slag.saturation_ph, leached, ph, start, bounds=limits, x_scale=np.abs(start), max_nfev=5000
        )
    except RuntimeError:
        raise SolverError("No logistic curve fits the saturation pH of these tests.") from None
    # The most reactive grains set the saturation pH, so the curve is raised to the top of the points.
    lift = np.array([1, 1, 0, 0]) * (ph - slag.saturation_ph(leached, *logistic)).max() * upper_envelope
    margins = stats.t.ppf((1 + CONFIDENCE) / 2, len(ph) - 4) * np.sqrt(np.diag(covariance))
    rows = [
        (f"P{n + 1}", logistic[n] + lift[n], logistic[n] - margins[n], logistic[n] + lift[n] + margins[n])
        for n in range(4)
    ]
    t = stats.t.ppf((1 + CONFIDENCE) / 2, len(ph) - 2)
    # Each test is inverted as if k_diss stayed the same in it. What it really changes by is an error that no scatter shows.
    drift = abs(line.slope) * phases["in_test_mol_g"].max()
    for key, value, margin in (
        ("B1", line.intercept, t * line.intercept_stderr + drift),
        ("B2", min(line.slope, 0), t * line.stderr + drift / span),
    ):
        rows.append((key, value, value - margin, value + margin))
    table = pd.DataFrame(rows, columns=["key", "value", "low", "high"])
    return table.assign(unit=[_PARAMETERS[key].unit for key in table["key"]])
