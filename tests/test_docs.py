"""The docs' links, and the commands of the README."""

import re
import shlex

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readmes_commands_run(hybrid_command, tmp_path):
    commands = re.findall(
        r"(?m)(?:^|&& )hybrid ([^&#\n`]+--[^&#\n]+|export [^&\n]+)", PAGES[0].read_text(encoding="utf-8")
    )
    assert len(commands) == 5
    for line in commands:
        arguments, _, redirected = line.partition(">")
        status, out, error = hybrid_command(
            *(ROOT / word if word.startswith("cases/") else word for word in shlex.split(arguments))
        )
        assert status == 0, error
        if redirected:
            (tmp_path / redirected.strip()).write_text(out, encoding="utf-8")
