"""Plan a scenario's manoeuvres, without flying."""

import csv
import io
from pathlib import Path
from typing import Any

from satloop.errors import InputError
from satloop.files import write_atomically
from satloop.files.cells import cell
from satloop.formation.design.planning.outlook import Outlook
from satloop.formation.design.planning.store import legs_of
from satloop.formation.physics.itinerary import describe_leg
from satloop.formation.report.plan_page import write_plan_page
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.record import check_folder, make_folder

BURNS, PAGE = "burns.csv", "plan.html"
_COLUMNS = ("satellite", "start_s", "duration_s", "x_mps2", "y_mps2", "z_mps2")


def plan(
    scenario: str | Path | FormationScenario, *, out: str | Path | None = None
) -> list[dict[str, Any]]:
    """What `satloop plan` prints: for each manoeuvre its burns, fuel, approaches and trade.

    With `out`, the burns and a page are written to that folder, which must be new or empty.
    """
    scenario = load_formation(scenario)
    if not scenario.manoeuvre:
        raise InputError(f"{scenario.name}: there is nothing to plan; add a [[manoeuvre]]")
    folder = None if out is None else Path(out)
    check_folder(folder)
    legs = legs_of(scenario)
    outlooks = [Outlook(scenario, legs, index) for index in range(len(legs))]
    plans = [
        describe_leg(leg, scenario.control.period_s)
        | {"closest_approach": outlook.closest_approach()}
        | {"passive_approach": outlook.passive_approach(), "trade": outlook.trade()}
        for leg, outlook in zip(legs, outlooks, strict=True)
    ]
    if folder:
        make_folder(folder, scenario.name)
        write_atomically(folder / BURNS, _burns_csv(plans))
        write_plan_page(folder / PAGE, scenario, plans, [each.paths() for each in outlooks])
    return plans


def _burns_csv(plans: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    burns = [(each["satellite"], burn) for each in plans for burn in each["burns"]]
    for name, burn in sorted(burns, key=lambda each: each[1]["start_s"]):
        writer.writerow(
            [cell(name), burn["start_s"], burn["duration_s"], *burn["acceleration_mps2"]]
        )
    return text.getvalue()
