"""What all the runs of a chaos campaign have reached, and what none has."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from satloop.campaign import branches
from satloop.campaign.outcome import Outcome
from satloop.campaign.plan import Plan
from satloop.campaign.reach import STATES

Found = Mapping[str, Any]


class Reached:
    def __init__(self, plan: Plan) -> None:
        self._firmware = plan.firmware()
        self._runs = self._held = self._measured = self._mask = 0
        self._faults = {kind: np.zeros(3, int) for kind in plan.kinds}
        self._states: set[str] = set()
        self._exempt = Counter[str]()

    def add(self, outcome: Outcome) -> None:
        if not (reach := outcome.reach):
            return
        self._runs += 1
        self._held += reach.held
        self._exempt.update(reach.exempt)
        self._states.update(reach.states)
        for kind, counts in reach.faults.items():
            self._faults[kind] = self._faults.get(kind, 0) + np.array(counts)
        if reach.branches and outcome.firmware == self._firmware:  # else its bits mean other lines
            self._measured += 1
            self._mask |= branches.mask_of(reach.branches)

    def summary(self) -> dict[str, Any] | None:
        """None without chaos, and for the campaigns of releases that did not note it."""
        if not self._runs:
            return None
        return {
            "faults": {
                kind: dict(zip(("drawn", "struck", "felt"), counts.tolist(), strict=True))
                for kind, counts in self._faults.items()
            },
            "satellites": self._held + self._exempt.total(),
            "exempt": dict(sorted(self._exempt.items(), key=lambda each: (-each[1], each[0]))),
            "missed_states": [state for state in STATES if state not in self._states],
            "branches": self._branches() if self._measured else None,
        }

    def _branches(self) -> dict[str, Any]:
        missed, lines = branches.missed(self._mask), defaultdict[str, list[list[int]]](list)
        for branch in missed:
            lines[branch.file].append([branch.line, branch.to])
        count = len(branches.branches())
        return {
            "runs": self._measured,
            "all": count,
            "taken": count - len(missed),
            "missed": {**lines},
        }


def in_words(found: Found) -> list[str]:
    """A summary's `reached`, in a few sentences."""
    exempt, count = sum(found["exempt"].values()), found["satellites"]
    said = [
        "In place of a fixed final error, each satellite was held to coming back as fast as its "
        f"state and its thrust allow. {exempt:,} of {count:,} had no chance to, and were exempt."
    ]
    unfelt = {kind: each["drawn"] for kind, each in found["faults"].items() if not each["felt"]}
    for drawn, words in ((False, "were never drawn"), (True, "were drawn, and never took effect")):
        if kinds := [kind for kind, count in unfelt.items() if bool(count) == drawn]:
            said.append(f"These kinds of fault {words}: {', '.join(kinds)}.")
    states = f"{len(STATES) - len(found['missed_states'])} of the firmware's {len(STATES)} states"
    taken = found["branches"]
    share = f", and {100 * taken['taken'] // taken['all']} % of its branches" if taken else ""
    return [*said, f"The runs reached {states}{share}."]


def fault_table(found: Found) -> list[list[object]]:
    rows = [[kind, *(f"{n:,}" for n in each.values())] for kind, each in found["faults"].items()]
    return [["Kind of fault", "Drawn", "Struck", "Took effect"], *rows]


def exempt_table(found: Found) -> list[list[object]]:
    rows = [[why, f"{count:,}"] for why, count in found["exempt"].items()]
    return [["At the end of its run", "Satellites"], *rows] if rows else []


def state_table(found: Found) -> list[list[object]]:
    rows = [[STATES[state], state] for state in found["missed_states"]]
    return [["Never reached", "Its event"], *rows] if rows else []


def branch_table(found: Found) -> list[list[object]]:
    rows = [
        [file, line, f"line {to}" if to > 0 else "the return", branches.source_of(file, line)]
        for file, missed in found["branches"]["missed"].items()
        for line, to in missed
    ]
    return [["File", "Line", "Never went on to", "Code"], *rows] if rows else []
