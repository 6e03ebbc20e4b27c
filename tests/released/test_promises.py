"""Programs, cases and results from the release 68237ed keep working."""

import json

import pytest
from matplotlib import pyplot

import hybrid
from tests.released import surface
from tests.support import ROOT

RELEASED = ROOT / "tests/data/68237ed"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("part", ["names", "flags", "case keys"])
def test_the_interface_has_only_grown(part):
    released = json.loads((RELEASED / "surface.json").read_text(encoding="utf-8"))[part]
    assert set(released) - getattr(surface, part.replace(" ", "_"))() == set()


@pytest.mark.parametrize("job", surface.JOBS)
def test_results_keep_their_keys_and_columns(job):
    assert surface.contents(hybrid.load_result(RELEASED / job)) - surface.contents(surface.JOBS[job]()) == set()


@pytest.mark.parametrize("job", surface.JOBS | surface.SLOW_JOBS)
def test_a_saved_result_prints_and_plots_as_it_did(job):
    result = hybrid.load_result(RELEASED / job)
    figures = result.plot()
    pyplot.close("all")
    assert f"{result}\nPlots: {' '.join(sorted(figures))}\n" == (RELEASED / job / "printed.txt").read_text("utf-8")
    assert hybrid.load_result(result.save("again")).summary == result.summary


@pytest.mark.parametrize("job", ["batch", "plant", "filter", "solve"])
def test_a_saved_case_gives_its_result_again(job):
    then, now = hybrid.load_result(RELEASED / job).summary["final"], hybrid.run(RELEASED / job / "case.toml")
    # The default database has gained sodium's ion pairs since.
    assert {name: now.summary["final"][name] for name in then} == pytest.approx(then, rel=0.01, abs=1e-9)
