"""How `hfo-plus` behaves away from its calibration. Its error on the jar tests is one of the validation checks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybrid
from tests.support import CASES, assert_sound, batch

WATER = {"temperature": "20 degC", "pH": 7, "alkalinity": "125 mg/L as CaCO3", "P": "3 mg/L", "Ca": "40 mg/L"}


def jar(ratio=2, chemical="FeCl3", model="hfo-plus", water=None, **step):
    step = {"add": {chemical: f"{ratio} mol/mol P"}, "hold_pH": 7, "G": "425 1/s", "duration": "10 min"} | step
    return batch(WATER | (water or {}), step, model=model)


def residual(data):
    return hybrid.run(data).summary["final"]["P_mg_L"]


def test_alkalinity_costs_about_as_much_as_in_phreeqcs_surface_model():
    def cost(model, ratio):
        low, high = (residual(jar(ratio, model=model, water={"alkalinity": f"{n} mg/L"})) for n in (125, 500))
        assert 0.1 < low < 0.5
        return high / low

    assert cost("hfo-plus", 2.2) == pytest.approx(cost("dzombak-morel", 16), rel=0.3)


def test_uptake_and_ageing_are_first_order_in_the_flocs():
    """Preformed flocs meet so much P that they cannot change it: each mole of them must then bind the same."""

    def loading(millimolar):
        forming = {"add": {"FeCl3": f"{millimolar} mmol/L"}, "hold_pH": 7, "G": "50 1/s", "duration": "1 h"}
        meeting = {"add": {"NaH2PO4": "5 mg P/L"}, "hold_pH": 7, "G": "50 1/s", "duration": "1 h"}
        end = hybrid.run(batch(WATER | {"P": "0 mg/L"}, forming, meeting, model="hfo-plus")).summary["final"]
        return end["adsorbed_P_mol_L"] / end["FeOH3_mol_L"]

    assert loading(0.01) == pytest.approx(loading(0.1), rel=0.02)


def test_a_plant_gains_from_sludge_age_within_the_sites_there_are():
    runs = [
        hybrid.run(
            CASES / "ferric-plant.toml",
            overrides={"model": "hfo-plus", "settler.sludge_age": f"{days} d", "step.1.duration": "steady"},
        )
        for days in (1, 10, 100)
    ]
    effluent = np.array([run.summary["final"]["P_mg_L"] for run in runs])
    assert (np.diff(effluent) < 0).all()
    sites = sum(runs[0].summary["parameters"][f"sites_{name}"]["value"] for name in ("surface", "inner", "captured"))
    assert (5 - effluent[-1]) / (1.8 * 5) < sites
    for run in runs:
        assert_sound(run)


@pytest.mark.parametrize("chemical", ["FeCl3", "Al2(SO4)3"])
def test_acid_dissolves_the_flocs_and_frees_their_phosphate(chemical):
    data = jar(chemical=chemical)
    data["step"].append({"hold_pH": 2.5, "duration": "equilibrium"})
    dosed, acid = hybrid.run(data).series.groupby("step").last()["P_mg_L"].iloc[1:]
    assert dosed < 0.5
    assert acid == pytest.approx(3, rel=1e-4)


def test_assumed_mixing_and_calcium_are_reported_where_they_matter():
    def said(data):
        return " ".join(hybrid.run(data).summary["warnings"])

    data = jar(0.5, hold_pH=9)
    assert said(data) == ""
    del data["water"]["Ca"], data["step"][0]["G"]
    assert "50 1/s was assumed" in said(data)
    assert "assumed 60 mg/L of Ca" in said(data)
    assert residual(data) == pytest.approx(residual(jar(0.5, hold_pH=9, G="50 1/s", water={"Ca": "60 mg/L"})))
    data["step"][0]["hold_pH"] = 6.5
    assert "Ca" not in said(data)


@given(
    st.sampled_from(["FeCl3", "Al2(SO4)3"]),
    st.floats(0.1, 20),
    st.floats(3, 10.5),
    st.floats(0, 1000),
    st.sampled_from(["1 min", "30 d", "equilibrium"]),
)
def test_any_jar_runs_and_conserves(chemical, ratio, ph, mixing, duration):
    result = hybrid.run(jar(ratio, chemical, hold_pH=ph, G=f"{mixing:.1f} 1/s", duration=duration))
    assert_sound(result)
    assert result.summary["final"]["P_mg_L"] <= 3 * (1 + 1e-5)  # the solver's tolerance


def test_the_report_of_an_iron_dose_has_no_balance_of_aluminium(tmp_path):
    hybrid.run(jar()).save(tmp_path / "out")
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<th>Fe</th>" in report
    assert "<th>Al</th>" not in report


@given(st.floats(6, 9), st.floats(-1, 1.5), st.floats(1, 40))
def test_any_plant_reaches_its_steady_state(ph, log_dose, days):
    changes = {"water.pH": ph, "tank.1.add.FeCl3": f"{10**log_dose} mg Fe/L", "settler.sludge_age": f"{days} d"}
    assert_sound(
        hybrid.run(CASES / "ferric-plant.toml", overrides={"model": "hfo-plus", "step.1.duration": "steady", **changes})
    )
