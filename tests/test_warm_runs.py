"""What is kept between runs, or done beside a run, changes nothing but its speed."""

import os
import subprocess
import sys
import warnings
from dataclasses import replace

import pytest

from hybrid.engines.compiled.rates_source import fingerprint
from hybrid.kinetics.functions import maximum, minimum
from hybrid.models import MODELS
from hybrid.reading import known_scales
from hybrid.results import second_core
from tests.support import ROOT


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HYBRID_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def with_rate(law):
    model = MODELS["slag"]
    return replace(model, processes=[replace(model.processes[0], rate=law), *model.processes[1:]])


def test_a_warm_run_loads_only_what_it_needs():
    script = "import sys, hybrid; hybrid.run(sys.argv[1]); print(*{'pint', 'scipy.linalg'} & set(sys.modules))"
    command = [sys.executable, "-c", script, str(ROOT / "cases" / "slag-column-2017.toml")]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.run(command, check=True, capture_output=True, text=True).stdout.split() == []


def test_a_factor_is_kept_until_its_file_is_damaged(cache):
    assert known_scales.scale("a", "b", lambda *_: 0.1 + 0.2) == 0.1 + 0.2
    assert known_scales.scale("b", "a", lambda *_: None) is None
    assert known_scales.scale("a", "b", lambda *_: 7.0) == 0.1 + 0.2
    assert known_scales.scale("b", "a", lambda *_: 7.0) is None
    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes().replace(b"0.3", b"0.4"))
    assert known_scales.scale("a", "b", lambda *_: 7.0) == 7.0


def test_factors_need_no_cache(cache, capsys):
    cache.write_text("mine")
    assert known_scales.scale("a", "b", lambda *_: 2.0) == 2.0
    assert cache.read_text() == "mine" and not capsys.readouterr().err


def test_a_changed_law_changes_the_kernel():
    laws = [
        lambda s, p: s.pH - 2, lambda s, p: 2 - s.pH, lambda s, p: s.pH - 2.000001, lambda s, p: s.total("P") - 2,
        lambda s, p: maximum(s.pH, 2), lambda s, p: minimum(s.pH, 2), lambda s, p: 1.0, lambda s, p: abs(s.pH),
    ]  # fmt: skip
    assert len({fingerprint(with_rate(law)) for law in laws}) == len(laws)


def test_work_beside_gives_its_answer_its_error_and_its_warning():
    with second_core.started(lambda: bytes(1_000_000)) as answer:
        assert answer() == bytes(1_000_000)
    with second_core.started(lambda: 1 / 0) as answer, pytest.raises(ZeroDivisionError):
        answer()
    with second_core.started(lambda: warnings.warn("odd", stacklevel=1)) as answer, pytest.warns(match="odd"):
        answer()


def test_work_is_done_here_if_the_fork_dies():
    here = os.getpid()
    with second_core.started(lambda: "done" if os.getpid() == here else os._exit(1)) as answer:
        assert answer() == "done"
