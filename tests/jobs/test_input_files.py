import io

import numpy as np
import pandas as pd
import pytest

import hybrid
from tests.support import CASES, ROOT, SHARED, WITH_HFO

AWKWARD, USGS = ROOT / "tests/data/awkward", SHARED / "phreeqc-inputs/usgs"
WATER = "SOLUTION 0-3; pH 6; Ca 1; C(4) 3; P 0.2; Cl 1 charge\nEND\n"
KINETICS = "KINETICS 1-3; Apatite; -formula Ca5(PO4)3OH 1 CaCO3 0.3; -m0 0.01; -parms 2e-5 0.5; -steps 3000 in 3\n"
PUNCH = "SELECTED_OUTPUT; -reset false; -pH; -totals Ca P C(4); -kinetic_reactants Apatite\n"
BASIC = """RATES; Apatite; -start
10 r = PARM(1) * ACT("H+")^PARM(2) * (M/M0)^0.67 * TK/298 * (1 - SR("Calcite")) / (1 + TOT("P")*1e3)
20 IF -LA("H+") < 6.1 THEN r = r * (1 + MOL("HCO3-")*1e3)
30 SAVE r*TIME
-end
"""


@hybrid.rate("Apatite")
def apatite(s):
    rate = s.parm(1) * s.activity("H+") ** s.parm(2) * (s.m / s.m0) ** 0.67 * s.temperature / 298
    rate *= (1 - 10 ** s.saturation_index("Calcite")) / (1 + s.total("P") * 1e3)
    return rate * (1 + s.concentration("HCO3-") * 1e3) if s.pH < 6.1 else rate


@pytest.fixture
def run_text(tmp_path):
    def run(text, **options):
        (tmp_path / "input").write_text(text)
        return hybrid.run(tmp_path / "input", **options)

    return run


@pytest.mark.skipif(not USGS.is_dir(), reason="the USGS examples are not beside the project")
@pytest.mark.parametrize("name", ["ex1", "ex2", "ex5", "ex8", "ex9", "ex11", "ex13b", "ex15"])
def test_usgs_examples(name, tmp_path):
    result = hybrid.run(USGS / name)
    result.save(tmp_path)
    assert b"Initial solution" in (tmp_path / "output.out").read_bytes() or name == "ex15"
    assert bool(list(tmp_path.glob("graph-*.png"))) == (name != "ex1")
    for shipped in (path for path in USGS.glob("*.sel") if path.stem.removesuffix("adv").removesuffix("trn") == name):
        ours, theirs = (
            pd.read_csv(path, sep=r"\s+").select_dtypes("number") for path in (tmp_path / shipped.name, shipped)
        )
        assert list(ours) == list(theirs)
        for column in set(theirs) - ({"pe"} if name == "ex2" else set()):
            np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-3, atol=1e-12, err_msg=column)


@pytest.mark.parametrize(
    "name", ["clean", "bom", "utf16", "cp1252", "second-table-only", "backslash-file", "windows-database"]
)
def test_awkward_files(name, tmp_path):
    result = hybrid.run(AWKWARD / f"{name}.pqi")
    result.save(tmp_path)
    table = pd.read_csv(tmp_path / f"selected_{2 if name == 'second-table-only' else 1}.csv")
    expected = (0.0015, 6.0122) if name == "windows-database" else (0.0112, 6.0355)
    assert tuple(table.iloc[0, 1:]) == pytest.approx(expected, abs=1e-4)
    assert (tmp_path / "results/pond.sel").is_file() == (name == "backslash-file")
    assert ("wateq4f.dat was used" in str(result.summary["warnings"])) == (name == "windows-database")


def test_a_misspelt_element_is_not_swallowed():
    assert any("Cal" in warning for warning in hybrid.run(AWKWARD / "misspelt-element.pqi").summary["warnings"])


@pytest.mark.parametrize(
    "then", ["USE solution 1\n", "USE solution none\nEND\nTRANSPORT; -cells 3; -shifts 4; -time_step 900\n"]
)
def test_a_rate_gives_the_same_in_basic_and_python(run_text, then):
    text = f"{WATER}{PUNCH}{KINETICS}{then}END\n"
    basic, python = run_text(BASIC + text).tables["selected_1"], run_text(text, rates=[apatite]).tables["selected_1"]
    assert np.ptp(basic["pH"]) > 0.02
    pd.testing.assert_frame_equal(python, basic, rtol=1e-6, atol=1e-15)


def test_an_exception_in_a_rate_shows_its_own_traceback(hybrid_command, tmp_path):
    (tmp_path / "in.pqi").write_text(f"{WATER}{KINETICS}USE solution 1\nEND\n")
    (tmp_path / "rates.py").write_text("import hybrid\n\n@hybrid.rate\ndef Apatite(s):\n    return s.m / 0\n")
    status, _, error = hybrid_command("run", "in.pqi", "--rates", "rates.py")
    assert status == 1
    assert 'rates.py", line 5, in Apatite' in error and "ZeroDivisionError" in error


@pytest.mark.parametrize(
    ("name", "properties"), [("slag", {"slag_mass": 300 / 0.7, "initial_seeds": 2e21}), ("hfo", {"G": 425})]
)
def test_our_own_rate_laws_serve_an_input_file(run_text, name, properties):
    overrides = (
        {"step.1.duration": "1 min", "parameters.k_cal": "1e-9 mol/m2/s"} if name == "slag" else {"step.2": None}
    )
    path = CASES / "slag-batch.toml" if name == "slag" else WITH_HFO / "jar-test.toml"
    exported = hybrid.export(path, overrides)
    without_basic = exported[: exported.index("\nRATES\n")] + exported[exported.index("\nKINETICS ") :]
    table = run_text(without_basic, rates=hybrid.rates_of(name, **properties)).tables["selected_1"]
    assert table["P_mg_L"].iloc[-1] == pytest.approx(
        hybrid.run(path, overrides=overrides).summary["final"]["P_mg_L"], rel=0.01
    )


def test_includes_dumps_and_paths_that_lead_outside(run_text, tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts/Water.txt").write_text(WATER)
    result = run_text(
        "INCLUDE$ parts\\water.txt\nDUMP; -file ../state.dmp; -solution 1\nEND\nINCLUDE$ ../state.dmp\nEND\n"
        f"SELECTED_OUTPUT 3; -file {tmp_path}/mine.sel\nUSER_PUNCH 3; -headings a a =b\n"
        '10 PUNCH 1, 2, "=1+1"\nRUN_CELLS; -cells 1\n'
    )
    assert set(result.summary["files"]) == {"output.out", "state.dmp", "mine.sel"}
    assert sum("in the output folder" in warning for warning in result.summary["warnings"]) == 2
    assert not (tmp_path / "mine.sel").exists()
    saved = (result.save(tmp_path / "out") / "selected_3.csv").read_text()
    assert pd.read_csv(io.StringIO(saved)).iloc[0, -3:].to_dict() == {"a": 1, "a_2": 2, "'=b": "'=1+1"}


def test_errors_quote_the_line_and_name_other_databases(run_text):
    with pytest.raises(hybrid.InputError, match=r"(?s)line 4: Strengite 0 0.* Strengite is in: .*wateq4f\.dat"):
        run_text(f"{WATER}USE solution 1; EQUILIBRIUM_PHASES\n  Strengite 0 0\n")
    with pytest.raises(hybrid.InputError, match="line 2: -colour blue"):
        run_text("SELECTED_OUTPUT\n -colour blue\n")
    with pytest.raises(hybrid.InputError, match="include each other"):
        run_text("INCLUDE$ input\n")


def test_timeout(run_text):
    with pytest.raises(hybrid.SolverError, match="timeout"):
        run_text("SOLUTION\nUSER_PRINT\n10 GOTO 10\n", timeout=1.5)


def test_phreeqcs_own_argument_order(hybrid_command, tmp_path):
    (tmp_path / "mine.txt").write_text("notes")
    for output, status in (("a.out", 0), ("b.out", 0), ("a.out", 0), ("mine.txt", 2)):
        assert hybrid_command("run", AWKWARD / "clean.pqi", output, "wateq4f.dat")[0] == status
    assert b"Hydroxyapatite" in (tmp_path / "b.out").read_bytes()
    assert (tmp_path / "mine.txt").read_text() == "notes"


def test_basic_may_cut_a_letter_in_two(tmp_path):
    text = (
        'SOLUTION\nSELECTED_OUTPUT; -reset false\nUSER_PUNCH; -headings a b c\n10 PUNCH MID$("µg/L",1,1), "µg/L", 3\n'
    )
    (tmp_path / "input").write_text(text, encoding="utf-8")
    saved = hybrid.load_result(hybrid.run(tmp_path / "input").save(tmp_path / "out"))
    assert list(saved.tables["selected_1"].iloc[0]) == ["\N{REPLACEMENT CHARACTER}", "µg/L", 3]
