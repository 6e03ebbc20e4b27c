import importlib
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import hybrid
from hybrid.studies.spans import Span
from hybrid.studies.subjects.subject import Variable
from hybrid.studies.sweeps import cluster as clusters
from hybrid.studies.sweeps import execution, sweep
from hybrid.studies.sweeps.sampling import Design
from tests.support import WITH_HFO, short_filter

JAR, RANGES = WITH_HFO / "jar-test.toml", ["step.1.add.FeCl3=1:3", "q_aging=500:2000:log"]
ON_THIS_MACHINE = {"host": "127.0.0.1", "dashboard_address": None}
SMALL = short_filter(step=[{"duration": "100 d", "flow": "3 mL/min"}], output={})


def test_sobol_indices_of_the_ishigami_function():
    design = Design("sobol", [Span(Variable(name, 0, ""), -np.pi, np.pi, False) for name in "xyz"], 4096, 0)
    x, y, z = design.members().T
    ranking = design.ranking(np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x))
    assert list(ranking["key"]) == ["x", "y", "z"]
    np.testing.assert_allclose(ranking["first_order_index"], [0.3139, 0.4424, 0], atol=0.02)
    np.testing.assert_allclose(ranking["total_index"], [0.5576, 0.4424, 0.2437], atol=0.02)


def test_the_same_serially_on_processes_and_on_dask():
    serial = hybrid.sweep(JAR, RANGES, "morris", 4, workers=1)
    with LocalCluster(n_workers=1, threads_per_worker=1, **ON_THIS_MACHINE) as cluster:
        on_dask = hybrid.sweep(JAR, RANGES, "morris", 4, scheduler=cluster.scheduler_address)
    for other in (hybrid.sweep(JAR, RANGES, "morris", 4, workers=2), on_dask):
        assert other.summary == serial.summary
        pd.testing.assert_frame_equal(other.tables["members"], serial.tables["members"], check_exact=True)
    assert serial.summary["ranking"][0]["key"] == "step.1.add.FeCl3"


def test_members_outside_the_calibration_are_warned_of_once():
    result = hybrid.sweep(SMALL, ["water.P=8,30,40"], workers=1)
    assert ["tested: 6.9 to 24" in text for text in result.tables["members"]["warnings"].fillna("")] == [
        False,
        True,
        True,
    ]
    (warning,) = (text for text in result.summary["warnings"] if "tested: 6.9 to 24" in text)
    assert warning.startswith("In 2 of 3 runs, such as member 2 (water.P = 30 mg/L)")


def test_a_sweep_saved_without_its_members_warnings_opens(tmp_path):
    result = hybrid.sweep(JAR, ["step.1.add.FeCl3=1,2"], workers=1)
    result.save(tmp_path)
    result.tables["members"].drop(columns="warnings").to_csv(tmp_path / "members.csv", index=False)
    assert str(hybrid.load_result(tmp_path)) == str(result)


def test_a_killed_sweep_resumes(tmp_path, monkeypatch):
    def finished():
        return sum(path.read_text().count("}]") for path in tmp_path.glob(".sweep-*"))

    arguments = ["sweep", JAR, "--vary", RANGES[0], "--samples", "120", "--workers", "2", "--out", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "hybrid", *arguments]) as process:
        while finished() < 30 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    before, calls, run_member = finished(), [], sweep.run_member
    monkeypatch.setattr(sweep, "run_member", lambda *given: calls.append(1) or run_member(*given))
    result = hybrid.sweep(JAR, RANGES[0], samples=120, workers=1, out=tmp_path)
    assert 30 <= before < 120 == before + len(calls)
    assert result.tables["members"].sort_values("step.1.add.FeCl3")["P_mg_L"].is_monotonic_decreasing


def small_cluster():
    return LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **ON_THIS_MACHINE)


def test_a_cluster_that_closes_leaves_its_finished_members(tmp_path, monkeypatch):
    def finished():
        return sum(path.read_text().count("}]") for path in tmp_path.glob(".sweep-*"))

    with small_cluster() as cluster:
        address = cluster.scheduler_address
        arguments = ["sweep", JAR, "--vary", RANGES[0], "--samples", "900", "--scheduler", address, "--out", tmp_path]
        process = subprocess.Popen([sys.executable, "-m", "hybrid", *arguments], stderr=subprocess.PIPE, text=True)
        while finished() < 3 and process.poll() is None:
            time.sleep(0.01)
    try:
        _, error = process.communicate(timeout=200)
    finally:
        process.kill()
    before = finished()
    assert process.returncode == 1 and "Traceback" not in error
    assert (
        f"The Dask cluster at {address} " in error and f"{before} of 900 members were finished, and are kept" in error
    )

    calls = []
    monkeypatch.setattr(sweep, "run_member", lambda *_: calls.append(1) or {"error": "not run"})
    result = hybrid.sweep(JAR, RANGES[0], samples=900, workers=1, out=tmp_path)
    assert 3 <= before == 900 - len(calls) == result.tables["members"]["P_mg_L"].count()


def test_a_cluster_that_cannot_run_members_or_loses_its_workers(monkeypatch):
    monkeypatch.setattr(clusters, "_PATIENCE_SECONDS", 2.0)
    with small_cluster() as cluster:
        with pytest.raises(hybrid.SolverError, match=r"could not run a member: ModuleNotFoundError.*With --out"):
            execution.run_members(importlib.import_module, {0: "not_installed"}, None, cluster.scheduler_address, None)

        submit = clusters.Cluster.submit

        def submit_to_no_workers(*arguments):
            cluster.scale(0)
            while cluster.scheduler.workers:
                time.sleep(0.01)
            return submit(*arguments)

        monkeypatch.setattr(clusters.Cluster, "submit", submit_to_no_workers)
        with pytest.raises(hybrid.SolverError, match="lost all its workers"):
            execution.run_members(dict, {0: {}}, None, cluster.scheduler_address, None)


def test_a_design_chart_reports_failed_and_unfinished_members(tmp_path):
    result = hybrid.sweep(SMALL, ["step.1.flow=1,10", "water.TIC=-1,22,44"], out=tmp_path)
    members = result.tables["members"]
    assert (result.summary["members"], result.summary["failed"]) == (6, 2)
    assert members["error"].dropna().str.contains("water.TIC").all()
    assert list(members["censored"]) == [False, True, True, False, False, False]
    direct = hybrid.run(SMALL, overrides={"step.1.flow": "10 mL/min"}).summary["longevity_d"]
    assert members["longevity_d"][4] == direct > members["longevity_d"][5]


def test_a_sized_filter_lasts_as_long_as_asked():
    sized = hybrid.solve(SMALL, "filter.length", "longevity=500 d").summary
    again = {"filter.length": f"{sized['solution']['value']} m", "step.1.duration": "900 d"}
    result = hybrid.run(SMALL, overrides=again)
    assert result.summary["longevity_d"] == pytest.approx(500, rel=0.02)
    assert sized["slag_mass_kg"] == pytest.approx(sized["bed_volume_m3"] * 0.508 * 3800)

    # The dose is for the medium that meets the measured pH of a fresh bed.
    fresh = hybrid.run(SMALL, overrides=again | {"filter.media": "eaf-contrecoeur-2020"}).series
    peak = fresh.loc[fresh["pH"].idxmax()]
    water = {"pH": peak["pH"], **{key: f"{peak[f'{key}_mg_L']} mg/L" for key in ("P", "Ca", "TIC", "Na", "Cl")}}
    step = {"add": {"CO2": f"{sized['CO2_mg_L']} mg/L"}, "duration": "1 s"}
    dosed = hybrid.run({"kind": "batch", "model": "acid-base", "water": water, "step": [step]})
    assert dosed.summary["final"]["pH"] == pytest.approx(9, abs=0.05)
