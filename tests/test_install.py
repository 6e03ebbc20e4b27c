import json
import os
import subprocess
import sys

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
