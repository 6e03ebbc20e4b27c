"""Runs every check."""

import pandas as pd

from hybrid.results.outcome import Outcome, heading, records
from hybrid.validation import dosing, ferrous, filters, musvoto, reactors, slag, wastewater
from hybrid.validation.view import VIEW, ValidationSummary

GROUPS = (slag, musvoto, dosing, ferrous, wastewater, reactors, filters)


def validate() -> Outcome[ValidationSummary]:
    table = pd.DataFrame(
        {
            "source": check.source,
            "quantity": check.quantity,
            "basis": check.basis,
            "expected": float(check.expected),
            "ours": float(check.ours),
            "tolerance": f"within {check.tolerance}",
            "verdict": check.verdict,
            "cause": check.known_cause if check.verdict == "known miss" else None,
        }
        for group in GROUPS
        for check in group.checks()
    )
    summary: ValidationSummary = {
        **heading("validate", "Published numbers beside ours"),
        "checks": records(table),
        "passed": int((table["verdict"] == "pass").sum()),
        "known_misses": int((table["verdict"] == "known miss").sum()),
        "failed": int((table["verdict"] == "FAIL").sum()),
        "warnings": [],
    }
    return Outcome(summary, VIEW, {"checks": table})
