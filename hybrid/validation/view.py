"""The summary of the validation, and its few lines."""

from typing import TypedDict

import pandas as pd

from hybrid.results.outcome import Summary, Tables, View


class CheckRow(TypedDict):
    source: str
    quantity: str
    basis: str
    expected: float
    ours: float
    tolerance: str
    verdict: str
    cause: str | None  # of a known miss


class ValidationSummary(Summary):
    checks: list[CheckRow]
    passed: int
    known_misses: int
    failed: int


def lines(summary: ValidationSummary, tables: Tables) -> dict[str, str]:
    misses: dict[str, list[str]] = {}
    for check in summary["checks"]:
        if check["cause"]:
            misses.setdefault(check["cause"], []).append(check["source"])
    causes = {
        f"Cause {n}": f"{'; '.join(dict.fromkeys(sources))}. {cause}"
        for n, (cause, sources) in enumerate(misses.items(), 1)
    }
    return {
        "Verdict": f"{summary['passed']} pass, {summary['known_misses']} miss for a known cause, {summary['failed']} fail",
        **causes,
    }


def listings(summary: ValidationSummary, tables: Tables) -> list[pd.DataFrame]:
    return [tables["checks"].drop(columns=["cause", "basis"])]


VIEW = View(lines, listings=listings)
