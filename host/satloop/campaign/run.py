"""Fly a campaign from start to end, or from where it was interrupted."""

import contextlib
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from satloop import cluster
from satloop.campaign import pools
from satloop.campaign.failures import Failure, folder_of
from satloop.campaign.journal import PLAN, RUNS, Journal, holds_campaign
from satloop.campaign.plan import Plan, Sweep, check_size, parse_sweep
from satloop.campaign.report import write_report
from satloop.campaign.results.junit import write_junit
from satloop.campaign.results.tally import Tally
from satloop.errors import InputError, SatloopError
from satloop.files.overrides import Overrides, parse_overrides
from satloop.formation.spec.loading import load_formation
from satloop.record import write_summary
from satloop.rigs.rig import Rig, Targets, load_rig
from satloop.runs.flying import Result

if TYPE_CHECKING:
    from satloop.runs.loading import Scenario

# Told the runs that are finished, how many there are in all, and how many of them failed.
Progress = Callable[[int, int, int], None]

_MAX_JOBS = 256


def run_campaign(
    scenario: "str | Path | Scenario",
    *,
    runs: int,
    out: str | Path,
    seed: int | None = None,
    overrides: Overrides = (),
    sweep: Sweep = (),
    chaos: bool = False,
    formations: bool = False,
    shrink: bool = True,
    targets: Targets = (),
    rig: str | Path | Rig | None = None,
    realtime: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 120,
    progress: Progress | None = None,
) -> Result:
    """What `satloop campaign` does. Failed runs are in the result; only bad input raises.

    `sweep` is `{"radio.loss": [0, 0.5]}` or `["radio.loss=0,0.5"]`, and each of its points flies
    `runs` seeds. `formations` is chaos that also draws the formation. A run fails if its time
    stands still for `timeout_s`. After an interruption, the same call resumes the one in `out`.
    """
    started = time.perf_counter()
    settings, axes = parse_overrides(overrides), parse_sweep(sweep)
    loaded = load_formation(scenario, settings | ({} if seed is None else {"seed": seed}))
    check_size(runs, axes)
    plan = Plan(
        edition=2,
        scenario=loaded,
        runs=runs,
        sweep=axes,
        chaos=chaos or formations,
        formations=formations,
        pinned=sorted(settings) if chaos or formations else [],
        shrink=shrink,
        rig=load_rig(rig, targets, realtime),
    ).with_modules()
    plan.check()
    jobs = _jobs(plan, jobs, scheduler)
    if not 1 <= timeout_s <= 86_400:
        raise InputError(f"--timeout {timeout_s:g}: give a time from 1 to 86400 seconds")
    fresh = not holds_campaign(Path(out))
    with contextlib.closing(Journal.claim(Path(out), plan)) as journal:
        resumed = journal.finished
        try:
            _fly(journal, jobs, scheduler, timeout_s, progress or (lambda *_: None))
        except SatloopError:
            if fresh and not journal.finished:  # so that the mended command finds the folder free
                shutil.rmtree(journal.folder / "failed", ignore_errors=True)
                for name in (PLAN, RUNS):
                    (journal.folder / name).unlink(missing_ok=True)
            raise
        tally = Tally(journal)
        summary = tally.summary()
        write_junit(journal, len(summary["failures"]), tally.run_s)
        write_report(journal, tally)
        summary["timing"] = {
            "wall_s": round(time.perf_counter() - started, 3),
            "run_s": round(tally.run_s, 3),
            "jobs": None if scheduler is not None else jobs,
            "resumed_runs": resumed,
        }
        write_summary(journal.folder, summary)  # last, as it marks the campaign finished
    return Result(summary, journal.folder)


def _fly(
    journal: Journal, jobs: int, scheduler: str | None, timeout_s: float, progress: Progress
) -> None:
    plan = journal.plan
    failed = sum(bool(outcome.violations) for outcome in journal.outcomes())
    progress(journal.finished, plan.total, failed)

    def record_of(index: int) -> Path | None:
        """A seed brings back a run in lockstep on a built-in target. Any other is recorded."""
        repeats = plan.rig.realtime is None and not plan.on_equipment
        return None if repeats else folder_of(journal.folder, plan, index) / "run"

    with contextlib.ExitStack() as release:
        if scheduler is None:
            outcomes = pools.locally(plan, journal.missing(), jobs, timeout_s, record_of)
        else:
            client = release.enter_context(cluster.connect(scheduler))
            outcomes = pools.on_cluster(plan, journal.missing(), client, timeout_s)
        for outcome in release.enter_context(contextlib.closing(outcomes)):
            failure = Failure(journal.folder, plan, outcome)
            if outcome.violations:
                failed += 1
                failure.write()
            elif record_of(outcome.index):
                shutil.rmtree(failure.folder, ignore_errors=True)
            journal.add(outcome)
            progress(journal.finished, plan.total, failed)
    with contextlib.suppress(OSError):
        (journal.folder / "failed").rmdir()  # if only passed runs were ever recorded in it


def _jobs(plan: Plan, jobs: int | None, scheduler: str | None) -> int:
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs is for this machine and --scheduler for a cluster; give one")
    if jobs is not None and not 1 <= jobs <= _MAX_JOBS:
        raise InputError(f"--jobs {jobs}: give a number from 1 to {_MAX_JOBS}")
    if plan.on_equipment and (scheduler is not None or (jobs or 1) > 1):
        raise InputError("a rig's boards fly one run at a time; leave out --jobs and --scheduler")
    if plan.rig.realtime and scheduler is not None:
        raise InputError(
            "a run in real time must be recorded here, as no seed repeats it; leave out --scheduler"
        )
    if plan.on_equipment or plan.rig.realtime:
        return jobs or 1  # in real time, runs that share a core would disturb each other
    return jobs or cluster.cores()
