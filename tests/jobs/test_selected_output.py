"""Input files give every line, column and inverse model that bare IPhreeqc prints."""

import ctypes
import re

import numpy as np
import pytest
from phreeqpy.iphreeqc.phreeqc_dll import IPhreeqc

import hybrid
from hybrid.chemistry.database import available
from hybrid.jobs.phreeqc_file.script import prepare
from hybrid.phreeqc import library
from tests.support import ROOT, bare_iphreeqc

AWKWARD = ROOT / "tests/data/awkward-inputs"
SALT = "SOLUTION 1; pH 7; Na 100; Cl 100\n"
WATERS = (AWKWARD / "inverse-table.pqi").read_text().partition("SELECTED_OUTPUT")[0]
INVERSE = "INVERSE_MODELING; -solutions 1 2; -uncertainty 0.05; -phases; Calcite; Gypsum; CO2(g)\n"


def printed(text):
    """The first selected output as bare IPhreeqc prints it."""
    phreeqc, functions = IPhreeqc(library.current().path), library.current().functions
    phreeqc.load_database(str(available()["phreeqc.dat"]))
    functions.SetSelectedOutputStringOn(phreeqc.id_, 1)
    functions.SetOutputStringOn(phreeqc.id_, 1)  # or it leaves the errors of inverse models at zero
    phreeqc.run_string(text)
    functions.GetSelectedOutputString.restype = ctypes.c_char_p
    output = functions.GetSelectedOutputString(phreeqc.id_).decode()
    phreeqc.destroy_iphreeqc()
    return output


def numbers(lines):
    return [[float(cell) for cell in line.split()] for line in lines]


@pytest.fixture
def run_text(tmp_path):
    def run(text):
        (tmp_path / "input").write_text(text, encoding="utf-8")
        return hybrid.run(tmp_path / "input")

    return run


def test_a_backslash_before_a_comment_continues_nothing():
    assert hybrid.run(AWKWARD / "backslash-in-comment.pqi").tables["selected_1"]["pH"].tolist() == [8]


def test_a_continued_line_is_joined_without_a_space():
    assert hybrid.run(AWKWARD / "continued-line.pqi").tables["selected_1"].to_dict("list") == {"a": [1234]}


def test_a_heading_does_not_overwrite_a_column_of_phreeqc():
    table = hybrid.run(AWKWARD / "heading-clash.pqi").tables["selected_1"]
    assert table.iloc[0].to_dict() == pytest.approx({"pH": 7.000, "pH_2": 6.917}, abs=5e-4)


def test_inverse_models_are_rows(tmp_path):
    headings, *lines = printed((AWKWARD / "inverse-table.pqi").read_text()).strip().splitlines()
    table = hybrid.load_result(hybrid.run(AWKWARD / "inverse-table.pqi").save(tmp_path)).tables["selected_1"]
    assert list(table) == headings.split()
    np.testing.assert_allclose(table, numbers(lines), rtol=1e-12)
    assert len(table) == 2 and table["Calcite"][0] == pytest.approx(1e-3)


@pytest.mark.parametrize("precise", [False, True])
def test_clashing_headings_keep_every_digit_and_the_users_file(run_text, tmp_path, precise):
    text = f"SELECTED_OUTPUT; -file mine.sel; -reset false; -pH; -si Halite; -high_precision {precise}\nUSER_PUNCH\n"
    text += "-h a pH a\nheadings a_2 si_Halite no_heading_1 µ a_heading_of_more_than_20_letters\n"
    text += f"10 FOR i = 1 TO 10: PUNCH i/7: NEXT i\n{SALT}"
    result = run_text(text)
    bare = bare_iphreeqc(re.sub(r"(?m)^-?h.*", "", text), available()["phreeqc.dat"])
    table = result.tables["selected_1"]
    assert table.to_numpy().tolist() == bare.to_numpy().tolist()
    assert list(table)[:8] == ["pH", "si_Halite", "a", "pH_2", "a_3", "a_2", "si_Halite_2", "no_heading_1_2"]
    result.save(tmp_path / "out")
    assert (tmp_path / "out/mine.sel").read_text(encoding="utf-8") == printed(text)
    assert "a pH a" in (tmp_path / "out/output.out").read_text(encoding="utf-8")


def test_a_redefined_table_keeps_unlike_columns_apart(run_text):
    table = run_text(
        f"SELECT_OUT 2; -time false\nUSER_PUNCH 2; -headings pH b; 10 PUNCH 1, 2\n{SALT}END\n"
        f"SELECTED_OUTPUT 2; -pH\nUSER_PUNCH 2; -headings c b; 10 PUNCH 3, 4\n{SALT}END\n"
        f"SELECTED_OUTPUT 2; -pH; -user_punch false\nUSER_PUNCH 2; -headings pH; 10 PUNCH 5\n{SALT}END\n"
    ).tables["selected_2"]
    expected = {"pH_2": [1, 0, 0], "b": [2, 4, 0], "pH": [0, 7, 7], "c": [0, 3, 0]}
    assert table.fillna(0).to_dict("list") == expected


def test_inverse_models_among_other_rows(run_text):
    """The ordinary rows here are as wide as a model, in the same format, and have a column named Calcite too."""
    text = f"{WATERS}SELECTED_OUTPUT; -reset false; -high_precision; -inverse_modeling; -equilibrium_phases Calcite\n"
    text += "USER_PUNCH; 10 FOR i = 1 TO 16: PUNCH i/7: NEXT i\n"
    react = "USE solution 2; EQUILIBRIUM_PHASES; Calcite 0 1\nEND\n"
    text += f"{INVERSE}END\n{react}{INVERSE}Halite; -minimal\nEND\n{INVERSE}END\n{react}"
    _, *blocks = (block.splitlines()[1:] for block in printed(text).split("Sum_resid"))
    rows = [numbers(line for line in block if line.strip()) for block in blocks]
    ordinary = [rows[0].pop(), rows[2].pop()]
    assert len(ordinary[0]) == len(rows[0][0]) == 18

    table = run_text(text).tables["selected_1"]
    assert len(table) == 2 + sum(map(len, rows))
    np.testing.assert_allclose(table[:2].dropna(axis=1, how="all"), ordinary, rtol=1e-11)
    for number, models in enumerate(rows, start=1):
        ours = table[table["inverse_problem"] == number].dropna(axis=1, how="all").drop(columns="inverse_problem")
        assert ours.to_numpy().tolist() == models
        assert "Calcite_2" in ours


def test_a_table_that_the_run_includes_keeps_its_headings(run_text):
    result = run_text(
        'SELECTED_OUTPUT 2; -file made.pqi\nUSER_PUNCH 2; -headings SOLUTION 5; 10 PUNCH "pH", 8.5\n'
        f"{SALT}END\nSELECTED_OUTPUT 2; -active false\nSELECTED_OUTPUT 1\nINCLUDE$ made.pqi\nEND\n"
    )
    assert result.tables["selected_1"][["soln", "pH"]].to_numpy().tolist() == [[5, 8.5]]


def test_columns_that_cannot_be_kept_apart_are_warned_of(run_text):
    text = f"PHASES; pH; H+ = H+; log_k 0\nSELECTED_OUTPUT; -equilibrium_phases pH; -totals Na\n{SALT}"
    (warning,) = run_text(text).summary["warnings"]
    assert "several columns named 'pH'" in warning


def test_only_phreeqcs_keywords_end_a_block(tmp_path):
    (tmp_path / "input").write_text(
        "USER_GRAPH\n10 GRAPH_X 1\n\u00a0\ndebug\n -iterations 150\n"
        "DUMP\nmix_species\n -f ../state\nTRANSPORT; -d 1e-9; -du ../cells\nINVERSE_MODELING; -p Calcite; -l ../net\n",
        encoding="utf-8",
    )
    script = prepare(tmp_path / "input", {})
    assert "debug\n -iterations 150\n" in script.text
    assert list(script.written.values()) == ["state", "cells", "net"]
