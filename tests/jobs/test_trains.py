"""Beds in series, their replacement, and beds with tanks."""

import numpy as np
import pytest

import hybrid
from tests.support import CASES, ROOT, assert_sound, bare_iphreeqc, case, short_filter

BARRELS, SEPTIC, NEUTRALISED = (
    CASES / f"{name}.toml" for name in ("slag-barrels", "septic-sidestream", "slag-neutralised")
)
COARSE = {"filter.cells": 6, "step.1.duration": "5 year"}


def said(result):
    return " ".join(result.summary["warnings"])


def test_barrels_last_like_one_bed_at_first_and_then_save_slag():
    in_turn, at_once = (hybrid.run(BARRELS, overrides=COARSE | {"replacement.beds": beds}) for beds in (1, 4))
    one_bed = {"filter.beds": 1, "filter.length": "3.6 m", "filter.cells": 24, "replacement": None}
    life = hybrid.run(BARRELS, overrides=COARSE | one_bed).summary["longevity_d"]
    assert in_turn.summary["replacements_d"][0] == pytest.approx(life, rel=0.25)
    assert in_turn.summary["replacements_d"][0] == pytest.approx(in_turn.summary["longevity_d"], rel=1e-4)
    assert in_turn.summary["slag_kg_per_year"] < 0.9 * at_once.summary["slag_kg_per_year"]
    assert np.diff([0, *at_once.summary["replacements_d"]]) == pytest.approx(at_once.summary["longevity_d"], rel=0.005)
    for result in (in_turn, at_once):
        assert result.series["P_mg_L"][1:].max() < 1.1
        assert len(result.series) == len(result.ports) / 10
        assert_sound(result)

    # All the P that was removed is in the spent beds and in those that are left.
    summary, final = in_turn.summary, in_turn.summary["final"]
    held = (sum(summary["spent_retention_mg_P_g"]) / 4 + final["retention_mg_P_g"]) * summary["slag_mass_kg"]
    assert held == pytest.approx((8 - in_turn.series["P_mg_L"][1:].mean()) * 0.6 * final["time_d"], rel=0.01)


def test_beds_replaced_by_the_calendar():
    result = hybrid.run(BARRELS, overrides=COARSE | {"replacement": {"every": "700 d"}})
    assert result.summary["replacements_d"] == pytest.approx([700, 1400])
    barrel = 0.9 * np.pi * 0.29**2 * 0.55 * 3800
    assert result.summary["slag_kg_per_year"] == pytest.approx(barrel * 365.25 / 700)
    assert "too seldom" in said(result)
    for days, may_not_last in ((330, True), (120, False)):
        result = hybrid.run(BARRELS, overrides=COARSE | {"replacement": {"every": f"{days} d"}})
        assert ("may not last" in said(result)) == may_not_last


def test_beds_that_cannot_meet_the_limit_are_not_replaced_for_ever():
    result = hybrid.run(BARRELS, overrides={"filter.cells": 4, "step.1.flow": "60 m3/d", "step.1.duration": "5 d"})
    assert (result.summary["replacements_d"], result.summary["slag_kg_per_year"]) == ([], None)
    assert "Fresh beds do not" in said(result)


def test_both_engines_replace_a_bed_at_its_breakthrough():
    data = short_filter(
        replacement={"when": "breakthrough"}, parameters={"P1": 7, "P3": "3e5 g/mol", "P4": "5e-6 mol/g"}
    )
    changes = {"filter.beds": 2, "filter.cells": 2, "filter.mobile_porosity": None, "step.1.duration": "9 d"}
    compiled, split = (hybrid.run(data, engine, changes) for engine in ("compiled", "split"))
    assert compiled.summary["replacements_d"]
    assert split.summary["replacements_d"] == pytest.approx(compiled.summary["replacements_d"], rel=0.03)
    assert_sound(split, 1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replacement.beds": 5}, "more than the 4"),
        ({"limit": None}, "needs a limit.P"),
        ({"replacement.every": "1 year"}, "not both"),
        ({"replacement": {"every": "1 d"}}, "limit of 1,000"),
        ({"filter.cells": 600}, "for each bed"),
        ({"engine": "phreeqc"}, "no beds in series"),
    ],
)
def test_a_train_that_cannot_be_is_refused(changes, message):
    with pytest.raises(hybrid.InputError, match=message):
        hybrid.run(BARRELS, overrides=changes)


def test_a_sidestream_needs_more_recirculation_in_harder_water():
    def effluent(ratio, alkalinity):
        changes = {"recycle.1.ratio": ratio, "water.alkalinity": f"{alkalinity} mg/L", "step.1.duration": "40 d"}
        result = hybrid.run(SEPTIC, overrides=changes)
        assert_sound(result)
        return result.summary["final"]["P_mg_L"], result.summary["final"]["pH"]

    phosphorus, ph = np.transpose([effluent(ratio, 200) for ratio in (0.25, 0.5, 0.75)])
    assert (np.diff(phosphorus) < 0).all() and (np.diff(ph) > 0).all()
    assert effluent(0.5, 400)[0] > 2 * phosphorus[1]


def test_a_short_sidestream_on_both_engines():
    changes = {"filter.cells": 3, "step.1.duration": "2 d"}
    compiled, split = (hybrid.run(SEPTIC, engine, changes).series for engine in ("compiled", "split"))
    assert split["pH"].to_numpy() == pytest.approx(compiled["pH"].to_numpy(), abs=0.02)
    assert split["P_mg_L"].to_numpy() == pytest.approx(compiled["P_mg_L"].to_numpy(), rel=0.02)


@pytest.mark.parametrize("pressure", [0.0004, 0.003])
def test_a_neutralising_tank_comes_to_phreeqcs_equilibrium(pressure):
    result = hybrid.run(
        NEUTRALISED, overrides={"tank.1.gas": {"CO2": f"{pressure} atm", "kLa": "1 1/s"}, "step.1.duration": "20 d"}
    )
    bed = result.ports.iloc[-1]
    names = {"Ca": "Ca", "Cl": "Cl", "Na": "Na", "P": "P", "TIC": "C(4)"}
    totals = "".join(f"{name} {bed[f'{key}_mg_L']} as {name[:2].strip('(')};" for key, name in names.items())
    text = f"SOLUTION; units mg/kgw; temp 20; pH {bed['pH']}; {totals}\n"
    text += f"EQUILIBRIUM_PHASES; CO2(g) {np.log10(pressure)}; Calcite 0 0\nSELECTED_OUTPUT; -reset false; -pH\n"
    assert result.summary["final"]["pH"] == pytest.approx(
        bare_iphreeqc(text, ROOT / "databases/default.dat")["pH"].iloc[-1], abs=0.02
    )
    assert result.tables["tanks"]["tank_calcite_mol_L"].iloc[-1] > 1e-4


def test_a_bed_after_a_plant_does_what_it_does_alone_on_that_effluent():
    data = case("plant-and-slag")
    data["step"][0]["duration"] = "200 d"
    together = hybrid.run(data)
    fed = together.tables["tanks"].iloc[-1]
    water = {key: f"{fed[f'{key}_mg_L']} mg/L" for key in ("P", "Ca", "TIC", "Mg", "K", "Cl")}
    water |= {"pH": fed["pH"], "temperature": "20 degC"} | {
        key: f"{fed[f'{key}_mg_N_L']} mg/L" for key in ("NH4", "NO3")
    }
    alone = hybrid.run({"kind": "filter", "water": water, "filter": data["filter"], "step": data["step"]})
    for name in ("pH", "P_mg_L", "retention_mg_P_g"):
        assert together.summary["final"][name] == pytest.approx(alone.summary["final"][name], rel=0.01)
    assert_sound(together)


def test_an_open_bed_takes_up_the_co2_that_its_kla_allows():
    result = hybrid.run(CASES / "slag-open-bed.toml", overrides={"step.1.duration": "20 d"})
    saturated, days = 0.0004 * 10**-1.407, 0.75  # Plummer and Busenberg (1982), at 20 degC
    taken = -result.ports["CO2_stripped_mol_L"].iloc[-1]
    assert 0.85 * 50 * saturated * days < taken < 50 * saturated * days


def test_the_co2_dose_is_that_of_the_measured_ph_whichever_medium_runs():
    changes = {"limit.pH": 9.0, "step.1.duration": "20 d"}
    published, measured, own = (
        hybrid.run(CASES / "slag-filter.toml", overrides=changes | more)
        for more in ({}, {"filter.media": "eaf-contrecoeur-2020"}, {"parameters.P2": 11.9})
    )
    assert published.summary["CO2_mg_L"] == pytest.approx(175, rel=0.03)
    assert measured.summary["CO2_mg_L"] == pytest.approx(published.summary["CO2_mg_L"], rel=0.01)
    assert "Not a design dose" in str(own) and "Not a design dose" not in str(published)


def test_coarse_grains_act_as_less_slag_and_fine_ones_gain_nothing():
    def life(**more):
        changes = {"filter.cells": 10, "step.1.duration": "1200 d"} | more
        return hybrid.run(CASES / "slag-filter.toml", overrides=changes).summary["longevity_d"]

    assert life(**{"filter.grain_size": "2 mm"}) == life()
    halved = {"rho_slag": "1900 g/L", "seeds_inlet": "1e21 1/L", "seeds_elsewhere": "2.5e20 1/L"}
    assert life(**{"filter.grain_size": "14.2 mm"}) == pytest.approx(life(parameters=halved), rel=0.005)
