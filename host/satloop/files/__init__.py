"""The one reader of users' files: scenarios, rigs and state tables."""

from satloop.files.documents import read_toml
from satloop.files.tables import read_table
from satloop.files.text import read_text, write_atomically

__all__ = ["read_table", "read_text", "read_toml", "write_atomically"]
