"""A shared key on a TCP line: how each end proves that it has it, and signs what it sends.

Both ends run this, on CPython only. It does no I/O on the line. docs/protocol.md has the bytes.
"""

import hmac
import os
import secrets
from pathlib import Path

HELLO = b"satloop-key-1\n"
ASK_FOR_KEY = b"this node asks for its key; name the file with key_file, in the rig or the URL\r\n"
_NONCE_BYTES = _TAG_BYTES = 32
_MIN_KEY_BYTES = 16
_MAX_KEY_BYTES = 1024
_MAX_RECORD_BYTES = 0xFFFF


class Refused(OSError):
    """The other end has not the key. Like a cut line, that ends the connection."""


class NoKey(Refused):
    """The other end uses no key at all."""


def write_new_key(path: Path) -> None:
    """For its owner's eyes alone, and never over another file."""
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(secrets.token_hex(32).encode() + b"\n")


def read_key(path: Path) -> bytes:
    """Raises ValueError, with the mend. Line ends do not count, as a copy may change them."""
    mend = "make one with `satloop-node --new-key FILE`, and copy it to both ends"
    try:
        if path.exists() and not path.is_file():  # a pipe would keep us waiting
            raise ValueError(f"the key file {path} is not a plain file; {mend}")
        with path.open("rb") as file:
            text = file.read(_MAX_KEY_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read the key file {path}: {error.strerror}; {mend}") from None
    if len(text.strip()) < _MIN_KEY_BYTES or len(text) > _MAX_KEY_BYTES:
        size = f"{_MIN_KEY_BYTES} to {_MAX_KEY_BYTES} bytes"
        raise ValueError(f"the key file {path} must hold {size}; {mend}")
    return text.strip()


class Keyed:
    """One end of one connection. `receive` raises Refused, after which it is of no use."""

    def __init__(self, key: bytes, is_host: bool) -> None:
        self.proven = False
        """The other end has shown that it has the key."""
        self._key = key
        self._is_host = is_host
        self._nonce = secrets.token_bytes(_NONCE_BYTES)
        self._session_key = b""
        self._sent = self._received = 0
        self._pending = b""

    def hello(self) -> bytes:
        """What the host sends first."""
        return HELLO + self._nonce

    def sign(self, data: bytes) -> bytes:
        starts = range(0, len(data), _MAX_RECORD_BYTES)
        return b"".join(self._record(data[at : at + _MAX_RECORD_BYTES]) for at in starts)

    def receive(self, wire: bytes) -> tuple[bytes, bytes]:
        """The data that these bytes complete, and what the handshake has to send in answer."""
        self._pending += wire
        answer = b"" if self._session_key else self._take_hello()
        data = b""
        while self._session_key and (record := self._take_record()) is not None:
            data += record
            # An empty record is the proof. The node gives its own only after the host's, so
            # that a stranger gets nothing to try guesses against.
            if not (self.proven or self._is_host):
                answer += self._record(b"")
            self.proven = True
        return data, answer

    def _take_hello(self) -> bytes:
        if not HELLO.startswith(self._pending[: len(HELLO)]):
            raise NoKey("it uses no key")
        end = len(HELLO) + _NONCE_BYTES
        if len(self._pending) < end:
            return b""
        theirs, self._pending = self._pending[len(HELLO) : end], self._pending[end:]
        nonces = self._nonce + theirs if self._is_host else theirs + self._nonce
        self._session_key = hmac.digest(self._key, HELLO + nonces, "sha256")
        return self._record(b"") if self._is_host else self.hello()

    def _record(self, data: bytes) -> bytes:
        tag = self._tag(self._is_host, self._sent, data)
        self._sent += 1
        return len(data).to_bytes(2, "big") + data + tag

    def _take_record(self) -> bytes | None:
        size = int.from_bytes(self._pending[:2], "big")
        if size and not self.proven:
            raise Refused("its key is another")
        end = 2 + size + _TAG_BYTES
        if len(self._pending) < end:
            return None
        data, tag = self._pending[2 : 2 + size], self._pending[2 + size : end]
        if not hmac.compare_digest(tag, self._tag(not self._is_host, self._received, data)):
            raise Refused("its bytes were altered" if self.proven else "its key is another")
        self._received += 1
        self._pending = self._pending[end:]
        return data

    def _tag(self, from_host: bool, number: int, data: bytes) -> bytes:
        """The sender and the number are signed too, so no record can be echoed or repeated."""
        signed = (b"H" if from_host else b"N") + number.to_bytes(8, "big") + data
        return hmac.digest(self._session_key, signed, "sha256")
