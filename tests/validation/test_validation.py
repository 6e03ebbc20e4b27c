import pandas as pd
import pytest

import hybrid
from hybrid.validation.check import Check, Tolerance
from tests.benchmarks import validation_page


@pytest.fixture(scope="module")
def checks():
    return hybrid.validate().tables["checks"]


def test_no_published_number_is_missed_without_a_known_cause(checks):
    assert checks.query("verdict == 'FAIL'").to_dict("records") == []


def test_the_docs_page_lists_the_same_checks_and_verdicts(checks):
    def read(page):
        rows = [line.split("|")[1:-1] for line in page.splitlines() if line.startswith("|") and "---" not in line]
        return pd.DataFrame(rows).drop(columns=3)  # ours, whose last digit may differ between machines

    pd.testing.assert_frame_equal(
        read(validation_page.PATH.read_text(encoding="utf-8")), read(validation_page.page(checks))
    )


def test_a_check_can_fail():
    verdicts = [Check("", "", 10, ours, Tolerance(0.1, factor=1.5)).verdict for ours in (6, 7, 14, 16, float("nan"))]
    assert verdicts == ["FAIL", "pass", "pass", "FAIL", "FAIL"]
