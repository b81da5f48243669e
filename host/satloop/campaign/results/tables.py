"""A campaign's summary in words and rows, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from satloop.campaign.plan import run_title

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


def verdict(summary: Summary) -> str:
    runs, failed = summary["runs"], len(summary["failures"])
    what = f"{runs:,}{' chaos' * summary['chaos']} run{'s' * (runs != 1)}"
    warned = summary["warned_runs"]
    warnings = f", with warnings in {warned:,}" * bool(warned)
    if failed:
        return f"Failed: {failed:,} of {what}{warnings}."
    if warned:
        return f"Passed with warnings in {warned:,} of {what}: every check held."
    return f"Passed: every check held in {what}."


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


def distribution_table(summary: Summary) -> list[list[str]]:
    rows = [
        [title, *map(_number, summary[name].values())]
        for name, title in TITLES.items()
        if name in summary
    ]
    return [["", "Least", "Median", "99th percentile", "Most"], *rows]


def sweep_table(summary: Summary, *names: str) -> list[list[str]]:
    """Those figures at each point, with their intervals."""
    rows = [
        [*map(str, point["settings"].values()), *(_interval(point[name]) for name in names)]
        for point in summary["points"]
    ]
    return [[*summary["points"][0]["settings"], *(TITLES[name] for name in names)], *rows]


def _interval(figure: Mapping[str, float | None]) -> str:
    if figure["low"] is None or figure["low"] == figure["high"]:
        return _number(figure["mean"])
    return f"{_number(figure['mean'])} ({_number(figure['low'])} to {_number(figure['high'])})"


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.3g}" if value < 999 else f"{value:,.0f}"
