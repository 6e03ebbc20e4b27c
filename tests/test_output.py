"""What the commands print and write: on a full disk, in other scripts, and without a shell's help."""

import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import hybrid
from tests.support import CASES

NAOH, BATCH = CASES / "naoh-dose.pqi", CASES / "slag-batch.toml"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["run", NAOH, "--json"], ["run", NAOH, "--out", "out"], ["--help"], ["new"]])
def test_output_to_a_full_disk_is_an_error(tmp_path, arguments):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "hybrid", *arguments]
        run = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2 and "Traceback" not in run.stderr
    assert run.stderr.splitlines()[-1].startswith("Error: ") and run.stderr.endswith("No space left on device.\n")
    assert (tmp_path / "out/summary.json").exists() == ("--out" in arguments)


def test_letters_that_the_font_lacks_get_one_plain_warning(tmp_path, capsys):
    graph = "USER_GRAPH {}; -chart_title {}\n10 PLOT_XY 1, 2\n"
    text = "SOLUTION\nREACTION; NaCl; 1 mmol\n" + graph.format(1, "曝気槽") + graph.format(2, "µg/L_टंकी")
    (tmp_path / "input").write_text(text, encoding="utf-8")
    result = hybrid.run(tmp_path / "input")
    with warnings.catch_warnings(action="error", category=UserWarning):
        result.save(tmp_path / "out")
        (warning,) = capsys.readouterr().err.splitlines()
        result._repr_html_()
    assert warning.startswith("Warning: The plots show a box") and "曝 気 槽 ट" in warning and "µ" not in warning


def test_export_writes_a_new_file_and_never_over_another(hybrid_command, tmp_path):
    arguments = ("export", BATCH, "--set", "title=5 µg/L", "--out")
    assert hybrid_command(*arguments, "inputs/batch.pqi")[:2] == (0, "")
    written = tmp_path / "inputs/batch.pqi"
    assert written.read_bytes().decode("utf-8") == hybrid.export(BATCH, {"title": "5 µg/L"})

    written.write_text("mine")
    for name, cause in {written: "exists already", "inputs": "exists already", written / "x": "in the way"}.items():
        status, _, error = hybrid_command(*arguments, name)
        assert status == 2 and cause in error
    assert written.read_text() == "mine" and set(tmp_path.rglob("*")) == {written.parent, written}
