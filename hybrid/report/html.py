"""The report: one HTML file that needs no other."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2

from hybrid.report.headline import key_results
from hybrid.report.listings import listings
from hybrid.report.wording import Summary, Tables, figures


def render(summary: Summary, tables: Tables, pictures: Mapping[str, bytes], files: Mapping[str, bytes]) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["figures"] = figures
    return environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8")).render(
        summary=summary,
        results=key_results(summary, tables),
        listings=listings(summary, tables),
        pictures={name: base64.b64encode(picture).decode() for name, picture in pictures.items()},
        case=files.get("case.toml", b"").decode().partition("\n# Parameter values")[0],
    )
