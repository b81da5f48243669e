"""`satloop plan` in the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console

from satloop.formation.physics.thruster import tank_mps
from satloop.formation.report.tables import BURN_HEADINGS, Table, burn_row
from satloop.formation.spec.scenario import FormationScenario
from satloop.record.findings import in_a_column, number
from satloop.record.terminal import table
from satloop.record.verdict import describe_approach, describe_coast

_MOST_BURNS = 30


def show_plans(console: Console, plans: Sequence[Mapping[str, Any]]) -> None:
    for plan in plans:
        burns, end_s = plan["burns"], plan["at_s"] + plan["within_s"]
        console.print(
            f"{plan['satellite']}, from {plan['at_s']:,.0f} s to {end_s:,.0f} s: "
            f"{number(plan['delta_v_mps'])} m/s in {len(burns)} burn{'s' * (len(burns) != 1)}.",
            style="bold",
        )
        if burns:
            console.print(table([BURN_HEADINGS, *map(burn_row, burns[:_MOST_BURNS])]))
        if len(burns) > _MOST_BURNS:
            console.print(f"And {len(burns) - _MOST_BURNS} more; --out writes them all.")
        if plan["closest_approach"]:
            console.print(f"Closest approach: {describe_approach(plan['closest_approach'])}.")
        if plan["passive_approach"]:
            console.print(f"Passive approach: {describe_coast(plan['passive_approach'])}.")
        console.print("The least fuel for other times, with no regard to [safety]:")
        console.print(table(_trade_table(plan["trade"])))
        console.print()


def show_short_tanks(
    console: Console, scenario: FormationScenario, plans: Sequence[Mapping[str, Any]]
) -> None:
    for name, craft in zip(scenario.satellite_names, scenario.crafts, strict=True):
        planned_mps = sum(plan["delta_v_mps"] for plan in plans if plan["satellite"] == name)
        if planned_mps > tank_mps(craft):
            console.print(
                f"Warning: {name}'s manoeuvres take {planned_mps:.3g} m/s, and its tank holds "
                f"{tank_mps(craft):.3g} m/s; raise spacecraft.propellant_kg, or allow more time.",
                style="yellow",
            )


def _trade_table(trade: Sequence[Mapping[str, Any]]) -> Table:
    fuel = in_a_column([tried["delta_v_mps"] for tried in trade])
    rows = [
        [f"{tried['within_s']:,.0f}", "too soon" if tried["delta_v_mps"] is None else text]
        for tried, text in zip(trade, fuel, strict=True)
    ]
    return [["within_s", "Delta-v, m/s"], *rows]
