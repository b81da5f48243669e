"""The worker's own end: it flies each trial that it is sent, and shows that time still moves."""

import contextlib
import gc
import os
import sys
import time

from satloop import interrupts
from satloop.children import Line, readable, system
from satloop.errors import SatloopError
from satloop.links.apart import reusing_processes

_IDLE_DEADLINE_S = 30.0  # after which a worker on a cluster takes its campaign for dead
_HEARTBEAT_S = 0.2


@reusing_processes()
def _serve(line: Line) -> None:
    from satloop.campaign.trial import Trial
    from satloop.formation.spec.loading import load_formation
    from satloop.rigs.rig import Rig

    # The solver loads or compiles on first use, which must not count against a run's deadline.
    Trial(load_formation("nominal", {"duration_s": 12}), Rig()).fly(lambda: None)
    gc.freeze()  # the libraries' objects are most of the heap, and never garbage
    line.send(None)
    told_at = timeout_s = 0.0

    def alive() -> None:
        nonlocal told_at
        if time.monotonic() > told_at + _HEARTBEAT_S:
            told_at = time.monotonic()
            system.expect_progress(timeout_s)
            try:
                line.send(None)
            except OSError:
                raise KeyboardInterrupt from None

    while readable(line, _IDLE_DEADLINE_S):
        trial, timeout_s = line.recv()
        told_at = 0.0
        alive()
        try:
            line.send(trial.fly(alive))
        except SatloopError as error:
            line.send(error)
        system.expect_progress(None)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, EOFError, ConnectionError), interrupts.as_ctrl_c():
        _serve(system.join_parent(int(sys.argv[1])))
    os._exit(0)  # unloading numba would take longer than a run
