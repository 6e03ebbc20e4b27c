"""The shipped cases keep their results. These are our own numbers, so they show a change and not an error.

After a deliberate change, record them again: python -m tests.released.test_numbers
"""

import json

import pytest

import hybrid
from tests.support import CASES, ROOT

RECORDED = ROOT / "tests/data/shipped-results.json"


def numbers(name):
    summary = hybrid.run(CASES / f"{name}.toml").summary
    wanted = {key: summary["final"][key] for key in ("pH", "P_mg_L", "Ca_mg_L", "TIC_mg_L")}
    return wanted | {"longevity_d": summary.get("longevity_d") or 0}


@pytest.mark.parametrize("name", sorted(hybrid.new()))
def test_a_shipped_case_keeps_its_result(name):
    assert numbers(name) == pytest.approx(json.loads(RECORDED.read_text())[name], rel=1e-3, abs=1e-9)


if __name__ == "__main__":
    RECORDED.write_text(json.dumps({name: numbers(name) for name in sorted(hybrid.new())}, indent=1) + "\n")
