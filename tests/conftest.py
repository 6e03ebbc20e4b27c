import sys

import pytest
from hypothesis import settings

from hybrid import cli

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=["current", "bundled"])
def each_library(request, monkeypatch):
    from hybrid.phreeqc import library

    is_bundled = request.param == "bundled"
    monkeypatch.setenv("HYBRID_IPHREEQC", "bundled" if is_bundled else "")
    assert ("bundled" in library.current().origin) == is_bundled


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
