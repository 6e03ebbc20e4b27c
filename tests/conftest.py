import sys

import pytest
from hypothesis import settings

from hybrid import cli

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=["3.8", "3.7.3"])
def each_library(request, monkeypatch):
    from hybrid.phreeqc import library

    monkeypatch.setenv("HYBRID_IPHREEQC", "bundled" if request.param == "3.7.3" else "")
    if sys.platform == "win32" and request.param == "3.8":
        pytest.skip("the phreeqc package exports no C functions on Windows")
    assert library.current().version.startswith(request.param)


@pytest.fixture
def hybrid_command(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder. Gives (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hybrid", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            cli.main()
        return exit_.value.code, *capsys.readouterr()

    return run
