import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import hybrid
from hybrid.results import folders
from tests.support import ROOT, command, short_filter

NASTY = "<script>alert(1)</script> $x^$\nSOLUTION 99; END \\"


@pytest.fixture(scope="module")
def result():
    return hybrid.run(short_filter(title=NASTY))


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("result") / "out")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_saved_result_reads_back_whole(result, saved, tmp_path):
    loaded = hybrid.load_result(saved)
    assert loaded.summary == result.summary == json.loads((saved / "summary.json").read_text())
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, rtol=1e-14)
    assert contents(loaded.save(tmp_path / "again")).keys() == contents(saved).keys()
    assert list(loaded.series)[:6] == ["time_d", "pH", "P_mg_L", "Ca_mg_L", "TIC_mg_L", "alkalinity_mg_CaCO3_L"]
    assert list(loaded.plot()) == ["breakthrough", "water-profiles", "solid-profiles", "balances"]


def test_the_resolved_case_repeats_the_run_without_the_original_files(tmp_path):
    table = tmp_path / "flows.csv"
    table.write_text("day,flow (mL/min)\n0,3\n1,5\n")
    first = hybrid.run(short_filter(step=[{"series": table}]), overrides={"filter.length": "0.3 m"})
    first.save(tmp_path / "out")
    table.unlink()
    pd.testing.assert_frame_equal(hybrid.run(tmp_path / "out/case.toml").series, first.series)


def test_a_title_stays_text(saved):
    report = (saved / "report.html").read_text(encoding="utf-8")
    assert "<script" not in report and "&lt;script&gt;" in report
    (line,) = (line for line in hybrid.export(short_filter(title=NASTY)).splitlines() if "SOLUTION 99" in line)
    assert line.startswith("#") and ";" not in line and not line.endswith("\\")


def test_only_our_own_unchanged_files_are_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    folders.write(tmp_path, {"a.csv": b"1", "old.png": b"1"})
    folders.write(tmp_path, {"a.csv": b"2"})
    assert sorted(path.name for path in tmp_path.iterdir()) == [folders.MANIFEST, "a.csv", "notes.txt"]
    (tmp_path / "a.csv").write_text("edited")
    before = contents(tmp_path)
    for name in ("a.csv", "notes.txt"):
        with pytest.raises(hybrid.InputError, match="will not be overwritten"):
            folders.write(tmp_path, {"new.csv": b"3", name: b"3"})
    assert contents(tmp_path) == before


def test_ctrl_c_while_saving_leaves_a_whole_result(tmp_path, monkeypatch):
    folders.write(tmp_path, {"a": b"old", "b": b"old"})
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
    move = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), move(*paths)))
    with pytest.raises(KeyboardInterrupt):
        folders.write(tmp_path, {"a": b"new", "b": b"new"})
    assert [(tmp_path / name).read_bytes() for name in "ab"] == [b"new", b"new"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_long_run_shows_progress_and_ctrl_c_leaves_nothing(tmp_path):
    (tmp_path / "long.toml").write_text(tomli_w.dumps(short_filter(step=[{"duration": "99 d", "flow": "3 mL/min"}])))
    arguments = [sys.executable, "-m", "hybrid", "run", "long.toml", "--engine", "phreeqc", "--out", "out"]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        assert "phreeqc engine:" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["long.toml"]


def test_new_then_run_with_json(hybrid_command, tmp_path):
    assert "slag-column-2017" in hybrid_command("new")[1]
    assert hybrid_command("new", "slag-filter")[0] == 0
    assert hybrid_command("new", "slag-filter")[0] == 2
    settings = ["--set", "filter.cells=20", "--set", "step.1.duration=3 d", "--set", "water.temperature=9 degC"]
    status, out, error = hybrid_command("run", "slag-filter.toml", "--json", *settings)
    assert status == 0 and json.loads(out)["final"]["time_d"] == 3
    assert "Warning: Outside the calibrated range" in error
    assert "Longevity" in hybrid_command("run", "slag-filter.toml", *settings)[1]


def test_help_imports_nothing_heavy(tmp_path):
    script = "import sys, hybrid.cli; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
    assert "IPhreeqc 3." in command("--version", cwd=tmp_path).stdout


@pytest.mark.parametrize("summary", [None, "{", '{"format": 99}', "[]"])
def test_a_damaged_result_is_explained(tmp_path, summary):
    if summary:
        (tmp_path / "summary.json").write_text(summary)
    with pytest.raises(hybrid.InputError, match=r"summary\.json"):
        hybrid.load_result(tmp_path)


def test_a_result_and_a_case_in_format_1_still_open(tmp_path):
    old = hybrid.load_result(ROOT / "tests/data/format-1")
    assert (old.save(tmp_path) / "breakthrough.png").is_file()
    again = hybrid.run(tmp_path / "case.toml")
    assert old.summary.keys() <= again.summary.keys()
    assert set(old.series) <= set(again.series)


def test_logarithmic_axes_have_readable_labels():
    axes = hybrid.run(ROOT / "cases/musvoto-1.toml").plot()["series"].axes[0]
    assert axes.get_xscale() == "log"
    assert all(float(label.get_text()) > 0 for label in axes.get_xticklabels())


def test_a_failed_audit_is_not_called_agreement():
    result = hybrid.run(ROOT / "cases/musvoto-1.toml")
    assert "IPhreeqc agrees" in str(result)
    result.summary["audit"]["max_log_activity_difference"] = 0.3
    assert "IPhreeqc DISAGREES" in str(result)


def test_a_result_shows_itself_in_a_notebook():
    result = hybrid.run(short_filter(title="<script>alert(1)</script>"))
    page = result._repr_html_()
    assert "Longevity" in page and "Warning: Outside the calibrated range" in page
    assert page.count("<img") == 1 and 'alt="Plot: breakthrough"' in page
    assert "<script" not in page and "<style" not in page
