"""Runs every check."""

import pandas as pd

from hybrid.jobs import runner
from hybrid.jobs.runner import Outcome
from hybrid.validation import dosing, musvoto, slag

GROUPS = (slag, musvoto, dosing)


def validate() -> Outcome:
    table = pd.DataFrame(
        {
            "source": check.source,
            "quantity": check.quantity,
            "basis": check.basis,
            "expected": float(check.expected),
            "ours": float(check.ours),
            "tolerance": f"within {check.tolerance}",
            "verdict": check.verdict,
            "cause": check.known_cause if check.verdict != "pass" else None,
        }
        for group in GROUPS
        for check in group.checks()
    )
    summary = {
        **runner.heading("validate", "Published numbers beside ours"),
        "checks": runner.records(table),
        "passed": int((table["verdict"] == "pass").sum()),
        "known_misses": int((table["verdict"] == "known miss").sum()),
        "failed": int((table["verdict"] == "FAIL").sum()),
        "warnings": [],
    }
    return Outcome(summary, {"checks": table})
