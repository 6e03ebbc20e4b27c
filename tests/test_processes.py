"""Runs that are killed, interrupted or timed out. A rate function tells where a run is, so that no test sleeps."""

import os
import runpy
import signal
import subprocess
import sys
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

import hybrid
from hybrid.studies.sweeps import execution
from tests.support import CASES

PATIENCE_SECONDS = 120  # only a failing test waits so long
TIMEOUT_SECONDS = 3  # a hundred times what a run of INPUT takes, if it ends
# The rate is called first. Then, with a dose over 1.05, PHREEQC goes round line 20 for ever.
INPUT = """SOLUTION 1
KINETICS 1; Probe; -formula NaCl 1; -steps 1
    -parms 1      #@ dose
SELECTED_OUTPUT; -reset false
USER_PUNCH; -headings y
10 dose = 1       #@ _ dose
20 IF dose > 1.05 AND STEP_NO > 0 THEN GOTO 20
30 PUNCH 2 * dose
END
"""
RATES = """import os, signal
from pathlib import Path
import hybrid

HOME = Path(__file__).parent

@hybrid.rate
def Probe(s):
    if s.parm(1) > 1.05:
        (HOME / f"endless-{os.getpid()}").touch()
    if s.parm(1) == 0.5 and (deaths := sorted(HOME.glob("death-*"))):
        deaths[0].unlink()
        os.kill(os.getpid(), signal.SIGTERM)
    return 0
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.pqi").write_text(INPUT)
    (tmp_path / "rates.py").write_text(RATES)
    return tmp_path


def endless_runs():
    return [int(path.name.removeprefix("endless-")) for path in Path().glob("endless-*")]


def have_ended(ids):
    """An orphan stays a zombie where nothing reaps it, as in some containers."""
    for number in ids:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(number)
            for _ in range(PATIENCE_SECONDS * 20):
                with suppress(psutil.TimeoutExpired):
                    process.wait(0.05)
                if not process.is_running() or process.status() == psutil.STATUS_ZOMBIE:
                    break
            else:
                process.kill()
                return False
    return True


@contextmanager
def stuck_in_phreeqc(*arguments):
    command = [sys.executable, "-m", "hybrid", *arguments, "--rates", "rates.py"]
    default_ctrl_c = None if os.name == "nt" else partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=default_ctrl_c) as process:
        try:
            while not endless_runs():
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.02)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("command", "how"),
    [
        ("run in.pqi --set dose=2 --timeout 600", "terminate"),
        ("solve in.pqi --vary dose --target y=4", "kill"),
        pytest.param("sweep in.pqi --vary dose=2,3 --workers 2", "kill", marks=pytest.mark.slow),
    ],
)
def test_phreeqc_ends_with_hybrid(command, how):
    with stuck_in_phreeqc(*command.split()) as process:
        family = {child.pid for child in psutil.Process(process.pid).children(recursive=True)}
        getattr(process, how)()
    assert have_ended(family | set(endless_runs()))


@pytest.mark.slow
@pytest.mark.parametrize("study", ["solve --target y=4", "fit --data measured.csv"])
def test_a_timeout_stops_a_search_rather_than_steering_it(hybrid_command, study):
    Path("measured.csv").write_text("y\n4\n4.1\n")
    name, *options = study.split()
    status, _, error = hybrid_command(
        name, "in.pqi", *options, "--vary", "dose", "--rates", "rates.py", "--timeout", TIMEOUT_SECONDS
    )
    assert (status, error.splitlines()[-1]) == (1, f"Error: in.pqi: stopped at the timeout of {TIMEOUT_SECONDS} s.")
    assert len(endless_runs()) == 1 and have_ended(endless_runs())


@pytest.mark.slow
def test_a_member_that_times_out_fails_alone(hybrid_command):
    options = ["--rates", "rates.py", "--workers", 1, "--timeout", TIMEOUT_SECONDS, "--out", "out"]
    assert hybrid_command("sweep", "in.pqi", "--vary", "dose=2,0.25", *options)[0] == 0
    members = hybrid.load_result("out").tables["members"].set_index("dose")
    assert "timeout" in members["error"][2] and members["y"][0.25] == 0.5
    assert len(endless_runs()) == 1 and have_ended(endless_runs())


@pytest.mark.parametrize(
    "study",
    [
        partial(hybrid.solve, vary="x", target="pH=7"),
        partial(hybrid.fit, vary="x"),
        partial(hybrid.sweep, vary="x=1,2"),
    ],
    ids=["solve", "fit", "sweep"],
)
def test_a_timeout_that_cannot_serve_is_refused(study):
    with pytest.raises(hybrid.InputError, match="A timeout is for PHREEQC input files"):
        study(CASES / "jar-test.toml", timeout=5)
    with pytest.raises(hybrid.InputError, match="positive number of seconds"):
        study("in.pqi", timeout=0)


@pytest.mark.slow
def test_a_member_whose_phreeqc_is_killed_is_tried_again(home):
    def members():
        rates = [runpy.run_path(str(home / "rates.py"))["Probe"]]
        return hybrid.sweep("in.pqi", "dose=0.5,1", rates=rates, workers=1, out="out").tables["members"]

    for death in range(3):
        Path(f"death-{death}").touch()
    assert "PHREEQC was killed" in members()["error"][0]
    assert len(list(home.glob("death-*"))) == 1  # so it was tried twice
    assert list(members()["y"]) == [1, 2]


def die_once(marker):
    if marker and Path(marker).exists():
        Path(marker).unlink()
        os.kill(os.getpid(), signal.SIGTERM)
    return {"response": 1.0}


def test_a_member_whose_worker_is_killed_is_tried_again(home):
    (home / "marker").touch()
    done = execution.run_members(die_once, {0: "", 1: str(home / "marker"), 2: ""}, 2, None, None)
    assert done == {index: {"response": 1.0} for index in range(3)} and not (home / "marker").exists()


def test_a_worker_that_is_always_killed_stops_the_sweep():
    with pytest.raises(hybrid.SolverError, match=r"A worker process died.* 0 of 1 members"):
        execution.run_members(os._exit, {0: 1}, 2, None, None)


def test_members_that_finish_just_before_ctrl_c_are_kept(home, monkeypatch, capsys):
    def interrupted(futures, *_):
        wait(futures)
        raise KeyboardInterrupt

    monkeypatch.setattr(execution, "wait", interrupted)
    inputs = {index: {"response": index} for index in range(3)}
    with pytest.raises(KeyboardInterrupt):
        execution.run_members(dict, inputs, 2, None, home / "journal")
    assert "3 of 3 members were finished, and are kept" in capsys.readouterr().err
    assert execution.run_members(pytest.fail, inputs, 1, None, home / "journal") == inputs


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_slow_members():
    with stuck_in_phreeqc("sweep", "in.pqi", "--vary", "dose=2,3,4", "--workers", "2", "--out", "out") as process:
        process.send_signal(signal.SIGINT)
        _, error = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 130 and "Traceback" not in error
    assert have_ended(endless_runs())
