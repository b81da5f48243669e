"""A replay's result in the terminal."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console

from satloop.record.terminal import table


def show(console: Console, summary: Mapping[str, Any]) -> None:
    rows = [["Node", "Recorded on", "Replayed on", "Exchanges", "Floats"]]
    for name, node in summary["nodes"].items():
        floats = "exact"
        if node["tolerance"]:
            floats = f"tolerance {node['tolerance']:g}, {node['tolerance_used']:.1%} of it used"
        where = str(node["recorded_on"]), node["replayed_on"]
        rows.append([name, *where, f"{node['exchanges']:,}", floats])
    console.print(table(rows))
    console.print()
    for name, node in summary["nodes"].items():
        if node["death"]:
            console.print(f"{name} {node['death']}", style="yellow")
    if (rules := summary.get("rules")) and not rules["kept_copy"]:
        files = ", ".join(rules["files"])
        console.print(f"This used {files} from the working folder, and not the run's kept copy.")
    if not summary["complete"]:
        console.print("The run was killed, so its record ends early.", style="yellow")
    if found := summary["difference"]:
        first = f"First difference: {found['node']} at {found['time_s']:.3f} s, in {found['what']}."
        console.print(first, style="bold red")
        for side in ("recorded", "replayed"):
            console.print(f"  {side}: {'nothing' if found[side] is None else found[side]!s:.400}")
    else:
        console.print("No difference: every output is as recorded.", style="bold green")
