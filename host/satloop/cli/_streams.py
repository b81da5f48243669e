"""Standard output and error that no name can crash, and that may lose their reader."""

import codecs
import errno
import io
import sys
from typing import Any, TextIO

_ERRORS = "satloop"
_NO_READER = [errno.EPIPE, errno.EIO, errno.ECONNRESET] + [errno.EINVAL] * (sys.platform == "win32")


class _Unheard(io.FileIO):
    """After `| head` or a closed terminal, what is printed is dropped and the work goes on."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _NO_READER:
                raise
            return len(data)


def harden() -> None:
    codecs.register_error(_ERRORS, _escape)
    sys.stdout, sys.stderr = _hardened(sys.stdout), _hardened(sys.stderr)


def _hardened(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors=_ERRORS)
    if not isinstance(getattr(stream.buffer, "raw", stream.buffer), io.FileIO):
        return stream  # the console of Windows
    buffer = io.BufferedWriter(_Unheard(stream.fileno(), "w", closefd=False))
    by_line = stream.line_buffering or stream.write_through
    return io.TextIOWrapper(buffer, stream.encoding, _ERRORS, line_buffering=by_line)


def _escape(error: UnicodeError) -> tuple[str | bytes, int]:
    """A path goes out as the bytes that it came as, so that it can be pasted into a command."""
    assert isinstance(error, UnicodeEncodeError)
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)
