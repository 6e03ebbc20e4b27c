"""Iron and aluminium share parameters, so a fit to one of them must not move the other without a word."""

import pandas as pd
import pytest

import hybrid
from hybrid.models import DOSING_MODELS, MODELS, SHARED_BY_METALS
from tests.support import CASES, batch

WATER = {"pH": 7.2, "alkalinity": "200 mg/L", "P": "4 mg/L", "Ca": "0 mg/L"}
FERRIC, ALUM = "FeCl3", "Al2(SO4)3"
METAL = {FERRIC: "iron", ALUM: "aluminium"}


def jar(chemical, ratio=2, model="hfo-plus", water=None, **parameters):
    step = {"add": {chemical: f"{ratio} mol/mol P"}, "G": "200 1/s", "duration": "20 min"}
    return batch(WATER | (water or {}), step, model=model, parameters=parameters)


def left(case):
    return hybrid.run(case).summary["final"]["P_mg_L"]


def said(result):
    return " ".join(result.summary["warnings"])


@pytest.fixture
def jars(tmp_path):
    """Writes a table of made-up jar tests with one chemical."""

    def write(chemical, ratios=(1, 2, 3), residuals=(2.1, 0.7, 0.2)):
        path = tmp_path / f"{METAL[chemical]}.csv"
        pd.DataFrame({f"{chemical} (mol/mol P)": ratios, "PO4-P (mg/L)": residuals}).to_csv(path, index=False)
        return path

    return write


@pytest.mark.parametrize(("tested", "other"), [(ALUM, FERRIC), (FERRIC, ALUM)])
@pytest.mark.parametrize(
    ("model", "name"),
    [("hfo-plus", "logK_P"), ("hfo-plus+acid-base", "hfo-plus.sites_captured"), ("asm2", "k_pre"), ("briggs", "k_m")],
)
def test_a_fit_to_one_metal_warns_and_so_does_its_use_for_the_other(tested, other, model, name, jars, tmp_path):
    fitted = hybrid.fit(jar(tested, model=model), jars(tested), name)
    assert f"Do not use this fit for a dose of {METAL[other]}" in said(fitted)
    saved = fitted.save(tmp_path / "out") / "case.toml"
    assert "from a fit" not in said(hybrid.run(saved))
    swapped = hybrid.run(saved, overrides={"step.1.add": {other: "2 mol/mol P"}})
    assert f"doses {METAL[other]}, but takes {name.split('.')[-1]} from a fit to {METAL[tested]}" in said(swapped)


def test_the_record_goes_with_the_values_into_a_plant_and_a_comparison_and_changes_no_number():
    plain, noted = {"logK_P": 6.2}, {"logK_P": 6.2, "fitted_to_Al": "logK_P"}
    without, with_it = (hybrid.run(CASES / "ferric-plant.toml", overrides={"parameters": p}) for p in (plain, noted))
    assert with_it.summary["final"] == without.summary["final"]
    assert "from a fit to aluminium" in said(with_it)
    assert said(without) == ""
    assert "from a fit to aluminium" in said(hybrid.compare(jar(FERRIC, **noted), models="hfo-plus+acid-base,smith"))
    assert "from a fit to aluminium" in said(hybrid.run(jar("FeCl2", water={"DO": "8 mg/L"}, **noted)))
    assert said(hybrid.run(jar(FERRIC, fitted_to_Al="logK_P"))) == ""  # the value itself was removed


def test_a_parameter_of_one_metal_needs_no_warning_and_leaves_the_other_alone(jars):
    fitted = hybrid.fit(jar(ALUM), jars(ALUM), "Al_affinity")
    assert "iron" not in said(fitted)
    value = fitted.summary["fit"]["parameters.Al_affinity"]["value"]
    assert left(jar(FERRIC, Al_affinity=value)) == pytest.approx(left(jar(FERRIC)), rel=1e-4)


def test_a_later_fit_brings_the_record_up_to_date(jars, tmp_path):
    def records(cases, tables):
        folder = hybrid.fit(cases, tables, "logK_P").save(tmp_path / "out")
        return [line for line in (folder / "case.toml").read_text("utf-8").splitlines() if line.startswith("fitted_to")]

    earlier = {"logK_P": 6.2, "sites_captured": 0.5, "fitted_to_Al": "logK_P, sites_captured"}
    ferric, alum = jar(FERRIC, **earlier), jar(ALUM, **earlier)
    assert records(ferric, jars(FERRIC)) == ['fitted_to_Al = "sites_captured"', 'fitted_to_Fe = "logK_P"']
    assert records([ferric, alum], [jars(FERRIC), jars(ALUM)]) == ['fitted_to_Al = "sites_captured"']


def test_iron_in_the_water_of_alum_jars_is_not_taken_for_a_test_of_iron(jars):
    with_a_blank = jars(ALUM, (0, 1, 2, 3), (3.9, 2.1, 0.7, 0.2))
    assert "aluminium only" in said(hybrid.fit(jar(ALUM, water={"Fe": "0.5 mg/L"}), with_a_blank, "logK_P"))


@pytest.mark.parametrize(("record", "problem"), [("logKP", "logK_P"), ("SI_Al", "share"), (3, "in quotes")])
def test_a_record_that_would_never_warn_is_refused(record, problem):
    with pytest.raises(hybrid.InputError, match=rf"parameters\.fitted_to_Al.*{problem}"):
        hybrid.run(jar(FERRIC, fitted_to_Al=record))


def takes_aluminium(model):
    return any("Al" in state.name for state in MODELS[model].states)


@pytest.mark.parametrize("model", list(filter(takes_aluminium, DOSING_MODELS)))
def test_no_parameter_that_moves_both_metals_is_missing_from_the_list(model):
    usual = {chemical: left(jar(chemical, model=model)) for chemical in METAL}
    for parameter in MODELS[model].parameters:
        if parameter.name in SHARED_BY_METALS[model]:
            continue
        value = (parameter.value + parameter.bounds[1]) / 2
        changed = {parameter.name: f"{value} {parameter.unit}" if parameter.unit else value}
        unmoved = (left(jar(each, model=model, **changed)) == pytest.approx(usual[each], rel=1e-3) for each in METAL)
        assert any(unmoved), parameter.name
