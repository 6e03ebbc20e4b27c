"""The slag model beside measured filters. Their sources give end points only, so most inputs are our assumptions."""

import math
from collections.abc import Iterator
from typing import Any, cast

from hybrid.jobs.beds.summary import BedFindings
from hybrid.validation.check import FITTED, MEASURED, Basis, Check, KnownMiss, Tolerance, run
from hybrid.validation.verdicts import Role

_SLAG_OF_2020 = {"filter.media": "eaf-contrecoeur-2020"}
_LIKE_THE_EXAMPLE = "slag, water and bed assumed as in our example"
# The name, the middle of the sizes in mm, and the share of P removed in %.
_BARCA = (("EAF 5-16 mm", 8.9, 98), ("BOF 6-12 mm", 8.5, 99), ("EAF 20-40 mm", 28.3, 88), ("BOF 20-50 mm", 31.6, 95))


def checks() -> Iterator[Check]:
    yield from _column()
    yield from _laboratories()
    yield from _in_the_field()
    yield from _with_tanks()


def _column() -> Iterator[Check]:
    source = "Claveau-Mallet and Comeau (2020), assumed to be the column of 2017"
    starts_low = KnownMiss(
        "The published medium starts too low, as its authors note. The CO2 dose therefore uses `eaf-contrecoeur-2020`.",
        bound=11.1,
    )
    # Neither medium is independent of this column: the authors calibrated theirs on it, and we fitted ours to its pH.
    for name, medium, miss in (("published medium", {}, starts_low), ("eaf-contrecoeur-2020", _SLAG_OF_2020, None)):
        series = run("slag-column-2017", medium).tables["series"].query("2 <= time_d <= 600")
        yield Check(source, f"first pH, {name}", 11.6, series["pH"].max(), Tolerance(0.15), FITTED, miss)
        yield Check(source, f"pH at 600 d, {name}", 10.5, series["pH"].iloc[-1], Tolerance(0.15), FITTED)


def _like_the_example(phosphorus: float, days: float, hours: float, more: dict[str, Any] | None = None) -> float:
    """The share of P removed, in %."""
    step = {"duration": f"{days} d", "retention_time": f"{hours} h"}
    changes = {"water.P": f"{phosphorus} mg/L", "water.temperature": "20 degC", "filter.cells": 20, "step": [step]}
    budget = run("slag-filter", changes | (more or {})).summary["budget_mol"]["P"]
    return 100 * (1 - budget["left"] / budget["entered"])


def _laboratories() -> Iterator[Check]:
    misses = {
        "EAF 20-40 mm": KnownMiss(
            "Our scaling knows only the size of the grains, and promises too much for this slag.",
            bound=93.2,
        ),
        "BOF 20-50 mm": KnownMiss(
            "This slag is of another kind, and did better than the other coarse one. Our scaling by grain size is cautious for it.",
            bound=85.9,
        ),
    }
    basis = Basis("measured, and used to choose our scaling by grain size", Role.CALIBRATION)
    for name, size, removed in _BARCA:
        ours = _like_the_example(10, 364, 24, {"filter.grain_size": f"{size} mm"})
        quantity = f"P removed in a year by {name}, % (24 h, water and bed assumed)"
        yield Check("Barca et al. (2014)", quantity, removed, ours, Tolerance(5), basis, misses.get(name))

    # 15 mg/L for 213 d must pass in this time to bring the 3.1 mg/g that the slag held.
    ours = _like_the_example(15, 213, 6.3)
    quantity = f"P removed at a load of 3.1 mg/g, % ({_LIKE_THE_EXAMPLE})"
    yield Check("Blanco et al. (2016)", quantity, 99, ours, Tolerance(5), MEASURED)


def _in_the_field() -> Iterator[Check]:
    to_one, to_two = (run("slag-filter", {"limit.P": limit}).summary for limit in ("1 mg/L", "2 mg/L"))
    holds_too_much = KnownMiss(
        "Field filters hold about half of what the calibration column does. Their slags, waters and flow paths differ.",
        bound=2.91,
    )
    retention = cast(BedFindings, to_one)["retention_mg_P_g"]
    for source, held in (
        ("Drizo et al. (2002), column", 1.35),
        ("Shilton et al. (2006), full scale", 1.23),
        ("Water Sci. Technol. 56(3):135 (2007), dairy filters", 1.7),
        ("Murujew et al. (2024), full scale", 1.39),
    ):
        quantity = f"P held when spent, mg/g ({_LIKE_THE_EXAMPLE})"
        yield Check(source, quantity, held, retention, Tolerance(factor=1.3), MEASURED, holds_too_much)
    days = (to_two["longevity_d"] or math.nan) - (to_one["longevity_d"] or math.nan)
    too_sudden = KnownMiss("Real beds break through far more gradually than our uniform one.", bound=7.2)
    quantity = f"days from 1 to 2 mg P/L ({_LIKE_THE_EXAMPLE})"
    yield Check("Murujew et al. (2024), full scale", quantity, 87, days, Tolerance(factor=2), MEASURED, too_sudden)


def _with_tanks() -> Iterator[Check]:
    final = run("septic-sidestream", {"step.1.duration": "60 d"}).summary["final"]
    source, assumed = (
        "Claveau-Mallet, Lida and Comeau (2015), septic tank",
        "at 50 % recirculation (sewage and tank assumed)",
    )
    basis = Basis("measured, and seen before we chose the calcite of a sidestream", Role.CALIBRATION)
    yield Check(source, f"P {assumed}, mg/L", 1.9, final["P_mg_L"], Tolerance(factor=1.5), basis)
    yield Check(source, f"pH {assumed}", 8.8, final["pH"], Tolerance(0.3), basis)
    ours = run("slag-neutralised", {"step.1.duration": "30 d"}).summary["final"]["pH"]
    quantity = "pH after 10 h under 3,000 ppm of CO2, from 7.5 to 9.5 (water and kLa assumed)"
    yield Check("Bove et al. (2018)", quantity, 8.5, ours, Tolerance(1), MEASURED)
