"""Writes docs/reference/validation.md from `hybrid validate`."""

import hybrid
from tests.support import ROOT

PATH = ROOT / "docs/reference/validation.md"
_HEAD = """# Validation

`hybrid validate` prints this list, and the tests assert it. It exits with status 1 if a number is missed without a
known cause. `python -m tests.benchmarks.validation_page` rewrites this page. "Ours" is always simulated.
"""


def page(checks):
    causes = list(dict.fromkeys(checks["cause"].dropna()))
    lines = [_HEAD.rstrip()]
    for basis, group in checks.groupby("basis", sort=False):
        lines += [
            "",
            f"## Against: {basis}",
            "",
            "| Source | Quantity | Expected | Ours | Tolerance | Verdict |",
            "|---" * 6 + "|",
        ]
        for check in group.itertuples():
            verdict = check.verdict + (f" ({causes.index(check.cause) + 1})" if check.cause in causes else "")
            lines.append(
                f"| {check.source} | {check.quantity} | {check.expected:.4g} | {check.ours:.4g} | {check.tolerance} | {verdict} |"
            )
    lines += ["", "## Known misses", "", *(f"{n}. {cause}" for n, cause in enumerate(causes, start=1))]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PATH.write_text(page(hybrid.validate().tables["checks"]), encoding="utf-8")
