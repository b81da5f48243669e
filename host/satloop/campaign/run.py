"""Fly a campaign from start to end, or from where it was interrupted."""

import contextlib
import functools
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satloop import cluster
from satloop.campaign import pools
from satloop.campaign.chaos import EDITION
from satloop.campaign.crew import Crew
from satloop.campaign.effects import check_effects
from satloop.campaign.journal import MENDS, PLAN, RUNS, Journal, holds_campaign, read_plan
from satloop.campaign.plan import BuiltIn, Plan, Sweep, as_stored, check_size, parse_sweep
from satloop.campaign.report import write_report
from satloop.campaign.results.failures import Failure, folder_of
from satloop.campaign.results.junit import write_junit
from satloop.campaign.results.probability import judge
from satloop.campaign.results.tables import percent
from satloop.campaign.results.tally import Tally
from satloop.errors import InputError, SatloopError
from satloop.files.overrides import Overrides, parse_overrides
from satloop.files.scenarios import builtin_scenarios
from satloop.formation.spec.faults import KINDS
from satloop.formation.spec.loading import load_formation
from satloop.record import check_folder, write_summary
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
    merge: bool = False,
    progress: Progress | None = None,
    notify: Callable[[str], None] | None = None,
) -> Result:
    """What `satloop campaign` does. Failed runs are in the result; only bad input raises.

    `sweep` is `{"radio.loss": [0, 0.5]}` or `["radio.loss=0,0.5"]`, and each of its points flies
    `runs` seeds. `formations` is chaos that also draws the formation. A run fails if its time
    stands still for `timeout_s`. After an interruption, the same call resumes the one in `out`;
    if the firmware has changed meanwhile, only with `merge`. `notify` is told what the user should
    know before the runs are flown, which otherwise goes to standard error.
    """
    started = time.perf_counter()
    settings, axes = parse_overrides(overrides), parse_sweep(sweep)
    given = settings | ({} if seed is None else {"seed": seed})
    loaded = load_formation(scenario, given)
    check_size(runs, axes)
    plan = Plan(
        edition=EDITION,
        kinds=[*KINDS] if chaos or formations else [],
        scenario=loaded,
        runs=runs,
        sweep=axes,
        chaos=chaos or formations,
        formations=formations,
        pinned=sorted(settings) if chaos or formations else [],
        shrink=shrink,
        rig=load_rig(rig, targets, realtime),
        built_in=_built_in(scenario, given),
    ).with_modules()
    fresh = not holds_campaign(Path(out))
    if not fresh:
        plan = plan.resuming(read_plan(Path(out)))
    plan.check()
    jobs = _jobs(plan, jobs, scheduler)
    if not 1 <= timeout_s <= 86_400:
        raise InputError(f"--timeout {timeout_s:g}: give a time from 1 to 86400 seconds")
    if fresh:
        check_folder(Path(out))
    notify = notify or functools.partial(print, file=sys.stderr)
    for notice in dict.fromkeys(_notices(plan, settings)):
        notify(notice)
    if fresh:
        with contextlib.closing(Crew(plan, timeout_s)) as crew:
            check_effects(plan, crew.fly, notify)
    with contextlib.closing(Journal.claim(Path(out), plan, merge)) as journal:
        resumed = journal.finished
        try:
            _fly(journal, jobs, scheduler, timeout_s, merge, progress or (lambda *_: None))
        except SatloopError:
            if fresh and not journal.finished:  # so that the mended command finds the folder free
                shutil.rmtree(journal.folder / "failed", ignore_errors=True)
                for name in (PLAN, RUNS):
                    (journal.folder / name).unlink(missing_ok=True)
            raise
        tally = Tally(journal)
        summary = tally.summary()
        write_junit(journal, summary, tally.run_s)
        write_report(journal, tally)
        summary["timing"] = {
            "wall_s": round(time.perf_counter() - started, 3),
            "run_s": round(tally.run_s, 3),
            "jobs": None if scheduler is not None else jobs,
            "resumed_runs": resumed,
        }
        write_summary(journal.folder, summary)  # last, as it marks the campaign finished
    return Result(summary, journal.folder)


def _built_in(scenario: object, settings: Mapping[str, Any]) -> BuiltIn | None:
    if scenario not in [*builtin_scenarios()] or Path(str(scenario)).is_file():
        return None
    return BuiltIn(name=str(scenario), settings=as_stored(settings))


def _notices(plan: Plan, settings: Mapping[str, Any]) -> Iterator[str]:
    for point in range(len(plan.points)):
        found = judge(plan.point_scenario(point).expect, plan.runs, 0)
        if found and not found["shown"]:
            yield (
                f"Too few runs: to show a probability of {found['expected']} at "
                f"{percent(found['confidence'])} confidence takes at least "
                f"{found['runs_needed']:,}. With --runs {plan.runs} the campaign cannot pass."
            )
        dispersed = plan.dispersed(point)
        for key in settings:
            if (spread := dispersed.spread_of(key)) and spread.dispersion.uniform:
                yield f"--set {key} is overwritten, as each run draws {spread.key} from its bounds."


def _fly(
    journal: Journal,
    jobs: int,
    scheduler: str | None,
    timeout_s: float,
    merge: bool,
    progress: Progress,
) -> None:
    plan = journal.plan
    firmware = plan.firmware()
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
            if outcome.firmware != firmware and not merge:
                raise InputError(
                    f"{journal.folder}: the firmware was changed while the campaign flew, and it "
                    f"has stopped after {journal.finished:,} of {plan.total:,} runs; {MENDS}"
                )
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
