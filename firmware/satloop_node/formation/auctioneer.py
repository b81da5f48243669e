"""The actuator's side of the auction (Kempf et al. Sec. 2.7), and the epochs that it hands out.

    IDLE -failure-> OFFERING -best bid-> AWARDING -ack-> AWAITING_PLAN -first plan-> IDLE

A winner that refuses or stays silent is passed over for the next. With none left, it offers anew.
Until control is back, one that stayed silent comes after every bidder that has not.
"""

import struct

from satloop_node.formation.motion import NO_THRUST, reference_at
from satloop_node.heap import made_once
from satloop_protocol import messages as m
from satloop_protocol.codec import vector, wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.clock import MissionClock
    from satloop_node.formation.motion import Estimate, Schedule
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings
    from satloop_protocol.messages import Message

    # Score, the satellite given up or -1, bidder, bid. The least wins: a tie goes to the plain
    # bid, and then to the lower node id.
    Candidate = tuple[int, int, int, int]

IDLE = 0
OFFERING = 1
AWARDING = 2
AWAITING_PLAN = 3

_MAX_HEARD = 150  # with 48 predicted positions, an offer is still within one radio frame
_AWARDS_PER_PERIOD = 6
_MAX_SILENT_WINNERS = 2  # after these, the other bids are too old to trust
_AWARD_INPUTS = 4


class Auctioneer:
    @made_once
    def __init__(
        self,
        settings: "Settings",
        relay: "Relay",
        clock: "MissionClock",
        buffer: "Schedule",
        estimate: "Estimate",
    ) -> None:
        self.state = IDLE
        self.wake_ms: int | None = None
        # An epoch is the mission time of its award in ms, so epochs go on rising over a reboot
        # with nothing stored. The period added covers an error of the clock before the reboot.
        rebooted = relay.now_ms > 0
        self.epoch = relay.now_ms + settings.period_ms if rebooted else 0
        self.controller: int | None = None if rebooted else settings.first_controller
        self._settings = settings
        self._relay = relay
        self._clock = clock
        self._buffer = buffer
        self._estimate = estimate
        self._confirmed = not rebooted  # the controller is known to know of its task
        # These have sent wrong plans, the last one most lately. They win only where no other bids.
        self.suspects: list[int] = []
        self._rung = 0  # of the newest plan
        self._auction = 0
        self._offers_left = 0
        self._predicted = b""
        self._heard: dict[int, int] = {}  # bidder: the hops that it measured
        self._candidates: list[Candidate] = []
        self._terms: Message = []
        self._deadline_ms = 0
        self._silent_winners = 0
        self._heirs: dict[int, int] = {}  # by the satellite that is wanted: the best bid passed on
        self._strikes: dict[int, int] = {}  # node: how often it has won and stayed silent

    def obeys(self, node: int, epoch: int) -> bool:
        return node == self.controller and epoch == self.epoch

    def confirmed_controller(self) -> int | None:
        return self.controller if self._confirmed else None

    def period_began(self, failure: int | None) -> None:
        if self.state == IDLE and failure is not None:
            self._detect(failure)
        elif self.state == OFFERING and self.wake_ms is None:
            self._begin_round()

    def tick(self, now_ms: int) -> None:
        if self.wake_ms is None or now_ms < self.wake_ms:
            return
        if self.state == OFFERING:
            if self._offers_left:
                self._offer()
            elif self._candidates:
                self._award()
            else:
                self.wake_ms = None  # the next round starts with the next period
        elif now_ms < self._deadline_ms:
            self._send_award()
        else:
            self._silent_winners += 1
            winner = self._terms[0]
            self._strikes[winner] = self._strikes.get(winner, 0) + 1
            self._pass_over()

    def hear_bid(self, bidder: int, message: "Message") -> None:
        _, _, auction, hops, _, bid, release_bid, penalty, releases = message
        if self.state != OFFERING or auction != self._auction:
            return
        self._heard[bidder] = hops
        self._forget(bidder)
        if bid is not None:
            self._candidates.append((bid, -1, bidder, bid))
        if release_bid is not None and penalty is not None and releases is not None:
            self._candidates.append((release_bid + penalty, releases, bidder, release_bid))
        self._relay.report([m.HEARD, bidder] + message[3:])

    def hear_heir(self, node: int, message: "Message") -> None:
        """Our controller might release us, and asks who would take over. Or some node would."""
        _, satellite, epoch, wanted, bid = message
        controller = self.controller
        if self.state != IDLE or epoch != self.epoch or controller is None:
            return
        if bid is None and node == controller:
            self._heirs.pop(wanted, None)
            step = self._clock.step_at(self._relay.now_ms)
            sounding = [m.SOUNDING, satellite, epoch, wanted, step, wrap(self._predict_positions())]
            self._relay.send(sounding, self._settings.hop_limit)
        elif (
            bid is not None and node not in self.suspects and bid < self._heirs.get(wanted, bid + 1)
        ):
            self._heirs[wanted] = bid
            self._relay.send(message, self._relay.reach(controller))

    def hear_resign(self, node: int, message: "Message") -> None:
        if not self.obeys(node, message[2]):
            return
        self.controller = None
        if self.state == IDLE:
            self._detect(message[3] if message[3] in (m.RELEASED, m.NO_SAMPLES) else m.NOT_MINE)
        elif self.state != OFFERING:
            self._pass_over()

    def depose(self) -> None:
        self.controller = None
        self._detect(m.WRONG_PLANS)

    def acknowledged(self) -> None:
        self._confirmed = True
        if self.state == AWARDING:
            self.state = AWAITING_PLAN
            self.wake_ms = self._deadline_ms = self._patience_ends_ms()

    def resumed(self, rung: int) -> None:
        """The controller's plan was accepted, which also stands for a lost acknowledgement."""
        self._rung = rung
        self._confirmed = True
        if self.state != OFFERING:
            self._rest()

    def call_off(self) -> None:
        """The controller is alive and the buffer is full: an auction under way was needless."""
        if self.state == OFFERING:
            self._relay.report([m.CANCELLED])
            self._rest()

    def _rest(self) -> None:
        self.state = IDLE
        self.wake_ms = None
        self._strikes.clear()

    def _detect(self, reason: int) -> None:
        self._relay.report([m.DETECTED, reason])
        self._open()

    def _open(self) -> None:
        self.state = OFFERING
        self._auction = self._clock.mission_ms(self._relay.now_ms)
        self._candidates = []
        self._silent_winners = 0
        self._begin_round()

    def _begin_round(self) -> None:
        self._heard = {}  # a node that had no room last time is asked again
        self._offers_left = self._settings.offers
        self._predicted = self._predict_positions()
        self._offer()

    def _offer(self) -> None:
        settings = self._settings
        step, state = self._last_state()
        heard = bytes([n for pair in sorted(self._heard.items())[:_MAX_HEARD] for n in pair])
        offer = [m.OFFER, settings.satellite, self._auction, step, settings.first_horizon]
        context = [vector(settings.reference), state, wrap(self._predicted), heard]
        self._relay.send(offer + context, settings.hop_limit)
        self._offers_left -= 1
        self._wait(settings.window_ms // settings.offers)

    def _rank(self, candidate: "Candidate") -> "tuple[bool, int, int, Candidate]":
        """Suspects take turns, or one that stays wrong could keep out one that has healed."""
        node = candidate[2]
        turn = (self.suspects + [node]).index(node)
        return node in self.suspects, self._strikes.get(node, 0), turn, candidate

    def _award(self) -> None:
        _, releases, winner, bid = min(self._candidates, key=self._rank)
        self._forget(winner)
        plain = [each[0] for each in self._candidates if each[1] < 0]
        self.state = AWARDING
        self.controller = winner
        self.epoch = max(self.epoch + 1, self._clock.mission_ms(self._relay.now_ms))
        self._confirmed = False
        self._terms = [
            winner,
            bid,
            min(plain) if plain else None,
            None if releases < 0 else releases,
        ]
        self._deadline_ms = self._patience_ends_ms()
        self._send_award()

    def _send_award(self) -> None:
        settings = self._settings
        step, state = self._last_state()
        inputs = [self._buffer.input_at(step + i) or NO_THRUST for i in range(_AWARD_INPUTS)]
        context = [step, settings.first_horizon, state, wrap(b"".join(inputs))]
        gear, force = self._estimate.gear, self._estimate.force
        if self._rung or force:
            extra = [self._rung, gear, vector(force) if force else None]
            self._relay.send(
                [m.CONTEXT, settings.satellite, self.epoch] + extra, settings.hop_limit
            )
        # Flooded in full, so that a deposed controller hears of it too.
        self._relay.send(
            [m.AWARD, settings.satellite, self.epoch] + self._terms + context, settings.hop_limit
        )
        self._wait(settings.period_ms // _AWARDS_PER_PERIOD)

    def _wait(self, time_ms: int) -> None:
        """Never so briefly that the next flood would crowd out the answers to the last."""
        self.wake_ms = self._relay.now_ms + max(time_ms, self._settings.pace_ms)

    def _pass_over(self) -> None:
        if self._candidates and self._silent_winners < _MAX_SILENT_WINNERS:
            self._award()
        else:
            self._open()

    def _forget(self, bidder: int) -> None:
        self._candidates = [each for each in self._candidates if each[2] != bidder]

    def _patience_ends_ms(self) -> int:
        settings = self._settings
        return self._relay.now_ms + settings.patience * max(settings.period_ms, settings.pace_ms)

    def _last_state(self) -> "tuple[int, object]":
        step = self._clock.step_at(self._relay.now_ms)
        state = self._estimate.at(step)
        return step, None if state is None else vector(state)

    def _predict_positions(self) -> bytes:
        """Where the buffered inputs take the satellite, from the next step on."""
        settings = self._settings
        step = self._clock.step_at(self._relay.now_ms)
        error = self._estimate.at(step) or (0.0,) * 6
        packed = []
        for each in range(step, min(self._buffer.end, step + settings.predicted)):
            error = self._estimate.after(each, error)
            x, y, z = reference_at(settings, each + 1)
            packed.append(struct.pack("<3f", x + error[0], y + error[1], z + error[2]))
        return b"".join(packed)
