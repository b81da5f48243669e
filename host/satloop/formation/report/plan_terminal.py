"""`satloop plan` in the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console

from satloop.record.terminal import table
from satloop.record.verdict import describe_approach, describe_coast

_MOST_BURNS = 30


def show_plans(console: Console, plans: Sequence[Mapping[str, Any]]) -> None:
    for plan in plans:
        burns, end_s = plan["burns"], plan["at_s"] + plan["within_s"]
        console.print(
            f"{plan['satellite']}, from {plan['at_s']:,.0f} s to {end_s:,.0f} s: "
            f"{1e3 * plan['delta_v_mps']:,.2f} mm/s in {len(burns)} burn{'s' * (len(burns) != 1)}.",
            style="bold",
        )
        if burns:
            console.print(table(_burn_table(burns[:_MOST_BURNS])))
        if len(burns) > _MOST_BURNS:
            console.print(f"And {len(burns) - _MOST_BURNS} more; --out writes them all.")
        if plan["closest_approach"]:
            console.print(f"Closest approach: {describe_approach(plan['closest_approach'])}.")
        if plan["passive_approach"]:
            console.print(f"Passive approach: {describe_coast(plan['passive_approach'])}.")
        console.print("The least fuel for other times, with no regard to [safety]:")
        console.print(table([["within_s", "Delta-v, mm/s"], *map(_trade_row, plan["trade"])]))
        console.print()


def _burn_table(burns: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    rows = [["Start, s", "Lasts, s", "Delta-v, mm/s", "Radial", "Along-track", "Normal"]]
    for burn in burns:
        parts = [1e3 * each * burn["duration_s"] for each in burn["acceleration_mps2"]]
        figures = [f"{round(each, 3) + 0:.3f}" for each in (math.hypot(*parts), *parts)]
        rows.append([f"{burn['start_s']:,g}", f"{burn['duration_s']:,g}", *figures])
    return rows


def _trade_row(tried: Mapping[str, Any]) -> list[str]:
    fuel_mps = tried["delta_v_mps"]
    return [
        f"{tried['within_s']:,.0f}",
        "too soon" if fuel_mps is None else f"{1e3 * fuel_mps:,.2f}",
    ]
