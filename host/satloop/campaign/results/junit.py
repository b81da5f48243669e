"""junit.xml: one test case for each run."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring
from xml.sax.saxutils import quoteattr

from satloop.campaign.journal import Journal
from satloop.campaign.outcome import Outcome
from satloop.campaign.plan import describe
from satloop.campaign.results.failures import Failure, title_of
from satloop.campaign.results.tables import shown
from satloop.errors import InputError

JUNIT = "junit.xml"

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(journal: Journal, summary: Mapping[str, Any], run_s: float) -> None:
    """Case by case, as a tree of a long campaign's would be most of its memory.

    A probability is a case of its own. Where it is shown, the runs that it allows for are skipped.
    """
    path, name = journal.folder / JUNIT, journal.plan.scenario.name
    found = [point["probability"] for point in summary["points"]]
    allowed = [bool(each and each["shown"]) for each in found]
    judged = [_probability(name, point) for point in summary["points"] if point["probability"]]
    skipped = sum(_is_allowed(journal, outcome, allowed) for outcome in journal.outcomes())
    failures = len(summary["failures"]) - skipped + len(judged) - sum(allowed)
    counts = f'tests="{journal.finished + len(judged)}" failures="{failures}" errors="0"'
    counts += f' skipped="{skipped}"' * bool(skipped) + f' time="{run_s:.3f}"'
    try:
        with path.open("w", encoding="utf-8") as file:
            file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites {counts}>\n')
            file.write(f"<testsuite name={quoteattr(name)} {counts}>\n")
            runs = (_case(journal, outcome, allowed) for outcome in journal.outcomes())
            for case in itertools.chain(judged, runs):
                file.write(_NOT_XML.sub("\ufffd", tostring(case, encoding="unicode")) + "\n")
            file.write("</testsuite>\n</testsuites>\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _probability(scenario: str, point: Mapping[str, Any]) -> Element:
    name = "probability" + f", {describe(point['settings'])}" * bool(point["settings"])
    case, words = Element("testcase", classname=scenario, name=name), shown(point["probability"])
    if not point["probability"]["shown"]:
        SubElement(case, "failure", type="expect.probability", message=words)
    SubElement(case, "system-out").text = words
    return case


def _is_allowed(journal: Journal, outcome: Outcome, allowed: Sequence[bool]) -> bool:
    missed = bool(outcome.violations) and not outcome.broke_invariant
    return missed and allowed[journal.plan.point(outcome.index)]


def _case(journal: Journal, outcome: Outcome, allowed: Sequence[bool]) -> Element:
    plan = journal.plan
    name = title_of(plan, outcome.index)
    case = Element("testcase", classname=plan.scenario.name, name=name, time=f"{outcome.wall_s}")
    if outcome.violations:
        first = outcome.violations[0]
        kind = "skipped" if _is_allowed(journal, outcome, allowed) else "failure"
        failure = SubElement(case, kind, type=first.check, message=first.message)
        failure.text = "\n".join(Failure(journal.folder.absolute(), plan, outcome).explanation())
    if outcome.warnings:
        lines = (f"Warning, {each.check}: {each.message}" for each in outcome.warnings)
        SubElement(case, "system-out").text = "\n".join(lines)
    return case
