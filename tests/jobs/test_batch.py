import numpy as np
import pytest

import hybrid
from hybrid.chemistry import database
from hybrid.engines.driver import ENGINES
from tests.support import CASES, assert_sound, bare_iphreeqc, batch, case, random_dosed_water

DEFAULT = database.available()["default"]
TAP = {"pH": 7.5, "alkalinity": "2 meq/L", "Ca": "40 mg/L", "P": "9 mg/L"}
PH_ONLY = "SELECTED_OUTPUT; -reset false; -pH\n"


def final(data, engine=None):
    return hybrid.run(data, engine).summary["final"]


@pytest.mark.parametrize("seed", range(25))
def test_kinetic_ph_ends_at_phreeqcs_equilibrium(seed):
    data, text = random_dosed_water(seed)
    assert final(data, "kinetic")["pH"] == pytest.approx(bare_iphreeqc(text, DEFAULT)["pH"].iloc[-1], abs=0.01)


@pytest.mark.parametrize("millimolar", [0.5, 2, 4, 7, 12])
@pytest.mark.parametrize("celsius", [10, 30])
def test_default_database_agrees_with_amm_dat(millimolar, celsius):
    water = {
        "temperature": f"{celsius} degC",
        "pH": 6,
        "TIC": "2 mM",
        "NH4": "5 mM",
        "P": "1 mM",
        "Ca": "2 mM",
        "Cl": "7 mM",
    }
    data = batch(water, {"add": {"NaOH": f"{millimolar} mM"}, "duration": "1 h"}, parameters={"k_calcite": "0 L/mol/s"})
    text = f"SOLUTION; temp {celsius}; pH 6; C(4) 2; Amm 5; P 1; Ca 2; Cl 7 charge\nREACTION; NaOH; {millimolar} mmol\n"
    expected = bare_iphreeqc(text + PH_ONLY, database.available()["Amm.dat"])["pH"].iloc[-1]
    assert final(data, "kinetic")["pH"] == pytest.approx(expected, abs=0.05)


def test_carbon_dioxide_dissociates_at_the_papers_rate():
    # In strong base nothing returns, so CO2 decays at K'f = 1e7 K'1 (Table 2a), and pK1 is 6.352 at 25 degC.
    water = {"pH": 5, "TIC": "1e-3 mM", "ionic_strength": "1e-9 mol/L"}
    data = batch(water, {"gas": {"CO2": "0 atm", "kLa": "4.446 1/s"}, "add": {"NaOH": "1 mM"}, "duration": "3 s"})
    share_as_co2 = 1 / (1 + 10 ** (5 - 6.352))
    stripped = final(data | {"database": "musvoto-1980s"}, "kinetic")["CO2_stripped_mol_L"]
    assert stripped == pytest.approx(1e-6 * share_as_co2 / 2, rel=0.03)  # stripping and dissociation are equally fast


@pytest.mark.parametrize("engine", ENGINES)
def test_ammonia_strips_at_first_order_while_the_ph_is_held(engine):
    water = {"pH": 9.5, "TIC": "0 mg/L", "NH4": "50 mg/L", "ionic_strength": "1e-9 mol/L"}
    step = {"gas": {"NH3": "0 atm", "kLa": "1 1/h"}, "hold_pH": 9.5, "duration": "2 h"}
    result = hybrid.run(batch(water, step), engine)
    free = 1 / (1 + 10 ** (9.245 - 9.5))
    end = result.summary["final"]
    assert end["NH4_mg_N_L"] == pytest.approx(50 * np.exp(-2 * free), rel=0.005)
    assert end["NaOH_added_mol_L"] == pytest.approx(end["NH3_stripped_mol_L"] * (1 - free), rel=0.01)
    assert end["HCl_added_mol_L"] < 1e-8
    assert_sound(result)


@pytest.mark.parametrize("engine", ENGINES)
def test_groundwater_aeration_ends_at_phreeqcs_equilibrium(engine):
    data = case("groundwater-aeration")
    del data["water"]["ionic_strength"]
    text = (
        "SOLUTION; temp 15; pH 7.4; Alkalinity 6.3945; Ca 2.0982; Na 2.198\n"
        f"EQUILIBRIUM_PHASES; Calcite 0 0; CO2(g) {np.log10(0.00032)}\nSELECTED_OUTPUT; -reset false; -pH; -totals Ca\n"
    )
    expected, end = bare_iphreeqc(text, database.available()["musvoto-1980s"]).iloc[-1], final(data, engine)
    assert end["pH"] == pytest.approx(expected["pH"], abs=0.002)
    assert end["Ca_mg_L"] / 40078 == pytest.approx(expected["Ca(mol/kgw)"], rel=0.002)


@pytest.mark.parametrize("name", ["musvoto-3", "musvoto-4"])
def test_an_exported_batch_runs_in_plain_phreeqc(name, each_library):
    exported, end = bare_iphreeqc(hybrid.export(case(name)), DEFAULT).iloc[-1], final(case(name), "compiled")
    for column in ("pH", "Ca_mg_L", "TIC_mg_L", "Na_mg_L"):
        assert exported[column] == pytest.approx(end[column], rel=2e-3)


def test_all_engines_agree_on_a_slag_batch():
    result = hybrid.compare(CASES / "slag-batch.toml")
    assert list(result.tables["comparison"]["engine"]) == list(ENGINES)
    assert result.tables["comparison"]["max_pH_difference"].max() < 0.02
    assert result.tables["comparison"]["max_P_difference"].max() < 0.02
    assert result.series["pH"].max() > 10.5 and result.series["calcite_mol_L"].max() == 0


def test_compare_says_when_kinetics_leave_equilibrium(tmp_path):
    result = hybrid.compare(CASES / "musvoto-2.toml", "compiled,kinetic")
    worst = result.summary["out_of_equilibrium"][0]
    assert worst["reaction"] == "HCO3- + H+ = CO2" and worst["last_d"] * 86400 < 60
    assert "out of equilibrium" in str(hybrid.load_result(result.save(tmp_path)))


@pytest.mark.parametrize("engine", ENGINES)
def test_mixing_dilutes_solutes_and_solids(engine):
    first = {"add": {"Ca(OH)2": "1 mM"}, "duration": "1 d"}
    second = {"mix": {"parts": 3, "water": {"Ca": "0 mg/L", "P": "1 mg/L", "pH": 6}}, "duration": "1 s"}
    result = hybrid.run(batch(TAP, first, second), engine)
    before, after = result.series.groupby("step").last().iloc[1:].to_dict("records")
    assert after["P_mg_L"] == pytest.approx(3, rel=1e-4)
    assert after["calcite_mol_L"] == pytest.approx(before["calcite_mol_L"] / 4, rel=1e-4)
    assert_sound(result)


@pytest.mark.parametrize("engine", ["compiled", "split", "phreeqc"])
def test_equilibrium_phases_act_beside_the_rates(engine):
    data = batch(
        TAP, {"add": {"NaOH": "1 mM"}, "duration": "equilibrium"}, database="phreeqc.dat", phases={"Hydroxyapatite": {}}
    )
    text = (
        "SOLUTION; pH 7.5; Alkalinity 2; Ca 0.99805; P 0.29057; Na 0.3 charge\nREACTION; NaOH; 1 mmol\n"
        "EQUILIBRIUM_PHASES; Hydroxyapatite 0 0; Calcite 0 0\n"
        "SELECTED_OUTPUT; -reset false; -pH; -equilibrium_phases Calcite\n"
    )
    expected, result = bare_iphreeqc(text, database.available()["phreeqc.dat"]).iloc[-1], hybrid.run(data, engine)
    assert result.summary["final"]["pH"] == pytest.approx(expected["pH"], abs=0.005)
    assert result.summary["final"]["calcite_mol_L"] == pytest.approx(expected["Calcite"], rel=0.005)
    assert_sound(result)
    with pytest.raises(hybrid.InputError, match="has no equilibrium phases"):
        hybrid.run(data, "kinetic")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_users_own_weak_acid_needs_only_a_database(tmp_path, engine):
    own = DEFAULT.read_text().replace(
        "\nSOLUTION_SPECIES\n", "Lactate Lactate- 1 Lactate 89.07\nSOLUTION_SPECIES\nLactate- = Lactate-\n"
    )
    (tmp_path / "own.dat").write_text(own.replace("# Ion pairs", "Lactate- + H+ = HLactate; -log_k 3.86"))
    water = {"pH": 7, "TIC": "0 mg/L", "Lactate": "8907 mg/L", "ionic_strength": "1e-9 mol/L"}
    end = final(
        batch(water, {"add": {"HLactate": "100 mM"}, "duration": "1 min"}, database=str(tmp_path / "own.dat")), engine
    )
    assert end["pH"] == pytest.approx(3.86, abs=0.003)  # half neutralised
    assert end["Lactate_mg_L"] == pytest.approx(2 * 8907)


@pytest.mark.parametrize(
    "add",
    [{"Ca(OH)2": "74.09 mg/L"}, {"Ca(OH)2": "100.09 mg/L as CaCO3"}, {"Ca(OH)2": "40.08 mg Ca/L"}, {"Ca(OH)2": "2 meq/L"},
     {"CaO": "3.4416 mol/mol P"}, {"CaCl2.2H2O": "147.01 mg/L", "NaOH": "2 mM"}],
)  # fmt: skip
def test_ways_to_write_a_dose(add):
    assert final(batch(TAP, {"add": add, "duration": "1 ms"}))["Ca_mg_L"] == pytest.approx(80.08, abs=0.01)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({"add": {"OH-": "1 mM"}}, "step.1.add.OH-: 'OH-' is an ion"),
        ({"add": {"soda": "1 mM"}}, "not a chemical formula"),
        ({"add": {"ferric": "1 mM"}}, "ferric chloride or ferric sulfate"),
        ({"add": {"NaOH": 4}}, "no unit"),
        ({"add": {"Cl2": "1 mM"}}, "redox"),
        ({"add": {"NaOH": "-1 mM"}}, "zero or more"),
        ({"duration": "equilibruim"}, '"equilibrium"'),
        ({"gas": {"CO2": "0.0004 atm"}}, "step.1.gas.kLa: is missing"),
        ({"hold_pH": 15}, "between 1 and 13.5"),
    ],
)
def test_bad_steps_are_explained(step, cause):
    with pytest.raises(hybrid.InputError, match=cause):
        hybrid.run(batch(TAP, {"duration": "1 min"} | step))
