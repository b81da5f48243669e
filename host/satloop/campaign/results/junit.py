"""junit.xml: one test case for each run."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring
from xml.sax.saxutils import quoteattr

from satloop.campaign.failures import Failure, title_of
from satloop.campaign.journal import Journal
from satloop.campaign.outcome import Outcome
from satloop.errors import InputError

JUNIT = "junit.xml"

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(journal: Journal, failures: int, run_s: float) -> None:
    """Case by case, as a tree of a long campaign's would be most of its memory."""
    path = journal.folder / JUNIT
    counts = f'tests="{journal.finished}" failures="{failures}" errors="0" time="{run_s:.3f}"'
    try:
        with path.open("w", encoding="utf-8") as file:
            file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites {counts}>\n')
            file.write(f"<testsuite name={quoteattr(journal.plan.scenario.name)} {counts}>\n")
            for outcome in journal.outcomes():
                case = tostring(_case(journal, outcome), encoding="unicode")
                file.write(_NOT_XML.sub("\ufffd", case) + "\n")
            file.write("</testsuite>\n</testsuites>\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _case(journal: Journal, outcome: Outcome) -> Element:
    plan = journal.plan
    name = title_of(plan, outcome.index)
    case = Element("testcase", classname=plan.scenario.name, name=name, time=f"{outcome.wall_s}")
    if outcome.violations:
        first = outcome.violations[0]
        failure = SubElement(case, "failure", type=first.check, message=first.message)
        failure.text = "\n".join(Failure(journal.folder, plan, outcome).explanation())
    if outcome.warnings:
        lines = (f"Warning, {each.check}: {each.message}" for each in outcome.warnings)
        SubElement(case, "system-out").text = "\n".join(lines)
    return case
