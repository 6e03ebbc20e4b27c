"""Our reading of lines and keywords, against what bare IPhreeqc echoes of the same text."""

import ctypes
import random
import re
from pathlib import Path

import pytest
from phreeqpy.iphreeqc.phreeqc_dll import IPhreeqc

from hybrid.chemistry import statements
from hybrid.phreeqc import library
from tests.support import ROOT

DATABASE = (ROOT / "databases/default.dat").read_text(encoding="utf-8")
PIECES = [
    "a",
    "b7",
    "x y",
    " ",
    "\t",
    "\n",
    "\n",
    "\r\n",
    ";",
    "#",
    "\\",
    "\\\n",
    "\\ \t\n",
    "\\\r\n",
    "\\\\",
    '"',
    "'",
]
PIECES += ["\\ # note", "\\;", "\f", "é", "-"]


@pytest.fixture
def output_of():
    phreeqc, functions = IPhreeqc(library.current().path), library.current().functions
    functions.GetOutputString.restype = ctypes.c_char_p

    def run(text):
        phreeqc.load_database_string(DATABASE)
        functions.SetOutputStringOn(phreeqc.id_, 1)
        phreeqc._run_string(phreeqc.id_, text.encode())
        return functions.GetOutputString(phreeqc.id_).decode(errors="replace")

    yield run
    phreeqc.destroy_iphreeqc()


def title(output):
    """PHREEQC prints the statements of a TITLE as it understood them, one on each line."""
    return re.search(r"(?s)\nTITLE\n-+\n\n(.*?)\n\n-+\n", output)[1].split("\n")


def test_random_text_splits_as_in_phreeqc(output_of):
    for seed in range(400):
        chance = random.Random(seed)
        text = "TITLE\nfirst\n" + "".join(chance.choices(PIECES, k=40))
        expected = title(output_of(text))
        ours = [statement.text for statement in statements.split(text)]
        assert ours[1:] == expected, repr(text)
        assert title(output_of("".join(map(statements.written, ours)))) == expected, repr(text)


def test_the_keywords_are_those_of_phreeqc(output_of):
    """Any word that PHREEQC knows is in its binary, if only as the end of a longer one. A keyword ends a TITLE."""
    stems = {word.decode() for word in re.findall(rb"([a-z_]{3,40})\0", Path(library.current().path).read_bytes())}
    words = {"_".join(stem.split("_")[start:]) for stem in stems for start in range(stem.count("_") + 1)}
    words |= {word.lower() + ending for word in statements.KEYWORDS for ending in ("", "s", "_raw", "_modify", "_mix")}
    words = {word for word in words if word and not word.startswith("include_file")}

    others = sorted(word for word in words if not statements.Statement(1, word).keyword)
    assert len(others) > 500
    assert title(output_of("TITLE\n" + "\n".join(others))) == others
    assert title(output_of("TITLE\nfirst\nplain\n")) == ["first", "plain"]
    for word in statements.KEYWORDS:
        assert f"\nfirst\n{word}" not in output_of(f"TITLE\nfirst\n{word}\n"), word


def test_statements_know_their_lines():
    found = statements.split("# note\nSOLUTION 1; pH \\\n 8; Ca 1\n\n  debug # why\nINCLUDE$ my file.txt")
    assert [(each.number, each.keyword, each.rest, each.included) for each in found] == [
        (2, "SOLUTION", "1", None),
        (2, None, "8", None),
        (3, None, "1", None),
        (5, "KNOBS", "", None),
        (6, None, "my file.txt", "my file.txt"),
    ]
