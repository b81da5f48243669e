"""Who may reach a node over TCP. Nothing here waits, so no caller can hold up a session."""

import contextlib
import math
import socket
import sys
import time
from collections.abc import Collection

from satloop_node.shells.keys import ASK_FOR_KEY, Keyed, NoKey

CHUNK_BYTES = 4096
WRITE_DEADLINE_S = 2.0
_PROOF_DEADLINE_S = 10.0
_MAX_CALLERS = 64
_LOG_INTERVAL_S = 60.0


class Caller:
    """One connection. `read` and `write` raise OSError once it is of no more use."""

    def __init__(self, connection: socket.socket, address: str, key: bytes | None) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(WRITE_DEADLINE_S)
        self.connection = connection
        self.address = address
        self.since_s = time.monotonic()
        self._keyed = Keyed(key, is_host=False) if key else None

    @property
    def trusted(self) -> bool:
        return self._keyed is None or self._keyed.proven

    def fileno(self) -> int:
        return self.connection.fileno()

    def read(self) -> bytes:
        """Only when `select` has found it readable."""
        data = self.connection.recv(CHUNK_BYTES)
        if not data:
            raise ConnectionError("it hung up")
        if self._keyed:
            data, answer = self._keyed.receive(data)
            if answer:  # a few bytes, which a new connection always has room for
                self.connection.sendall(answer)
        return data

    def write(self, data: bytes) -> None:
        if data:
            self.connection.sendall(self._keyed.sign(data) if self._keyed else data)


class Door:
    """With a key it lets in whoever proves to have it, and without one everybody."""

    def __init__(self, server: socket.socket, key: bytes | None) -> None:
        server.setblocking(False)
        self._server = server
        self._key = key
        self._waiting: list[Caller] = []
        self._logged_s = -math.inf

    def watched(self) -> list[socket.socket | Caller]:
        return [self._server, *self._waiting]

    def attend(self, readable: Collection[object]) -> Caller | None:
        """Serve those of `watched` that are readable. Returns a caller that is let in."""
        if self._server in readable:
            self._accept()
        for caller in list(self._waiting):
            try:
                if caller in readable:
                    caller.read()  # a host sends no data until it has the node's proof
                if caller.trusted:
                    self._waiting.remove(caller)
                    return caller
                if time.monotonic() > caller.since_s + _PROOF_DEADLINE_S:
                    raise TimeoutError("it showed no key in time")
            except OSError as error:
                self._turn_away(caller, error)
        return None

    def _accept(self) -> None:
        with contextlib.suppress(OSError):  # it has hung up already
            connection, address = self._server.accept()
            self._waiting.append(Caller(connection, address[0], self._key))
        if len(self._waiting) > _MAX_CALLERS:
            self._turn_away(self._waiting[0], OSError("too many are waiting"))

    def _turn_away(self, caller: Caller, why: OSError) -> None:
        self._waiting.remove(caller)
        with contextlib.suppress(OSError), caller.connection:
            if isinstance(why, NoKey):
                caller.connection.sendall(ASK_FOR_KEY)
        if time.monotonic() > self._logged_s + _LOG_INTERVAL_S:
            self._logged_s = time.monotonic()
            with contextlib.suppress(OSError):
                print(f"turned away {caller.address}: {why}", file=sys.stderr, flush=True)
