"""The controller's side of the auction: bid on an offer, take or refuse an award, stand down.

A task is released only to an heir: a node with room, which its actuator has just sounded out.
That is done to rescue another satellite, or because the heir hears the sensor and we do not.
"""

import struct
import sys

from satloop_node.formation.control import costs
from satloop_node.formation.motion import limit_of, reference_at, within_limit
from satloop_node.heap import made_once
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.clock import MissionClock
    from satloop_node.formation.control.controller import Controller
    from satloop_node.formation.law.task import Task
    from satloop_node.formation.motion import Vector
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings
    from satloop_protocol.messages import Message

if sys.platform == "pyboard":
    from satloop_node.formation.control.hops_thumb import OWN, hops_between
else:
    from satloop_node.formation.control.hops import OWN, hops_between

_MAX_BID = 1e5
_NARROW_ANSWERS = 2  # asked more often than this, we are not being heard
_COMPLAINT_PERIODS = 6  # for a sensor to hear that we miss it, and to send further


class Bidder:
    @made_once
    def __init__(
        self, settings: "Settings", relay: "Relay", clock: "MissionClock", controller: "Controller"
    ) -> None:
        self.rule = costs.bid
        self.own_error: Vector = (0.0,) * 6  # of the satellite that carries us, as last heard
        self._settings = settings
        self._relay = relay
        self._clock = clock
        self._controller = controller
        self._context: Message | None = None  # the last one heard
        self._ended: dict[int, int] = {}  # satellite: the newest epoch that we gave up or refused
        # By satellite: the auction or epoch that we last answered, and how often.
        self._answers: dict[int, tuple[int, int]] = {}
        # These two go by the satellite that is on offer. Until when its auction may yet bring us a
        # task; and the penalty, the task that we could release for it, and until when.
        self._claims: dict[int, int] = {}
        self._releases: dict[int, tuple[int, Task, int]] = {}
        self._fresh_ms = max(settings.period_ms, 3 * settings.pace_ms)
        self._sampled: dict[int, int] = {}  # by satellite, until when we count as hearing it
        self._deaf: list[int] = []  # the satellites that we have given up for want of samples

    def hear(self, origin: int, message: "Message") -> None:
        kind = message[0]
        if kind == m.STATUS:
            self.hear_status(origin, message)
        elif kind == m.STATE:
            settings = self._settings
            if message[1] in settings.lone_sensors:
                lasts_ms = (settings.longest_silence + 1) * settings.period_ms
                self._sampled[message[1]] = self._relay.now_ms + lasts_ms
        elif kind == m.OFFER:
            self.hear_offer(origin, message)
        elif kind == m.AWARD:
            self.hear_award(origin, message)
        elif kind == m.CONTEXT:
            self._context = message
        elif kind == m.SOUNDING:
            self.hear_sounding(origin, message)
        elif kind == m.HEIR:
            self.hear_heir(origin, message)
        elif kind == m.REVOKE:
            self.hear_epoch(message[1], message[2])

    def hear_offer(self, actuator: int, message: "Message") -> None:
        _, satellite, auction, step, _, _, _, positions, heard = message
        relay = self._relay
        measured = self._hops_to(satellite, actuator)
        for index in range(0, len(heard) - 1, 2):
            if heard[index] == self._settings.node and heard[index + 1] <= measured:
                self._answers.pop(satellite, None)
                return  # the offer acknowledges our bid
        # A round that began late in a period runs on into the next.
        first_round = step <= auction // self._settings.period_ms + bool(heard)
        if first_round and self._is_deaf(satellite, measured):
            return  # there will be another only if nobody else can
        first = self._count_answer(satellite, auction) == 1
        hops = self._predict_hops(measured, step, positions.value)
        others = self._tasks_besides(satellite)
        terms: Message = [self._bid(len(others), hops), None, None, None]
        releasable = [task for task in others if task.releasable()]
        release_bid = self._bid(len(others) - 1, hops) if releasable else None
        if release_bid is not None:
            release = self._release_for(satellite, relay.now_ms)
            if release:
                terms[1:] = [release_bid, release[0], release[1].satellite]
            else:
                for task in releasable:
                    self._ask_for_heir(task, satellite)
                if first:
                    return  # by the next offer we shall know
        if terms[0] is not None:
            self._claims[satellite] = relay.now_ms + self._fresh_ms
        distance = round(costs.distance_cost(hops) * m.BID_SCALE)
        relay.send([m.BID, satellite, auction, measured, distance] + terms, relay.reach(actuator))

    def hear_sounding(self, actuator: int, message: "Message") -> None:
        """We are an heir only with room to spare should we win all else that we have bid for."""
        _, satellite, epoch, wanted, step, positions = message
        relay = self._relay
        self.hear_epoch(satellite, epoch)
        measured = self._hops_to(satellite, actuator)
        # Where the sensor is what is wanted, it has been asked to send as far as it can.
        deaf = self._is_deaf(satellite, 0 if wanted == satellite else measured)
        if deaf or self._controller.task_for(satellite):
            return
        claims = [key for key, until_ms in self._claims.items() if relay.now_ms < until_ms]
        tasks = len(self._tasks_besides(satellite)) + len(claims) - (wanted in claims)
        bid = self._bid(tasks, self._predict_hops(measured, step, positions.value))
        if bid is not None:
            self._claims[wanted] = relay.now_ms + self._fresh_ms
            relay.send([m.HEIR, satellite, epoch, wanted, bid], relay.reach(actuator))

    def hear_heir(self, origin: int, message: "Message") -> None:
        _, satellite, epoch, wanted, bid = message
        task = self._controller.task_for(satellite)
        if task is None or bid is None or (origin, epoch) != (task.actuator, task.epoch):
            return
        if wanted == satellite:
            if self._is_deaf(satellite, 0):
                if satellite not in self._deaf:
                    self._deaf.append(satellite)
                self._hand_back(task, m.NO_SAMPLES)
        elif task.bid is not None:
            now_ms = self._relay.now_ms
            penalty, best = max(0, bid - task.bid), self._release_for(wanted, now_ms)
            if not best or penalty < best[0]:
                self._releases[wanted] = (penalty, task, now_ms + self._fresh_ms)

    def hear_award(self, actuator: int, message: "Message") -> None:
        _, satellite, epoch, winner = message[:4]
        self.hear_epoch(satellite, epoch)
        if winner != self._settings.node:
            return
        self._count_answer(satellite, epoch)
        task = self._controller.task_for(satellite)
        if task is None and epoch > self._ended.get(satellite, -1):
            task = self._take(actuator, message)
        if task is None:
            self._resign(satellite, actuator, epoch, m.NO_ROOM)
        elif task.epoch == epoch:
            self._relay.send([m.ACK, satellite, epoch], self._relay.reach(actuator))

    def hear_status(self, actuator: int, message: "Message") -> None:
        _, satellite, step, controller, epoch, consumed, applied = message
        self.hear_epoch(satellite, epoch)
        task = self._controller.task_for(satellite)
        if task is None:
            # We have released it or rebooted, and the actuator has not heard.
            if controller == self._settings.node:
                self._count_answer(satellite, epoch)
                self._resign(satellite, actuator, epoch, m.NOT_MINE)
        elif task.epoch == epoch:
            self._check_inputs(satellite, applied.value)
            if step <= self._clock.step_at(self._relay.now_ms) + 2:
                task.hear_status(step, consumed, applied.value)
                if task.silence(step, step - consumed) > self._settings.longest_silence:
                    self._relay.widen()  # our plans do not get there
                if satellite in self._settings.lone_sensors and not step % 3:
                    unsampled = task.silence(step, task.estimate.sampled_step)
                    if unsampled > self._settings.longest_silence + _COMPLAINT_PERIODS:
                        self._ask_for_heir(task, satellite)

    def hear_epoch(self, satellite: int, epoch: int) -> None:
        """Any word from an actuator with a newer epoch than our task's deposes us."""
        task = self._controller.task_for(satellite)
        if task and epoch > task.epoch:
            self._give_up(task)

    def has_room(self, tasks: int) -> bool:
        """Asked again at the award: another auction may have been won since the bid."""
        return self._controller.load.idle_after_one_more(tasks) is not None

    def _take(self, actuator: int, award: "Message") -> "Task | None":
        _, satellite, epoch, _, bid, _, releases, step, horizon, state, inputs = award
        now_ms = self._relay.now_ms
        if step > 2 * self._clock.step_at(now_ms) + m.MAX_HORIZON:  # more than any drift explains
            raise ProtocolError
        state = None if state is None else m.finite_floats(state, 6)
        self._check_inputs(satellite, inputs.value)
        context = self._context if self._context and self._context[1:3] == award[1:3] else None
        force = m.finite_floats(context[5], 3) if context and context[5] else None
        controller = self._controller
        release = self._release_for(satellite, now_ms - self._fresh_ms)
        released = release[1] if release and release[1].satellite == releases else None
        if not self.has_room(len(controller.tasks) - (1 if released else 0)):
            return None
        if released:
            self._hand_back(released, m.RELEASED)
        own_time = self._settings.node in (self._settings.sensor, self._settings.actuator)
        if not own_time and abs(self._clock.step_at(now_ms) - step) > 2:
            self._clock.set(step, now_ms)  # with no task, we had no stamps to steer by
        task = controller.add(satellite, actuator, epoch)
        # A task won by a release is never released itself. So each release leaves one task
        # fewer that could be released, and no chain of them can go round.
        if releases is None and self._settings.release:
            task.bid = bid
        task.set_horizon(horizon)
        task.status_step = task.won_step = step
        task.planned.add(step, inputs.value, step)
        if state is not None:
            task.estimate.sample(step, state)
        if context:
            task.rung = context[3]
            task.estimate.inherit(context[4], force)
        return task

    def _is_deaf(self, satellite: int, hops: int) -> bool:
        """To its sensor. That always sends one hop, so further off only experience tells."""
        return (
            satellite in self._settings.lone_sensors
            and (hops <= 1 or satellite in self._deaf)
            and self._relay.now_ms >= self._sampled.get(satellite, 0)
        )

    def _ask_for_heir(self, task: "Task", wanted: int) -> None:
        ask = [m.HEIR, task.satellite, task.epoch, wanted, None]
        self._relay.send(ask, self._relay.reach(task.actuator))

    def _hand_back(self, task: "Task", reason: int) -> None:
        self._give_up(task)
        self._resign(task.satellite, task.actuator, task.epoch, reason)

    def _release_for(self, satellite: int, time_ms: int) -> "tuple[int, Task, int] | None":
        """If its heir's word still held at that time."""
        release = self._releases.get(satellite)
        return release if release and time_ms < release[2] else None

    def _tasks_besides(self, satellite: int) -> "list[Task]":
        """Those whose actuators have long been silent cost no solves, and now make way."""
        step = self._clock.step_at(self._relay.now_ms)
        others = []
        for task in [each for each in self._controller.tasks if each.satellite != satellite]:
            if task.silence(step, task.status_step) > self._settings.max_horizon:
                self._give_up(task)
            else:
                others.append(task)
        return others

    def _count_answer(self, satellite: int, question: int) -> int:
        asked, count = self._answers.get(satellite, (0, 0))
        count = count + 1 if asked == question else 1
        self._answers[satellite] = (question, count)
        if count > _NARROW_ANSWERS:
            self._relay.widen()
        return count

    def _check_inputs(self, satellite: int, inputs: bytes) -> None:
        if not within_limit(inputs, limit_of(self._settings, satellite)):
            raise ProtocolError

    def _give_up(self, task: "Task") -> None:
        self._ended[task.satellite] = task.epoch
        self._releases = {key: each for key, each in self._releases.items() if each[1] is not task}
        self._controller.drop(task)

    def _resign(self, satellite: int, actuator: int, epoch: int, reason: int) -> None:
        self._ended[satellite] = max(epoch, self._ended.get(satellite, -1))
        self._relay.send([m.RESIGN, satellite, epoch, reason], self._relay.reach(actuator))

    def _bid(self, tasks: int, hops: list[int]) -> int | None:
        idle_ppm = self._controller.load.idle_after_one_more(tasks)
        cost = None if idle_ppm is None else self.rule(idle_ppm / m.PPM, hops)
        if cost is None or not cost >= 0:
            return None
        return round(min(cost, _MAX_BID) * m.BID_SCALE)

    def _hops_to(self, satellite: int, actuator: int) -> int:
        return 0 if satellite == self._settings.satellite else self._relay.hops(actuator)

    def _predict_hops(self, measured: int, step: int, positions: bytes) -> list[int]:
        """Eq. 9, with a ceiling for its floor, against our own reference and present error."""
        settings = self._settings
        moves = settings.reference[0] or any(settings.reference[2:])  # else it rests on the track
        hops = [measured]
        for offset in range(0, len(positions) if measured else 0, 12):
            step += 1
            if moves or not offset:
                own = struct.pack(
                    OWN, *reference_at(settings, step), *self.own_error[:3], settings.range_m
                )
            hops.append(hops_between(own, positions, offset))
        return hops
