"""A result that rests on one study says so, and a result that does not is left in peace."""

import pytest

import hybrid
from tests.models.test_wastewater import jar, line_of_tanks, said
from tests.support import CASES

ONE_STUDY = "rests on one study"
PRODUCT = {"chemicals": {"pac": {"formula": "polyaluminium chloride", "basicity": "50 %"}}}
HARD_AND_ALKALINE = {"pH": 8.5, "Ca": "100 mg/L"}


@pytest.mark.parametrize("chemical", ["pac", "aluminium chlorohydrate", "Al13(OH)24Cl15", "Al2(OH)3(SO4)1.5"])
def test_polyaluminium_in_a_jar(chemical):
    assert ONE_STUDY in said(jar(chemical, **PRODUCT))


def test_polyaluminium_in_a_plant_however_it_is_fed(tmp_path):
    (tmp_path / "feed.csv").write_text("time (h),flow (L/min),pac (mg/L as Al)\n0,1,10\n1,1,20\n")
    steady = line_of_tanks([100], chemical="pac") | PRODUCT
    by_series = line_of_tanks([100], chemical="pac", series=str(tmp_path / "feed.csv")) | PRODUCT
    feedback = {"target": "1 mg/L", "with": "pac", "most": "50 mg Al/L"}
    by_feedback = steady | {"tank": [{"volume": "100 L", "G": "200 1/s", "hold_P": feedback}]}
    for case in (steady, by_series, by_feedback):
        assert ONE_STUDY in said(case)


def test_studies_of_polyaluminium_pass_the_warning_on():
    case, dose = jar("pac", **PRODUCT), "step.1.add.pac"
    for result in (
        hybrid.solve(case, dose, "P=1 mg/L"),
        hybrid.sweep(case, f"{dose}=1:3", samples=2, workers=1),
        hybrid.compare(case, models="hfo-plus,asm2"),
    ):
        assert ONE_STUDY in " ".join(result.summary["warnings"])


@pytest.mark.parametrize("chemical", ["AlFe(OH)3Cl3", "Fe2(OH)(SO4)2.5"])
def test_polymerised_products_of_iron_have_no_study_at_all(chemical):
    assert "taken for a plain salt" in said(jar(chemical))


@pytest.mark.parametrize("chemical", ["FeCl3", "Fe2(SO4)3", "FeClSO4", "FeCl3:6H2O", "copperas", "alum", "AlCl3"])
def test_plain_salts_do_not_warn(chemical):
    assert "study" not in said(jar(chemical))


def test_the_demand_of_organic_matter():
    assert ONE_STUDY in said(jar(water={"COD": "500 mg/L"}))
    assert ONE_STUDY in said(line_of_tanks([100], water={"COD": "500 mg/L"}))
    assert said(jar(water={"COD": "100 mg/L"})) == ""


def test_calcium_phosphate_outside_a_jar_of_clean_water():
    plant = line_of_tanks([100], 0.2, HARD_AND_ALKALINE)
    assert ONE_STUDY in said(plant)
    assert ONE_STUDY in said(jar(ratio=0.2, water=HARD_AND_ALKALINE | {"COD": "100 mg/L"}))
    assert said(plant | {"parameters": {"k_CaP": "0 1/s"}}) == ""
    assert said(jar(ratio=0.2, water=HARD_AND_ALKALINE)) == ""


def test_the_tank_of_a_sidestream():
    for name, warns in (("septic-sidestream", True), ("slag-neutralised", False)):
        result = hybrid.run(CASES / f"{name}.toml", overrides={"step.1.duration": "5 d"})
        assert (ONE_STUDY in " ".join(result.summary["warnings"])) == warns
