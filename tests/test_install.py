import json
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT


def test_a_built_wheel_works_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", ROOT], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}

    def python(*arguments):
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert str(tmp_path) in python("-c", "from hybrid.files import shipped; print(shipped('cases'))")
    python("-m", "hybrid", "new", "slag-filter")
    summary = json.loads(python("-m", "hybrid", "run", "slag-filter.toml", "--json", "--out", "out"))
    assert abs(summary["longevity_d"] / 791 - 1) < 0.05
    assert (tmp_path / "out/report.html").is_file()
    assert {path.name for path in (tmp_path / "site/hybrid/app/page").iterdir()} == {
        path.name for path in (ROOT / "hybrid/app/page").iterdir()
    }


@pytest.mark.parametrize(("system", "machine"), [("win32", "AMD64"), ("darwin", "x86_64"), ("linux", "x86_64")])
def test_the_package_with_the_usgs_databases_is_installed_wherever_it_has_a_wheel(system, machine):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (needed,) = (each for each in map(Requirement, project["dependencies"]) if each.name == "phreeqc")
    assert needed.marker.evaluate({"sys_platform": system, "platform_machine": machine})
