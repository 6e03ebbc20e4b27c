"""Saves that meet another save, a kill, a full disk, or a file that cannot be replaced."""

import errno
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import hybrid
from hybrid import cache
from hybrid.results import folders
from hybrid.results.result import read_outcome
from hybrid.studies.sweeps.execution import START_METHOD
from tests.support import ROOT

NAMES = ("summary.json", "case.toml", "series.csv", "inputs/flows.csv")
PROCESSES = multiprocessing.get_context(START_METHOD)


def result(label):
    return dict.fromkeys((*NAMES, f"{label}.png"), label.encode())


def files_in(folder):
    """All but the manifest."""
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != folders.MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_saves_at_the_same_moment_leave_one_whole_result(tmp_path, kind):
    results = [result(label) for label in "abcd"]
    with ThreadPoolExecutor(4) if kind == "threads" else ProcessPoolExecutor(4, PROCESSES) as pool:
        for attempt in range(30):
            folder = tmp_path / str(attempt // 3)  # now and then a new one
            list(pool.map(folders.write, [folder] * 4, results))
            assert files_in(folder) in results
    assert not list(tmp_path.glob(".*"))


def test_a_result_that_is_replaced_while_it_is_read_is_not_a_mix(tmp_path, monkeypatch):
    hybrid.load_result(ROOT / "tests/data/format-1").save(tmp_path)
    read_bytes = Path.read_bytes

    def read_during_a_save(path):
        if path.name == "series.csv":
            (tmp_path / "summary.json").write_text("{}")
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", read_during_a_save)
    with pytest.raises(hybrid.InputError, match="another result was saved there"):
        read_outcome(tmp_path, lambda summary: None)


def save_and_be_killed(folder, moves):
    """After that many moves of files."""
    replace, done = Path.replace, []

    def counted(*paths):
        if len(done) == moves:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            threading.Event().wait()
        done.append(replace(*paths))

    Path.replace = counted
    folders.write(folder, result("new"))


@pytest.mark.parametrize(("earlier", "moves"), [({}, 0), ({}, 3), *((result("old"), moves) for moves in (0, 3, 8, 11))])
def test_the_next_save_tidies_what_a_killed_one_left(tmp_path, earlier, moves):
    folder = tmp_path / "out"
    if earlier:
        folders.write(folder, earlier)
    process = PROCESSES.Process(target=save_and_be_killed, args=(folder, moves))
    process.start()
    process.join()
    assert process.exitcode and len(list(folder.glob(".hybrid-*/"))) == 1
    visible = {name: content for name, content in files_in(folder).items() if not name.startswith(".")}
    assert "summary.json" not in visible or visible in (earlier, result("new"))

    (folder / ".hybrid-notes").mkdir()
    folders.write(folder, result("next"))
    assert files_in(folder) == result("next")
    assert {path.name for path in tmp_path.rglob(".*")} == {folders.MANIFEST, ".hybrid-notes"}


def test_the_cache_tidies_what_a_killed_save_left(tmp_path, monkeypatch):
    monkeypatch.setenv("HYBRID_CACHE", str(tmp_path))
    abandoned, in_progress, foreign = (tmp_path / f"{name}.tmp" for name in ("a" * 32, "b" * 32, "mine"))
    for path in (abandoned, in_progress, foreign):
        path.touch()
    for path in (abandoned, foreign):
        os.utime(path, (1e9, 1e9))
    cache.save("kernel", b"code")
    assert set(tmp_path.iterdir()) == {in_progress, foreign, tmp_path / "kernel"}


def test_a_full_disk_changes_nothing(tmp_path):
    def too_much():
        yield b"1"
        raise OSError(errno.ENOSPC, "No space left on device")

    folders.write(tmp_path, result("old"))
    before = set(tmp_path.iterdir())
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(hybrid.InputError, match="cannot be written: No space left"):
            folders.write(folder, result("new") | {"series.csv": too_much()})
    assert files_in(tmp_path) == result("old") and set(tmp_path.iterdir()) == before


@pytest.fixture
def hold_open(monkeypatch):
    """As a spreadsheet does. Only Windows then refuses to move or delete the file, so elsewhere that is acted."""

    def refusing(operation, held):
        def refuse(*paths, **options):
            if held in paths and not held_files[-1].closed:
                error = PermissionError(errno.EACCES, "in use", str(held))
                error.winerror = 32
                raise error
            return operation(*paths, **options)

        return refuse

    def hold(path):
        held_files.append(path.open("rb"))
        if os.name != "nt":
            for name in ("replace", "rename", "unlink"):
                monkeypatch.setattr(Path, name, refusing(getattr(Path, name), path))
        return held_files[-1]

    held_files = []
    monkeypatch.setattr(folders, "_PAUSES_SECONDS", (0,), raising=False)
    return hold


@pytest.mark.parametrize("held", ["series.csv", "summary.json", "old.png"])
def test_a_file_that_is_open_in_a_spreadsheet_costs_neither_result(tmp_path, hold_open, held):
    folders.write(tmp_path, result("old"))
    expected = result("old")
    with hold_open(tmp_path / held):
        for number, label in enumerate(("second", "third"), start=1):
            with pytest.raises(hybrid.InputError, match=rf"{held} is open in another program.*new-result-{number}"):
                folders.write(tmp_path, result(label))
            expected |= {f"new-result-{number}/{name}": content for name, content in result(label).items()}
            assert files_in(tmp_path) == expected
    folders.write(tmp_path, result("last"))
    assert {name: content for name, content in files_in(tmp_path).items() if "new-result" not in name} == result("last")
