"""Ferrous iron as a solute: against IPhreeqc and USGS example 9, and on every engine."""

import pandas as pd
import pytest

import hybrid
from hybrid.chemistry import database
from hybrid.chemistry.solutes import break_down
from hybrid.chemistry.water import Analysis
from hybrid.kinetics.model import Model, Process, State
from hybrid.phreeqc import waters
from hybrid.phreeqc.ferrous import with_ferrous_iron
from tests.support import SHARED, assert_sound, bare_iphreeqc, batch, short_filter

WATER = {"temperature": "15 degC", "pH": 7.2, "alkalinity": "200 mg/L", "P": "4 mg/L", "Ca": "20 mg/L"}
DOSE = {"add": {"FeSO4": "15 mg Fe/L"}, "duration": "1 h"}
EXAMPLE_9 = SHARED / "phreeqc-inputs/usgs/ex9.sel"
COMPARED = ["pH", "P_mg_L", "Fe_mg_L", "Fe2_mg_L"]


def usgs(name):
    if name not in database.available():
        pytest.skip("needs the USGS databases")
    return database.available()[name]


def ours_and_iphreeqcs(name, reference, species, ph):
    """Molalities in one water. IPhreeqc has the reference database as it is, and the iron as Fe(2)."""
    totals = {"Fe2": 2e-4, "TIC": 3e-3, "P": 2e-4, "SO4": 1e-3, "Na": 1e-2, "Cl": 2e-2}
    held_apart = with_ferrous_iron(database.load(usgs(name)))
    (water,) = waters.prepare([Analysis(288.15, totals, ph)], held_apart)
    names = {"Fe2": "Fe(2)", "TIC": "C(4)", "SO4": "S(6)"}
    lines = "; ".join(f"{names.get(key, key)} {moles}" for key, moles in water.totals.items())
    text = f"SOLUTION; units mol/kgw; temp 15; pH {ph}; {lines}\nSELECTED_OUTPUT; -reset false; -high_precision"
    theirs = bare_iphreeqc(f"{text}; -molalities {' '.join(species)}\n", usgs(reference))
    return waters.concentrations([water], species, held_apart)[0], theirs.iloc[0].to_numpy(dtype=float)


@pytest.mark.parametrize("ph", [3, 7, 10])
def test_the_default_databases_complexes_are_those_of_phreeqc_dat(ph):
    species = "Fe+2 FeOH+ Fe(OH)2 Fe(OH)3- FeCO3 FeHCO3+ FeHPO4 FeH2PO4+ FeSO4 FeHSO4+ FeCl+".split()  # noqa: SIM905
    ours, theirs = ours_and_iphreeqcs("default", "phreeqc.dat", species, ph)
    assert ours == pytest.approx(theirs, rel=0.03, abs=0)  # the ligands have Davies activities in the one


@pytest.mark.parametrize("name", ["phreeqc.dat", "minteq.v4.dat", "llnl.dat", "sit.dat"])
def test_a_usgs_database_keeps_its_own_complexes_and_activities(name):
    known = database.load(usgs(name)).species
    species = [each for each in ("Fe+2", "FeOH+", "Fe(OH)+", "FeHCO3+", "FeSO4", "Fe(SO4)", "FeCl+") if each in known]
    ours, theirs = ours_and_iphreeqcs(name, name, species, 7.5)
    assert ours == pytest.approx(theirs, rel=1e-6, abs=0)


@pytest.mark.skipif(not EXAMPLE_9.exists(), reason="needs the expected table of USGS example 9")
@pytest.mark.parametrize("engine", ["split", "phreeqc", pytest.param("compiled", marks=pytest.mark.slow)])
def test_usgs_example_9(engine):
    expected = pd.read_csv(EXAMPLE_9, sep=r"\s+")
    water = {"pH": 7.0, "TIC": "0 mg/L", "Na": "10 mmol/L", "Fe2": "0.1 mmol/L", "DO": "8.69 mg/L"}
    steps = [{"duration": f"{days} d"} for days in expected["Days"].diff()[1:]]
    series = hybrid.run(batch(water, *steps, database=usgs("phreeqc.dat").name), engine).series
    rows = series.iloc[[(series["time_d"] - day).abs().argmin() for day in expected["Days"]]]
    # The example holds its oxygen, of which this closed batch uses 2 %.
    assert (rows["Fe2_mol_L"] * 1e6).tolist() == pytest.approx(expected["Fe(2)"].tolist(), rel=0.005)
    assert (rows["Fe_mg_L"] / 0.055845).tolist() == pytest.approx(expected["Fe(3)"].tolist(), rel=0.005)
    assert rows["pH"].tolist() == pytest.approx(expected["pH"].tolist(), abs=0.003)


def assert_engines_agree(data, engines):
    reference = hybrid.run(data, "phreeqc")
    assert_sound(reference)
    expected = reference.series.iloc[-1][COMPARED].tolist()
    for engine in engines:
        result = hybrid.run(data, engine)
        assert_sound(result)
        assert {"Fe", "Na", "COD"} <= result.summary["balance"].keys()
        assert result.series.iloc[-1][COMPARED].tolist() == pytest.approx(expected, rel=1e-3)
    host = data.get("database", "phreeqc.dat")
    assert bare_iphreeqc(hybrid.export(data), usgs(host)).iloc[-1][COMPARED].tolist() == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("engine", ["compiled", "split", pytest.param("kinetic", marks=pytest.mark.slow)])
def test_the_engines_agree_on_an_aerated_dose(engine):
    water = WATER | {"NH4": "20 mg/L", "NO3": "5 mg/L"}  # which PHREEQC's own redox would let react with the iron
    assert_engines_agree(batch(water, DOSE | {"DO": "2 mg/L", "G": "100 1/s"}, model="hfo-plus"), [engine])


def test_the_engines_agree_on_a_mixed_in_water_without_oxygen():
    mix = {"parts": 1, "water": {"Fe2": "10 mg/L", "DO": "0 mg/L"}}
    steps = [{"mix": mix, "duration": "10 min"}, {"mix": {"parts": 1}, "duration": "10 min"}]
    assert_engines_agree(batch(WATER | {"DO": "8 mg/L"}, *steps), ["split"])


def test_an_export_adds_the_element_to_a_database_that_it_only_names():
    assert_engines_agree(batch(WATER | {"DO": "8 mg/L"}, DOSE, database=usgs("llnl.dat").name), [])


def test_a_dose_leaves_the_sodium_alone():
    series = hybrid.run(batch(WATER, DOSE), "split").series
    assert series["Na_mg_L"].iloc[-1] == pytest.approx(series["Na_mg_L"].iloc[0], rel=1e-9)
    assert series.iloc[-1][["Fe2_mg_L", "Fe2_mol_L", "Fe_mg_L"]].tolist() == pytest.approx([15, 15 / 55845, 0])


@pytest.mark.parametrize(
    ("name", "engine", "tolerance"),
    [
        ("phreeqc.dat", "split", 1e-4),
        ("phreeqc.dat", "phreeqc", 1e-4),
        ("default", "split", 0.02),
        pytest.param("phreeqc.dat", "compiled", 1e-4, marks=pytest.mark.slow),
    ],
)
def test_vivianite_and_siderite_form_as_in_iphreeqc(name, engine, tolerance):
    text = (
        "SOLUTION; temp 15; pH 7.2; C(4) 4; P 0.13; Na 4 charge\nREACTION; FeCl2; 0.4 mmol\n"
        "EQUILIBRIUM_PHASES; Vivianite 0 0; Siderite 0 0\n"
        "SELECTED_OUTPUT; -reset false; -high_precision; -pH; -totals Fe(2); -equilibrium_phases Vivianite Siderite\n"
    )
    expected = bare_iphreeqc(text, usgs("phreeqc.dat")).iloc[-1][["pH", "Fe(2)(mol/kgw)", "Vivianite", "Siderite"]]
    water = {"temperature": "15 degC", "pH": 7.2, "TIC": "4 mmol/L", "P": "0.13 mmol/L"}
    step = {"add": {"FeCl2": "0.4 mmol/L"}, "duration": "1 h"}
    final = hybrid.run(batch(water, step, database=name, phases={"Vivianite": {}, "Siderite": {}}), engine).series
    ours = final.iloc[-1][["pH", "Fe2_mol_L", "Vivianite_mol_L", "Siderite_mol_L"]]
    assert expected.min() > 1e-5
    assert ours.tolist() == pytest.approx(expected.tolist(), rel=tolerance)


def test_a_phase_alone_brings_ferrous_iron():
    data = batch(WATER, {"duration": "1 h"}, phases={"siderite": {"amount": "1 mmol/L"}})
    final = hybrid.run(data, "split").summary["final"]
    assert final["Fe2_mol_L"] == pytest.approx(1e-3 - final["Siderite_mol_L"])
    assert final["Fe2_mol_L"] > 1e-6


@pytest.mark.parametrize("name", ["hauduc", "smith", "luedecke", "dzombak-morel"])
def test_the_databases_of_the_dosing_models_take_it(name):
    assert_sound(hybrid.run(batch(WATER | {"DO": "8 mg/L"}, DOSE, model="asm2", database=name), "split"))


@pytest.mark.parametrize(
    ("formula", "parts"),
    [
        ("FeCl2", {"Fe2": 1, "Cl": 2}),
        ("FeCl2.25", {"Fe2": 0.75, "Fe": 0.25, "Cl": 2.25}),
        ("Fe(NO3)2", {"Fe2": 1, "NO3": 2}),
        ("Fe(NO3)3", {"Fe": 1, "NO3": 3}),
        ("(NH4)2Fe(SO4)2", {"Fe2": 1, "NH4": 2, "SO4": 2}),
    ],
)
def test_the_valence_of_a_salts_iron(formula, parts):
    assert break_down({formula: 1}) == parts


def test_what_cannot_be_held_apart_is_refused(tmp_path):
    with pytest.raises(hybrid.InputError, match="would oxidise or reduce"):
        hybrid.export(batch(WATER | {"NH4": "20 mg/L"}, DOSE, database=usgs("phreeqc.dat").name))
    with pytest.raises(hybrid.InputError, match=r"must dissolve as Fe\+2 alone"):
        hybrid.run(batch(WATER, DOSE, database="wateq4f.dat", phases={"Magnetite": {}}))
    with pytest.raises(hybrid.InputError, match="oxidises and reduces by its own rates"):
        hybrid.export(batch(WATER | {"COD": "300 mg/L", "NH4": "20 mg/L"}, DOSE, model="asm2d"))
    with pytest.raises(hybrid.InputError, match="for a batch or a plant"):
        hybrid.run(short_filter(water=WATER | {"Fe2": "1 mg/L"}))
    own = tmp_path / "own.dat"
    more = "SOLUTION_SPECIES\nFe+3 + Cl- + e- = FeCl+; -log_k 13.16\n"
    own.write_text(f"{database.load(usgs('phreeqc.dat')).definitions}\n{more}", encoding="utf-8")
    with pytest.raises(hybrid.InputError, match=r"forms FeCl\+ by a redox reaction"):
        hybrid.run(batch(WATER, DOSE, database=str(own)))


def test_a_users_own_state_may_still_be_called_fe2():
    process = Process("settling", {"Ca+2": -1, "CO3-2": -1, "Fe2": 1}, lambda s, p: 1e-9)
    model = Model("own", [State("Fe2", {"CaCO3": 1})], [process])
    final = hybrid.run(batch(WATER, {"duration": "1000 s"}, model=model), "split").summary["final"]
    assert final["Fe2_mol_L"] == pytest.approx(1e-6)
    with pytest.raises(hybrid.InputError, match="which is the name of ferrous iron"):
        hybrid.run(batch(WATER, DOSE, model=model))
