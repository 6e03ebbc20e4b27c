import dataclasses
import runpy

import pandas as pd
import pytest
from distributed import LocalCluster

import hybrid
from hybrid.engines.compiled import stepper
from hybrid.studies.sweeps import execution
from tests.support import CASES, ROOT, assert_sound, bare_iphreeqc, batch, case, short_filter

JAR = CASES / "iron-and-lime.toml"
STRUVITE_FILE = ROOT / "docs/examples/struvite.py"
STRUVITE = runpy.run_path(str(STRUVITE_FILE))["STRUVITE"]
LIQUOR = {"pH": 8.2, "alkalinity": "50 meq/L", "NH4": "700 mg/L", "P": "90 mg/L", "Mg": "80 mg/L", "Ca": "60 mg/L"}


def first_order(name, state, formula, taken, k):
    """A model that takes one solute at k times its total."""
    solute, species = taken
    process = hybrid.Process(f"{name} uptake", {**species, state: 1}, lambda s, p: p.k * s.total(solute))
    return hybrid.Model(name, [hybrid.State(state, {formula: 1})], [process], [hybrid.Parameter("k", k, "1/s", (0, 1))])


TAKES_P = first_order("takes-p", "held_P", "H3PO4", ("P", {"HPO4-2": -1, "H+": -2}), 1e-3)
TAKES_N = first_order("takes-n", "held_N", "NH3", ("NH4", {"NH4+": -1, "H+": 1}), 2e-3)
TWO_DECAYS = batch(LIQUOR, {"duration": "1000 s"}, model=[TAKES_P, TAKES_N])


def test_iron_and_lime_remove_phosphorus_and_form_calcite_on_every_engine():
    results = [hybrid.run(JAR, engine) for engine in ("compiled", "kinetic", "split", "phreeqc")]
    finals = pd.DataFrame(result.summary["final"] for result in results)
    assert finals["P_mg_L"].max() < 1.02 * finals["P_mg_L"].min() < 0.5
    assert finals["pH"].max() - finals["pH"].min() < 0.02
    assert finals["calcite_mol_L"].min() > 1e-3
    assert all(max(result.summary["balance"].values()) < 1e-6 for result in results)
    alone = hybrid.run(JAR, overrides={"model": "hfo-plus", "parameters": None}).summary["final"]
    assert alone["pH"] > finals["pH"].max() + 1  # without calcite, nothing takes up the lime


@pytest.mark.parametrize("together", [False, True])
def test_the_kinetic_engine_follows_iron_to_a_high_ph(together, monkeypatch):
    monkeypatch.setattr(stepper, "MAX_STEPS_PER_STAGE", 5000)
    iron, lime = {"FeCl3": "0.5 mmol/L"}, {"Ca(OH)2": "340 mg/L"}
    doses = [iron | lime] if together else [iron, lime]
    data = case("iron-and-lime") | {"step": [{"add": add, "G": "200 1/s", "duration": "1 h"} for add in doses]}
    data["water"]["alkalinity"] = "2 meq/L"
    kinetic, compiled = (hybrid.run(data, engine).summary["final"] for engine in ("kinetic", "compiled"))
    assert 11 < kinetic["pH"] == pytest.approx(compiled["pH"], abs=0.02)


def test_the_order_does_not_matter():
    results = [
        hybrid.run(JAR, overrides={"model": model}) for model in (["acid-base", "hfo-plus"], "hfo-plus+acid-base")
    ]
    pd.testing.assert_frame_equal(*(result.tables["series"] for result in results), check_exact=True)


def test_a_model_with_its_own_database_composes():
    result = hybrid.run(JAR, overrides={"model": "hfo+acid-base"})
    assert result.summary["database"] == "hauduc.dat" and result.summary["final"]["calcite_mol_L"] > 1e-3
    assert_sound(result)


@pytest.mark.parametrize("engine", ["compiled", "kinetic", "split", "phreeqc"])
def test_each_member_keeps_its_own_parameter_of_a_shared_name(engine):
    final = hybrid.run(TWO_DECAYS | {"parameters": {"takes-n": {"k": "5e-4 1/s"}}}, engine).summary["final"]
    assert final["P_mg_L"] == pytest.approx(90 * 2.71828**-1, rel=3e-3)
    assert final["NH4_mg_N_L"] == pytest.approx(700 * 2.71828**-0.5, rel=3e-3)


def test_a_shared_name_is_a_question():
    with pytest.raises(hybrid.InputError, match=r"Write takes-n\.k or takes-p\.k"):
        hybrid.run(TWO_DECAYS | {"parameters": {"k": "1e-3 1/s"}})


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        (["hfo", "hfo-plus"], "both are dosing models"),
        (["slag", "acid-base"], "both have the state 'calcite'"),
        (["smith", "acid-base"], "equilibrium model"),
        (["acid-base", "acid-base"], "named twice"),
        (["hfo", dataclasses.replace(TAKES_P, database="phreeqc.dat")], "each needs a database of its own"),
        (["hfo-plus", "acidbase"], "Did you mean 'acid-base'"),
    ],
)
def test_models_that_clash_are_refused(models, cause):
    for order in (models, models[::-1]):
        with pytest.raises(hybrid.InputError, match=f"model.*{cause}"):
            hybrid.run(JAR, overrides={"model": order})


def test_the_export_runs_in_plain_phreeqc():
    table = bare_iphreeqc(hybrid.export(JAR), ROOT / "databases/default.dat")
    assert table["pH"].iloc[-1] == pytest.approx(hybrid.run(JAR).summary["final"]["pH"], abs=0.005)


def test_solve_and_fit_reach_a_members_parameter(tmp_path):
    found = hybrid.solve(TWO_DECAYS, "takes-p.k", "P=45 mg/L").summary["solution"]
    assert found["value"] == pytest.approx(0.693147e-3, rel=2e-3)
    rows = "".join(f"{t},{700 * 2.71828 ** (-1.2e-3 * t)}\n" for t in (100, 300, 600, 1000))
    (tmp_path / "n.csv").write_text("time (s),NH4-N (mg/L)\n" + rows)
    fitted = hybrid.fit(TWO_DECAYS, tmp_path / "n.csv", "takes-n.k").tables["fit"]
    assert fitted["value"][0] == pytest.approx(1.2e-3, rel=2e-3)


def test_in_a_comparison_the_other_members_stay_with_their_parameters():
    table = hybrid.compare(JAR, models="all").tables["comparison"].set_index("model")
    direct = hybrid.run(JAR, overrides={"model": "asm2+acid-base"}).summary["final"]
    assert table.loc["acid-base+asm2", "pH"] == direct["pH"] < 8


def test_a_ph_that_leaves_a_members_range_and_returns_is_warned_of():
    warnings = hybrid.run(JAR, overrides={"model": "briggs+acid-base"}).summary["warnings"]
    assert any(text.startswith("The run passes through pH 9") and "'briggs'" in text for text in warnings)


def test_an_own_model_runs_beside_the_slag():
    data = short_filter()
    data["water"] |= {"NH4": "20 mg/L"}
    alone, both = hybrid.run(data), hybrid.run(data | {"model": ["slag", TAKES_N]})
    assert both.summary["final"]["NH4_mg_N_L"] < 0.1 * alone.summary["final"]["NH4_mg_N_L"]
    assert both.summary["final"]["pH"] == pytest.approx(alone.summary["final"]["pH"], abs=0.5)
    assert_sound(both)


def test_an_own_model_is_known_only_to_the_case_that_brings_it(hybrid_command):
    data = batch(LIQUOR, {"duration": "1 h"}, model=[STRUVITE, "acid-base"])
    result = hybrid.run(data)
    with pytest.raises(hybrid.InputError, match="unknown model 'struvite'"):
        hybrid.run(data | {"model": "struvite"})
    result.save("saved")
    assert hybrid_command("run", "saved/case.toml", "--rates", STRUVITE_FILE, "--out", "again")[0] == 0
    assert hybrid.load_result("again").summary["final"] == result.summary["final"]


def test_an_own_model_is_swept_on_spawned_processes_and_on_dask(monkeypatch):
    def members(**where):
        return hybrid.sweep(TWO_DECAYS, ["takes-p.k=1e-4,1e-3,2e-3"], **where).tables["members"]

    serial = members(workers=1)
    assert list(serial["P_mg_L"]) == pytest.approx([90 * 2.71828**-x for x in (0.1, 1, 2)], rel=1e-3)
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        pd.testing.assert_frame_equal(members(scheduler=cluster.scheduler_address), serial)
    monkeypatch.setattr(execution, "START_METHOD", "spawn")
    pd.testing.assert_frame_equal(members(workers=2), serial)
