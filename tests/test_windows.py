"""Faults that were met on Windows. Elsewhere its part is acted; `benchmarks/under_wine.py` runs them for real."""

import mimetypes
import os
import re
import tomllib

import pytest
from packaging.requirements import Requirement

import hybrid
from hybrid.app import routes
from hybrid.phreeqc import library
from tests.support import CASES, ROOT

ON_WINDOWS = pytest.mark.skipif(os.name != "nt", reason="needs Windows")


def test_scripts_are_served_as_scripts_whatever_the_registry_says(tmp_path, monkeypatch):
    monkeypatch.setattr(mimetypes, "knownfiles", [])  # under Wine, those of Linux would overrule the registry
    mimetypes.init()  # on Windows this reads the registry, which under_wine.py has spoilt
    if os.name != "nt":
        mimetypes.add_type("text/plain", ".js")
        mimetypes.add_type("text/plain", ".css")
    client = routes.create(routes.Office(tmp_path, None, None, port=8750)).test_client()
    expected = {"": "html", "plotly.js": "javascript", "page/main.js": "javascript", "page/style.css": "css"}
    for path, kind in expected.items():
        with client.get(f"http://127.0.0.1:8750/{path}") as response:
            assert (response.status_code, response.mimetype) == (200, f"text/{kind}")


@pytest.mark.parametrize("acts_windows", [False, True])
def test_files_and_folders_keep_their_names_in_any_script(tmp_path, monkeypatch, acts_windows):
    if acts_windows:
        monkeypatch.setattr("hybrid.jobs.phreeqc_file.file_names.NEEDS_ASCII", True)
    home = tmp_path / "Zoë 曝気"
    home.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(home))
    names = ["résultats.sel", "données/曝気槽.sel", "a^e9^.sel"]
    tables = "".join(f"SELECTED_OUTPUT {n}; -reset false; -pH; -file {name}\n" for n, name in enumerate(names, 1))
    dump = "SOLUTION 1; pH 8\nDUMP; -file état.dmp; -solution 1\nEND\nDELETE; -all\nEND\nINCLUDE$ état.dmp\nEND\n"
    (home / "entrée.pqi").write_text(f"{dump}{tables}RUN_CELLS; -cells 1\n", encoding="utf-8")
    result = hybrid.run(home / "entrée.pqi")
    out = result.save(home / "sortie é")
    assert set(result.summary["files"]) == {*names, "état.dmp", "output.out"}
    assert [(out / name).read_text().split() for name in names] == [["pH", "8"]] * 3
    assert "résultats.sel" in (out / "output.out").read_text(encoding="utf-8")


@ON_WINDOWS
def test_a_table_that_another_program_will_not_even_share(hybrid_command, tmp_path):
    import _winapi

    first, second = (hybrid.run(CASES / "naoh-dose.pqi", overrides={"temperature": degrees}) for degrees in (5, 25))
    table = first.save("out") / "selected_1.csv"
    handle = _winapi.CreateFile(str(table), _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    status, out, error = hybrid_command("run", CASES / "naoh-dose.pqi", "--out", "out")
    with pytest.raises(hybrid.InputError, match=re.escape("The new result is in out\\new-result-1")):
        second.save("out")
    _winapi.CloseHandle(handle)
    assert (status, out) == (2, "") and "open in another program" in error  # before anything was computed
    assert hybrid.load_result("out").summary == first.summary
    assert hybrid.load_result("out/new-result-1").summary == second.summary


def required(package, system, machine):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    there = {"sys_platform": system, "platform_machine": machine}
    named = [each for each in map(Requirement, listed) if each.name == package]
    return [each.specifier for each in named if not each.marker or each.marker.evaluate(there)]


def test_only_packages_that_have_wheels_there_are_required():
    def allows_numba(version, machine):
        return all(version in allowed for allowed in required("numba", "darwin", machine))

    assert allows_numba("0.62.1", "x86_64") and not allows_numba("0.63.0", "x86_64") and allows_numba("0.63.0", "arm64")
    assert required("phreeqcrm", "win32", "ARM64") and not required("phreeqc", "win32", "ARM64")


def test_a_computer_on_which_no_library_loads_is_told_so(monkeypatch):
    def for_another_processor():
        raise OSError("not a valid Win32 application")

    monkeypatch.setattr(library, "PACKAGES", ())
    monkeypatch.setattr(library, "IPhreeqc", for_another_processor)
    with pytest.raises(hybrid.InputError, match=r"No IPhreeqc library loads.*Redistributable"):
        library._choose.__wrapped__("")
