"""The slag model beside measured filters. Their sources give end points only, so most inputs are our assumptions."""

from collections.abc import Iterator
from typing import Any

from hybrid.validation.check import Check, Tolerance, run

_MEASURED = "measured"
_SLAG_OF_2020 = {"filter.media": "eaf-contrecoeur-2020"}
_LIKE_THE_EXAMPLE = "slag, water and bed assumed as in our example"
_FIELD = "Field filters hold about half of what the calibration column does. Their slags, waters and flow paths differ."
# The name, the middle of the sizes in mm, and the share of P removed in %.
_BARCA = (("EAF 5-16 mm", 8.9, 98), ("BOF 6-12 mm", 8.5, 99), ("EAF 20-40 mm", 28.3, 88), ("BOF 20-50 mm", 31.6, 95))


def checks() -> Iterator[Check]:
    yield from _column()
    yield from _laboratories()
    yield from _in_the_field()
    yield from _with_tanks()


def _column() -> Iterator[Check]:
    source = "Claveau-Mallet and Comeau (2020), assumed to be the column of 2017"
    cause = (
        "The published medium starts too low, as its authors note. The CO2 dose therefore uses `eaf-contrecoeur-2020`."
    )
    for name, medium, basis in (
        ("published medium", {}, _MEASURED),
        ("eaf-contrecoeur-2020", _SLAG_OF_2020, "measured, and used in the calibration"),
    ):
        series = run("slag-column-2017", medium).tables["series"].query("2 <= time_d <= 600")
        yield Check(
            source, f"first pH, {name}", 11.6, series["pH"].max(), Tolerance(0.15), basis, "" if medium else cause
        )
        yield Check(source, f"pH at 600 d, {name}", 10.5, series["pH"].iloc[-1], Tolerance(0.15), basis)


def _like_the_example(
    phosphorus: float, days: float, hours: float, more: dict[str, Any] | None = None
) -> tuple[float, float]:
    """The share of P removed in %, and the retention in mg/g."""
    step = {"duration": f"{days} d", "retention_time": f"{hours} h"}
    changes = {"water.P": f"{phosphorus} mg/L", "water.temperature": "20 degC", "filter.cells": 20, "step": [step]}
    series = run("slag-filter", changes | (more or {})).tables["series"]
    return 100 * (1 - series["P_mg_L"].iloc[1:].mean() / phosphorus), series["retention_mg_P_g"].iloc[-1]


def _laboratories() -> Iterator[Check]:
    cause = "This slag is of another kind, and did better than the other coarse one. Our scaling by grain size is cautious for it."
    for name, size, removed in _BARCA:
        ours, _ = _like_the_example(10, 364, 24, {"filter.grain_size": f"{size} mm"})
        quantity = f"P removed in a year by {name}, % (24 h, water and bed assumed)"
        basis = "measured, and used to choose our scaling by grain size"
        yield Check(
            "Barca et al. (2014)", quantity, removed, ours, Tolerance(5), basis, cause if "20-50" in name else ""
        )

    # 15 mg/L for 213 d must pass in this time to bring the 3.1 mg/g that the slag held.
    ours, _ = _like_the_example(15, 213, 6.3)
    quantity = f"P removed at a load of 3.1 mg/g, % ({_LIKE_THE_EXAMPLE})"
    yield Check("Blanco et al. (2016)", quantity, 99, ours, Tolerance(5), _MEASURED)


def _in_the_field() -> Iterator[Check]:
    outcome = run("slag-filter")
    series, retention = outcome.tables["series"], outcome.tables["series"]["retention_mg_P_g"]
    passes = [int(((series["P_mg_L"] > limit) & (series["pore_volumes"] > 1)).argmax()) for limit in (1, 2)]
    for source, held in (
        ("Drizo et al. (2002), column", 1.35),
        ("Shilton et al. (2006), full scale", 1.23),
        ("Water Sci. Technol. 56(3):135 (2007), dairy filters", 1.7),
        ("Murujew et al. (2024), full scale", 1.39),
    ):
        quantity = f"P held when spent, mg/g ({_LIKE_THE_EXAMPLE})"
        yield Check(source, quantity, held, retention[passes[0]], Tolerance(factor=1.3), _MEASURED, _FIELD)
    days = series["time_d"][passes[1]] - series["time_d"][passes[0]]
    cause = "Real beds break through far more gradually than our uniform one."
    quantity = f"days from 1 to 2 mg P/L ({_LIKE_THE_EXAMPLE})"
    yield Check("Murujew et al. (2024), full scale", quantity, 87, days, Tolerance(factor=2), _MEASURED, cause)


def _with_tanks() -> Iterator[Check]:
    final = run("septic-sidestream", {"step.1.duration": "60 d"}).summary["final"]
    source, assumed = (
        "Claveau-Mallet, Lida and Comeau (2015), septic tank",
        "at 50 % recirculation (sewage and tank assumed)",
    )
    basis = "measured, and seen before we chose the calcite of a sidestream"
    yield Check(source, f"P {assumed}, mg/L", 1.9, final["P_mg_L"], Tolerance(factor=1.5), basis)
    yield Check(source, f"pH {assumed}", 8.8, final["pH"], Tolerance(0.3), basis)
    ours = run("slag-neutralised", {"step.1.duration": "30 d"}).summary["final"]["pH"]
    quantity = "pH after 10 h under 3,000 ppm of CO2, from 7.5 to 9.5 (water and kLa assumed)"
    yield Check("Bove et al. (2018)", quantity, 8.5, ours, Tolerance(1), _MEASURED)
