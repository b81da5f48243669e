"""Settle all that a scenario leaves open: its catalogue's satellites, its epoch and its ranges."""

from typing import Any

from satloop.constellation.physics.shell import Shell
from satloop.constellation.spec.scenario import AUTO, ConstellationScenario
from satloop.errors import InputError
from satloop.files.scenarios import folder_of
from satloop.files.sections import Invalid


def settle(scenario: ConstellationScenario) -> tuple[ConstellationScenario, dict[str, Any]]:
    """The scenario as it will fly, and for the summary what was `chosen` and of the `catalogue`."""
    notes: dict[str, Any] = {"chosen": {}}
    if scenario.constellation.catalogue:
        scenario, notes = _from_the_catalogue(scenario)
    control, chosen = scenario.control, {}
    if AUTO in (control.line_of_sight_km, control.tracking_range_km):
        from satloop.constellation.design import ranges  # scipy is slow to load

        shell, sight_km = Shell(scenario.constellation), control.line_of_sight_km
        if isinstance(sight_km, str):
            sight_km = chosen["line_of_sight_km"] = ranges.line_of_sight_km(shell)
        if control.tracking_range_km == AUTO:
            chosen["tracking_range_km"] = ranges.tracking_range_km(
                shell, control.max_neighbours, sight_km
            )
    notes["chosen"] |= chosen
    return scenario.model_copy(update={"control": control.model_copy(update=chosen)}), notes


def _from_the_catalogue(
    scenario: ConstellationScenario,
) -> tuple[ConstellationScenario, dict[str, Any]]:
    from satloop.constellation.catalogue.reading import read_catalogue

    name = scenario.constellation.catalogue or ""
    path = folder_of(scenario) / name
    entries, duplicates = read_catalogue(path, scenario.orbit.epoch)
    epoch = scenario.orbit.epoch or max(entry.epoch for entry in entries)
    chosen: dict[str, Any] = {} if scenario.orbit.epoch else {"epoch": epoch.isoformat()}
    orbit = scenario.orbit.model_copy(update={"epoch": epoch})
    scenario = scenario.model_copy(update={"orbit": orbit})

    # Only now load numba, so that a damaged file is answered at once.
    from satloop.constellation.catalogue.as_flown import AsFlown
    from satloop.constellation.catalogue.selection import select
    from satloop.constellation.harness.flight import truth_of

    members, account = select(path, entries, scenario.constellation, epoch, truth_of(scenario))
    account["left"]["duplicate"] = duplicates
    shell = AsFlown.of(name, members)
    scenario = scenario.model_copy(update={"constellation": shell})
    try:
        scenario.check_satellites()
    except Invalid as error:
        raise InputError(f"{scenario.name}: {error.key}: {error}") from None
    chosen |= {key: getattr(shell, key) for key in ("semi_major_axis_km", "inclination_deg")}
    return scenario, {"chosen": chosen, "catalogue": account}
