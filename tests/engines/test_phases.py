import pytest

import hybrid
from hybrid.engines.compiled.phases_source import PhasesSource
from tests.support import assert_sound, batch, case, largest_differences, random_batch_with_phases, short_filter

HARD_WATER = {"pH": 7.5, "TIC": "3 mmol/L", "Ca": "2 mmol/L", "Mg": "1 mmol/L"}


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 8, 10, 11])
def test_random_batches_agree_with_phreeqc(seed):
    ours, reference = (hybrid.run(random_batch_with_phases(seed), engine) for engine in (None, "phreeqc"))
    ph, relative = largest_differences(ours.series, reference.series)
    assert ours.summary["engine"] == "compiled" and ph < 0.02 and relative < 0.01
    assert_sound(ours)


def test_brucite_in_a_short_column_agrees_with_phreeqc():
    data = short_filter(phases={"Brucite": {"si": 0}}, step=[{"duration": "12 h", "flow": "3 mL/min"}])
    data["water"]["Mg"] = "15 mg/L"
    data["filter"]["cells"] = 10  # the engines divide a column differently, and four cells are too few for either
    ours, reference = (hybrid.run(data, engine).summary["final"] for engine in ("compiled", "phreeqc"))
    assert ours["pH"] == pytest.approx(reference["pH"], abs=0.02)
    for name in ("Ca_mg_L", "Mg_mg_L", "P_mg_L", "TIC_mg_L"):
        assert ours[name] == pytest.approx(reference[name], rel=0.01)
    assert ours["Mg_mg_L"] < 1


def test_a_phase_goes_with_the_sludge_of_a_plant():
    data = case("ferric-plant") | {"model": "asm2", "phases": {"Calcite": {"si": 0}}}
    data["water"] |= {"Ca": "150 mg/L", "pH": 8.2}
    data["step"][0]["duration"] = "150 d"
    result = hybrid.run(data)
    basin, lost = result.tables["tanks"].iloc[-1], (150 - result.summary["final"]["Ca_mg_L"]) / 40078
    sludge_age_over_retention = 10 / (2500 / 8000)
    assert 1e-3 < basin["Calcite_mol_L"] == pytest.approx(lost * sludge_age_over_retention, rel=1e-3)
    assert result.summary["audit"]["max_log_activity_difference"] < 1e-3
    assert_sound(result)


def test_the_audit_sees_a_phase_that_is_not_at_equilibrium(monkeypatch):
    right = PhasesSource.own_constants
    monkeypatch.setattr(PhasesSource, "own_constants", lambda *given: {k: x + 0.2 for k, x in right(*given).items()})
    data = batch(HARD_WATER, {"add": {"NaOH": "8 mmol/L"}, "duration": "1 h"}, phases={"Brucite": {"si": 0}})
    assert any("saturation index of Brucite differs" in text for text in hybrid.run(data).summary["warnings"])


@pytest.mark.parametrize(
    ("phase", "si", "engine"), [("CO2(g)", 0.5, "split"), ("Halite", 0, "split"), ("Gypsum", 0, "compiled")]
)
def test_a_gas_under_pressure_or_a_brine_is_left_to_phreeqc(phase, si, engine):
    phases = {phase: {"si": si, "amount": "10 mol/L"}}
    data = batch(HARD_WATER, {"duration": "1 h"}, phases=phases, database="phreeqc.dat")
    ours, reference = (hybrid.run(data, name).summary for name in (None, "phreeqc"))
    assert ours["engine"] == engine
    assert ours["final"][f"{phase}_mol_L"] == pytest.approx(reference["final"][f"{phase}_mol_L"], rel=1e-3)
