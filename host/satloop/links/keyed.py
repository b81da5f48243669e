"""A node that asks for a key: `socket://HOST:PORT?key_file=FILE`."""

import os
import re
import select
from pathlib import Path
from typing import Any

from serial.urlhandler import protocol_socket

from satloop.deadlines import LOOK_INTERVAL_S, Deadline
from satloop.errors import EquipmentError
from satloop_node.shells.keys import Keyed, NoKey, read_key

PROOF_DEADLINE_S = 10.0
_CHUNK_BYTES = 4096


def is_socket(port: str) -> bool:
    return port.lower().startswith("socket://")


def split(port: str) -> tuple[str, str | None]:
    """The port, and its key file if it has one. That is all the rest, so it needs no escapes."""
    found = re.fullmatch(r"(.*?)[?&]key_file=(.*)", port, re.DOTALL)
    return (found[1], found[2]) if found and is_socket(port) else (port, None)


def join(url: str, key_file: str) -> str:
    return f"{url}{'&' if '?' in url else '?'}key_file={key_file}"


class KeyedPort(protocol_socket.Serial):
    """Open only once both ends have proved their key. Reads never wait, as with `timeout=0`."""

    def __init__(self, port: str, *settings: Any, **options: Any) -> None:
        url, key_file = split(port)
        super().__init__(None, *settings, **options)
        try:
            self._keyed = Keyed(read_key(Path(os.path.expanduser(key_file or ""))), is_host=True)
        except ValueError as error:
            raise EquipmentError(f"{url}: {error}") from None
        self._heard = b""
        self.port = url
        self.open()
        try:
            self._prove(url, key_file)
        except BaseException:
            self.close()
            raise

    def _prove(self, url: str, key_file: str | None) -> None:
        deadline = Deadline(PROOF_DEADLINE_S)
        try:
            super().write(self._keyed.hello())
            while not self._keyed.proven:
                if deadline.passed():
                    raise EquipmentError(
                        f"{url}: nothing asked for the key within {PROOF_DEADLINE_S:g} s; "
                        "start `satloop-node` there with --key-file"
                    )
                select.select([self], [], [], LOOK_INTERVAL_S)
                self._listen()
        except NoKey:
            raise EquipmentError(
                f"{url}: the node there uses no key, so anyone could be answering; start "
                "`satloop-node` with --key-file, or leave key_file out"
            ) from None
        except OSError as error:
            raise EquipmentError(
                f"{url}: the node did not accept the key in {key_file}; give both ends a copy of "
                "one file"
            ) from error

    def reset_input_buffer(self) -> None:
        """pyserial does this as it opens, and would drop a greeting that shows there is no key."""

    def _listen(self) -> None:
        data, answer = self._keyed.receive(super().read(_CHUNK_BYTES))
        self._heard += data
        if answer:
            super().write(answer)

    def read(self, size: int = 1) -> bytes:
        self._listen()
        data, self._heard = self._heard, b""  # all of it, as `select` would not tell of a rest
        return data

    def write(self, data: Any) -> int:
        super().write(self._keyed.sign(bytes(data)))
        return len(data)
