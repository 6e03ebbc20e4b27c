"""Most dosing models miss the measured jar tests. The errors that the docs admit are their bounds."""

import pytest

from hybrid.models import DOSING_MODELS
from hybrid.validation import szabo
from hybrid.validation.check import rms
from tests.support import ROOT

ROOM = 0.01  # in log10. The docs round to two places


def admitted(model):
    """The RMS errors in the docs' table, by metal. They are our own results, so they show a change and not an error."""
    lines = (ROOT / "docs/models/dosing.md").read_text(encoding="utf-8").splitlines()
    (row,) = (line.split("|") for line in lines if line.startswith(f"| `{model}` |"))
    return {metal: float(cell) for metal, cell in (("Fe", row[2]), ("Al", row[4])) if cell.strip()}


@pytest.mark.slow
@pytest.mark.parametrize("model", DOSING_MODELS)
def test_a_model_misses_the_jar_tests_by_no_more_than_the_docs_say(model):
    table = szabo.simulate(model).dropna(subset="log_error")
    ours = table.groupby(table["coagulant"].str[:2])["log_error"].agg(rms).to_dict()
    assert ours == pytest.approx(admitted(model), abs=ROOM)
