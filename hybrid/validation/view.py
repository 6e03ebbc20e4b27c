"""The summary of the validation, and its few lines."""

import math
from typing import NotRequired, TypedDict

import pandas as pd

from hybrid.results.outcome import Summary, Tables, View
from hybrid.validation.verdicts import COMPARED_WITH, FAIL, Counts, Role


class CheckRow(TypedDict):
    source: str
    quantity: str
    basis: str
    expected: float
    ours: float | None
    tolerance: str  # our aim
    verdict: str
    cause: str | None  # of a known miss
    bound: NotRequired[float | None]  # the worst value that a known miss may have
    role: NotRequired[str]


class ValidationSummary(Summary, Counts):
    """Its own counts are of all rows. A result saved by version 0.2 or earlier has no roles and no bounds."""

    checks: list[CheckRow]
    by_role: NotRequired[dict[str, Counts]]


def lines(summary: ValidationSummary, tables: Tables) -> dict[str, str]:
    if "by_role" not in summary:
        return {"Verdict": counts_in_words(summary)} | _causes(summary["checks"])
    counts = {
        role.capitalize(): f"Against {COMPARED_WITH[role]}: {counts_in_words(summary['by_role'][role])}"
        for role in Role
    }
    failed = [check for check in summary["checks"] if check["verdict"] == FAIL]
    failures = {f"Failure {n}": f"{check['source']}: {check['quantity']}" for n, check in enumerate(failed, 1)}
    return counts | failures | _causes(summary["checks"])


def counts_in_words(counts: Counts) -> str:
    return f"{counts['passed']} pass, {counts['known_misses']} miss for a known cause, {counts['failed']} fail"


def bound_in_words(bound: float, expected: float) -> str:
    """Such as "at most 0.9", or a dash for a check that has no bound."""
    if math.isnan(bound):
        return "-"
    return f"at most {bound:g}" if bound > expected else f"at least {bound:g}"


def _causes(checks: list[CheckRow]) -> dict[str, str]:
    misses: dict[str, list[str]] = {}
    for check in checks:
        if check["cause"]:
            misses.setdefault(check["cause"], []).append(check["source"])
    return {
        f"Cause {n}": f"{'; '.join(dict.fromkeys(sources))}. {cause}"
        for n, (cause, sources) in enumerate(misses.items(), 1)
    }


def listings(summary: ValidationSummary, tables: Tables) -> list[pd.DataFrame]:
    """A table for each role."""
    checks = tables["checks"]
    if "by_role" not in summary:
        return [checks.drop(columns=["cause", "basis"])]
    bounds = list(map(bound_in_words, checks["bound"], checks["expected"]))
    shown = checks.assign(aim=checks["tolerance"], bound=bounds)
    columns = ["role", "source", "quantity", "expected", "ours", "aim", "bound", "verdict"]
    return [shown.loc[shown["role"] == role, columns] for role in Role]


VIEW = View(lines, listings=listings)
