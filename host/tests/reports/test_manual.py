"""The pages on a first run and on reports quote what the product really says."""

import html
import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["first-run.md", "reports.md"])
def test_each_quoted_line_is_printed_or_in_the_report(page, satloop, tmp_path):
    said, quoted = "", 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
        if language == "text":
            lines = [line.strip() for line in block.strip().splitlines()]
            assert [line for line in lines if line not in said] == []
            quoted += len(lines)
        elif "--out" in block:
            words = shlex.split(block)[1:]
            said = satloop(*words, cwd=tmp_path).stdout
            report = tmp_path / words[words.index("--out") + 1] / "report.html"
            said += html.unescape(report.read_text().rpartition("<body>")[2])
    assert quoted >= 3
