"""Damaged caches, stray files of PHREEQC, and keys of absurd depth."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import hybrid
from hybrid.chemistry import database
from hybrid.engines.compiled import jit, machine_code
from hybrid.phreeqc import error_file
from hybrid.phreeqc.session import Session
from tests.support import CASES, WITH_HFO, bare_iphreeqc, short_filter

DEFAULT = database.available()["default"]
# No amount of acid can raise the pH.
DIVERGES = "PHASES; Fix; H+ = H+; log_k 0\nSOLUTION 1\nEQUILIBRIUM_PHASES; Fix -12 HCl 10; -force_equality\nEND\n"
DEEP = ".".join(["a"] * 2000)


def double(x):
    return 2 * x


def was_compiled():
    """Rather than loaded, in what stands for a new process."""
    function = jit.compiled(double)
    assert function(21) == 42
    return not function.stats.cache_hits


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HYBRID_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:200] + bytes(800) + content[1000:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_solver_is_rebuilt(cache, damage):
    assert was_compiled() and not was_compiled()
    (file,) = cache.iterdir()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert was_compiled() and not was_compiled()
    assert not list(Path(__file__).parent.rglob("*double*.nb?"))
    assert os.environ.get("NUMBA_CACHE_DIR", "") == numba.config.CACHE_DIR


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_rebuilt(cache, damage, monkeypatch):
    def was_generated():
        calls = []
        monkeypatch.setattr(machine_code, "_libraries", {})
        assert machine_code.kernel(damage, lambda: calls.append(1) or "return 0", {}, 1)
        return bool(calls)

    assert was_generated() and not was_generated()
    (file,) = cache.iterdir()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert was_generated() and not was_generated()


def test_a_file_in_place_of_the_cache(cache, capsys):
    cache.write_text("mine")
    assert was_compiled() and was_compiled()
    assert capsys.readouterr().err.count("a file is in the way") == 1
    assert cache.read_text() == "mine"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_cache_that_cannot_be_written(cache, capsys, monkeypatch, code):
    def fail(path, content):
        path.touch()
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", fail)
    assert was_compiled()
    assert os.strerror(code) in capsys.readouterr().err
    assert not list(cache.iterdir())


def diverge(_=None):
    with Session(database.load(DEFAULT)) as session, pytest.raises(hybrid.SolverError):
        session.run(DIVERGES)


def test_no_error_file_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(Exception, match="occured"):
        bare_iphreeqc(DIVERGES, DEFAULT)
    Path("error.inp").unlink()  # which shows that this input makes one

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(diverge, range(8)))
    Path("input").write_text(DIVERGES)
    with pytest.raises(hybrid.SolverError):
        hybrid.run("input")
    assert [path.name for path in tmp_path.iterdir()] == ["input"]


@pytest.mark.parametrize("threads_can_move", [True, False])
def test_the_users_error_file_is_not_touched(tmp_path, monkeypatch, threads_can_move):
    if not threads_can_move:
        monkeypatch.setattr(error_file, "_move_this_thread", lambda folder: False)
    monkeypatch.chdir(tmp_path)
    mine = tmp_path / "error.inp"
    mine.write_text("mine")
    os.utime(mine, (1e9, 1e9))
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(diverge, range(8)))
    diverge()
    assert (mine.read_text(), mine.stat().st_mtime) == ("mine", 1e9)
    assert list(Path.cwd().iterdir()) == [mine]


@pytest.mark.parametrize(
    "line",
    [f"{DEEP} = 1", f"[{DEEP}]", f"[[{DEEP}]]", f"a = {{ {DEEP} = 1 }}", " . ".join(['"a"'] * 2000) + " = 1"],
    ids=["key", "table", "array", "inline", "quoted"],
)
def test_a_deep_key_in_a_file(hybrid_command, tmp_path, line):
    (tmp_path / "deep.toml").write_text(f'kind = "batch"\n{line}\n')
    medium = ["run", CASES / "slag-filter.toml", "--set", f"filter.media={tmp_path / 'deep.toml'}"]
    for arguments in (["run", "deep.toml"], medium):
        status, _, error = hybrid_command(*arguments)
        assert status == 2 and "deep.toml, line 2: the key that starts 'a" in error and len(error) < 500


@pytest.mark.parametrize(
    "setting", [f"{DEEP}=1", f"a={{{DEEP}=1}}", f"a={'[' * 300}{']' * 300}"], ids=["key", "inline", "lists"]
)
def test_a_deep_key_on_the_command_line(hybrid_command, setting):
    status, _, error = hybrid_command("run", WITH_HFO / "jar-test.toml", "--set", setting)
    assert status == 2 and "levels deep" in error and len(error) < 500


def test_a_deep_or_endless_dict():
    deep, endless = {}, {}
    for _ in range(2000):
        deep = {"a": deep}
    endless["a"] = [endless]
    for value in (deep, endless):
        with pytest.raises(hybrid.InputError, match=r"'water\.a\..*levels deep"):
            hybrid.run(short_filter() | {"water": value})
        with pytest.raises(hybrid.InputError, match="levels deep"):
            hybrid.run(short_filter(), overrides={"water": value})
