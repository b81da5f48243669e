"""Bytes on disk to text, however an editor or a spreadsheet saved them."""

import codecs
import contextlib
import os
import re
import unicodedata
from pathlib import Path

from satloop.errors import InputError
from satloop.files.names import as_text

UNREADABLE = "\ufffd"

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except UnicodeEncodeError:
        raise InputError(f"{path}: this locale cannot spell it; set PYTHONUTF8=1") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; name a text file") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    return data


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with LF line ends, composed accents and no no-break spaces."""
    text = _decode(read_bytes(path, max_bytes))
    if text is None or "\0" in text:
        raise InputError(f"{path}: not a text file; save it as UTF-8 text")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\u00a0", " ").replace("\r\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    try:
        return data.decode(encodings[0] if encodings else "utf-8")
    except UnicodeDecodeError:
        return None if encodings and encodings != ["utf-8"] else _decode_code_page(data)


def _decode_code_page(data: bytes) -> str:
    """Western text has its accents singly or in pairs. Anything else is marked as UNREADABLE,
    which is harmless in a comment, and which the readers refuse in a value."""
    if not data.decode(errors="ignore").isascii():  # UTF-8 with a stray byte, or Asian
        return data.decode(errors="replace")
    return re.sub(r"[^\x00-\x7f]{3,}", UNREADABLE, data.decode("cp1252", errors="replace"))


def write_atomically(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Leave the old file or the new one, whenever the process is killed."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_text(as_text(text), encoding=encoding)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
