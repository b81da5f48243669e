"""A campaign's summary in words and rows, for the terminal and the page alike."""

import math
from collections.abc import Mapping
from typing import Any

from satloop.campaign.plan import describe, run_title
from satloop.campaign.results.probability import lower_bound, runs_needed

Summary = Mapping[str, Any]

SIDE_BY_SIDE = ("failed_share", "starved_share", "handover_periods", "final_error_m", "delta_v_mps")
TITLES = {
    "failed_share": "Failed runs, share",
    "starved_share": "Starved runs, share",
    "empty_periods": "Empty periods a run",
    "false_alarms": "False alarms a run",
    "handover_periods": "Handover, periods",
    "min_buffer": "Lowest buffer, inputs",
    "final_error_m": "Final error, m",
    "delta_v_mps": "Fuel, m/s",
}
_RUN_TITLES = TITLES | {
    "peak_error_m": "Peak error, m",
    "closest_approach_m": "Closest approach, m",
    "passive_approach_m": "Passive approach, m",
    "longest_handover_periods": "Longest handover, periods",
}


def verdict(summary: Summary) -> str:
    firmwares = sum(bool(each["digest"]) for each in summary["firmware"])
    merged = f" The runs of {firmwares} versions of the firmware are merged." * (firmwares > 1)
    return _verdict(summary) + merged


def _verdict(summary: Summary) -> str:
    runs, failed, found = summary["runs"], len(summary["failures"]), summary["probability"]
    what = f"{runs:,}{' chaos' * summary['chaos']} run{'s' * (runs != 1)}"
    warned = summary["warned_runs"]
    warnings = f", with warnings in {warned:,}" * bool(warned)
    if found:
        point = describe(found["settings"])
        words = f"at the weakest point, {point}, " * bool(point) + shown(found)
        if summary["passed"]:
            return f"Passed{f' with warnings in {warned:,} of {what}' * bool(warned)}: {words}"
        if broken := summary["broken_runs"]:
            return (
                f"Failed: {broken:,} of {what} broke an invariant or gave no result, which no "
                f"probability allows. Otherwise, {words}"
            )
        if not found["shown"]:
            return f"Failed: {words}"
    if failed:
        return f"Failed: {failed:,} of {what}{warnings}."
    if warned:
        return f"Passed with warnings in {warned:,} of {what}: every check held."
    return f"Passed: every check held in {what}."


def shown(found: Mapping[str, Any]) -> str:
    """A summary's `probability`, in words."""
    runs, failed, expected = found["runs"], found["failed_runs"], found["expected"]
    words = evidence(runs, failed, found["confidence"], expected)
    if found["shown"]:
        return f"{words}; {expected} was expected."
    if found["share"] <= expected:
        return f"{words}, and not the {expected} expected."
    needed = runs_needed(expected, found["confidence"], failed)
    failures = f"only {failed:,} of them failing" if failed else "none failing"
    return f"{words}. The {expected} expected takes {needed:,} runs, with {failures}."


def evidence(runs: int, failed: int, confidence: float, expected: float = 0.9) -> str:
    """The bound is rounded down, to two more places than the expected value has."""
    places = 2 + len(f"{expected:.12f}".rstrip("0").partition(".")[2])
    bound = math.floor(lower_bound(runs, failed, confidence) * 10**places) / 10**places
    return (
        f"{runs - failed:,} of {runs:,} run{'s' * (runs != 1)} passed, which shows a "
        f"probability of at least {bound:.{places}f} at {percent(confidence)} confidence"
    )


def percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def title(name: str) -> str:
    """Of any figure, a satellite's own too."""
    if name in _RUN_TITLES:
        return _RUN_TITLES[name]
    satellite, _, key = name.removeprefix("satellites.").rpartition(".")
    return f"Fuel of {satellite}, m/s" if key == "delta_v_mps" else f"Propellant of {satellite}, kg"


def warning_table(summary: Summary) -> list[list[str]]:
    """Empty if there are none."""
    rows = [
        [
            each["check"],
            f"{each['runs']:,}",
            run_title(each["seed"], each["settings"]),
            each["message"],
        ]
        for each in summary["warnings"]
    ]
    return [["Warning", "Runs", "First in", "Seen there"], *rows] if rows else []


def eased_table(summary: Summary) -> list[list[str]]:
    """What chaos did not hold its runs to. Empty if nothing."""
    rows = [
        [each["key"], each["how"], f"{each['runs']:,}", each["why"]] for each in summary["eased"]
    ]
    return [["Expectation", "Chaos", "Runs", "Why"], *rows] if rows else []


def of_formation(summary: Summary) -> Summary:
    """Its `figures` that are not one satellite's."""
    return {name: found for name, found in summary["figures"].items() if name in _RUN_TITLES}


def figure_table(figures: Summary) -> list[list[str]]:
    """For those of the summary's `figures`. Empty if there are none."""
    rows = [
        [
            title(name),
            *(number(found[key]) for key in ("best", "median", "tail", "worst")),
            run_title(found["seed"], found["settings"]),
        ]
        for name, found in figures.items()
    ]
    return [["", "Best", "Median", "Worst 1 %", "Worst", "Worst run"], *rows] if rows else []


def driver_table(summary: Summary) -> list[list[str]]:
    """Empty if no dispersion drives any figure."""
    rows = [
        [title(name) * (not rank), each["key"], f"{100 * each['share']:.0f} %", each["trend"]]
        for name, found in summary["figures"].items()
        for rank, each in enumerate(found["drivers"])
    ]
    return [["Figure", "Driven by", "Share", "With it, the figure"], *rows] if rows else []


def draw_table(summary: Summary) -> list[list[str]]:
    rows = [
        [
            key,
            *(f"{found[each]:.5g}" for each in ("min", "mean", "deviation", "max")),
            f"{found['redrawn']:,}",
        ]
        for key, found in summary["draws"].items()
    ]
    return [["Key", "Least", "Mean", "Standard deviation", "Most", "Drawn again"], *rows]


def probability_table(summary: Summary) -> list[list[str]]:
    """For each point of a sweep that expects one."""
    rows = [
        [
            *map(str, point["settings"].values()),
            f"{found['runs'] - found['failed_runs']:,} of {found['runs']:,}",
            f"{math.floor(1e5 * found['lower_bound']) / 1e5:g}",
            f"{found['expected']}",
            "yes" if found["shown"] else "no",
        ]
        for point in summary["points"]
        if (found := point["probability"])
    ]
    heads = [*summary["points"][0]["settings"], "Passed", "Lower bound", "Expected", "Shown"]
    return [heads, *rows]


def sweep_table(summary: Summary, *names: str) -> list[list[str]]:
    """Those figures at each point, with their intervals."""
    rows = [
        [*map(str, point["settings"].values()), *(_interval(point[name]) for name in names)]
        for point in summary["points"]
    ]
    return [[*summary["points"][0]["settings"], *(TITLES[name] for name in names)], *rows]


def _interval(figure: Mapping[str, float | None]) -> str:
    if figure["low"] is None or figure["low"] == figure["high"]:
        return number(figure["mean"])
    return f"{number(figure['mean'])} ({number(figure['low'])} to {number(figure['high'])})"


def number(value: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:.{3 if value < 100 else 4}g}" if value < 999 else f"{value:,.0f}"
