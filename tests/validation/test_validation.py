"""The checks of `hybrid validate` as they stand, and how they are judged, counted and shown."""

import re

import pytest

import hybrid
from hybrid.validation.check import MEASURED, Check, KnownMiss, Tolerance
from tests.benchmarks import validation_page
from tests.released import surface
from tests.support import ROOT
from tests.validation.test_worsened_models import WORSENINGS

NAN = float("nan")


@pytest.fixture(scope="module")
def result():
    return hybrid.validate()


@pytest.fixture(scope="module")
def checks(result):
    return result.tables["checks"]


def test_no_check_fails(checks):
    assert checks.query("verdict == 'FAIL'").to_dict("records") == []


def test_each_known_miss_has_a_bound_just_past_our_result(checks):
    """When a model improves, its bound must follow. When it meets the aim, the bound must go."""
    bounded = checks.dropna(subset="bound")
    assert bounded.index.tolist() == checks.query("verdict == 'known miss'").index.tolist()
    room = (bounded["bound"] - bounded["ours"]).abs()
    assert (room < 0.05 * bounded["ours"]).all()
    assert (room < 0.05 * (bounded["ours"] - bounded["expected"]).abs()).all()


def test_each_known_miss_has_a_test_that_worsens_its_model(checks):
    for miss in checks.query("verdict == 'known miss'").to_dict("records"):
        assert any(worsening.aims_at(miss) for worsening in WORSENINGS), miss


def test_only_measurements_that_shaped_no_model_count_as_validation(result, checks):
    validation = checks.query("role == 'validation'")
    assert set(validation["basis"]) == {"measured"}
    fitted_to = "jar tests|Table 5|column of 2017|Barca|septic tank|by COD|cloud"
    is_fitted = (checks["source"] + checks["quantity"]).str.contains(fitted_to)
    assert is_fitted.tolist() == (checks["role"] == "calibration").tolist()
    passed = (validation["verdict"] == "pass").sum()
    assert f"not fitted to: {passed} pass, {len(validation) - passed} miss for a known cause" in str(result)
    for key in ("passed", "known_misses", "failed"):
        assert sum(counts[key] for counts in result.summary["by_role"].values()) == result.summary[key]


def test_every_check_is_printed_with_its_aim_and_bound_apart(result, checks):
    printed = str(result).splitlines()
    assert printed[1].split()[-4:] == ["ours", "aim", "bound", "verdict"]
    assert sum(line.endswith(("  pass", "  known miss")) for line in printed) == len(checks)
    assert sum(" at most " in line or " at least " in line for line in printed) == result.summary["known_misses"]


def test_a_saved_result_prints_the_same_and_keeps_the_released_keys_and_columns(result, tmp_path):
    saved = hybrid.load_result(result.save(tmp_path / "out"))
    released = hybrid.load_result(ROOT / "tests/data/68237ed/validate")
    assert str(saved) == str(result)
    assert surface.contents(released) <= surface.contents(saved)
    assert released.summary["checks"][0].keys() <= saved.summary["checks"][0].keys()


def test_the_docs_page_lists_the_same_checks_and_verdicts(result):
    def read(page):
        """Without the column "Ours", whose last digit may differ between machines."""
        return [re.sub(r"^((?:\|[^|]*){3})\|[^|]*((?:\|[^|]*){3}\|)$", r"\1\2", line) for line in page.splitlines()]

    assert read(validation_page.PATH.read_text(encoding="utf-8")) == read(validation_page.page(result))


def test_a_check_can_fail():
    verdicts = [Check("", "", 10, ours, Tolerance(0.1, factor=1.5), MEASURED).verdict for ours in (6, 7, 14, 16, NAN)]
    assert verdicts == ["FAIL", "pass", "pass", "FAIL", "FAIL"]


@pytest.mark.parametrize("side", [1, -1])
def test_a_known_miss_fails_beyond_its_bound_and_on_the_other_side(side):
    miss = KnownMiss("a cause", bound=10 + side * 3)
    verdicts = [
        Check("", "", 10, 10 + side * off, Tolerance(1), MEASURED, miss).verdict for off in (0.5, 2, 4, -2, NAN)
    ]
    assert verdicts == ["pass", "known miss", "FAIL", "FAIL", "FAIL"]
