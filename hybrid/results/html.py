"""A result as HTML: the report, which needs no other file, and the few lines for a notebook."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from hybrid.results.listings import listings
from hybrid.results.outcome import Outcome
from hybrid.results.wording import figures

_ROUNDING = 1e-15  # of the largest amount


def report(outcome: Outcome[Any], pictures: Mapping[str, bytes]) -> str:
    case = outcome.files.get("case.toml", b"").decode().partition("\n# Parameter values")[0]
    return _render("report.html", outcome, pictures, budgets=_budgets(outcome.summary.get("budget_mol", {})), case=case)


def brief(outcome: Outcome[Any], pictures: Mapping[str, bytes]) -> str:
    return _render("notebook.html", outcome, pictures)


def _render(template: str, outcome: Outcome[Any], pictures: Mapping[str, bytes], **more: object) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["figures"] = figures
    return environment.get_template(template).render(
        summary=outcome.summary,
        results=outcome.view.lines(outcome.summary, outcome.tables),
        listings=listings(outcome),
        pictures={name: base64.b64encode(picture).decode() for name, picture in pictures.items()},
        **more,
    )


def _budgets(budgets: Mapping[str, Mapping[str, float]]) -> dict[str, list[float]]:
    """Without rounding errors, or elements that are absent."""
    least = _ROUNDING * max((moles for budget in budgets.values() for moles in budget.values()), default=0)
    rows = {name: [moles if abs(moles) > least else 0 for moles in budget.values()] for name, budget in budgets.items()}
    return {name: row for name, row in rows.items() if any(row)}
