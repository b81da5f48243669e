"""Child processes and the emulated board are reached through a pty, which Windows lacks."""

import os


def why_no_pty(needed_by: str) -> str | None:
    """Why that cannot work on this system, with the mend; None if it can."""
    if hasattr(os, "openpty"):
        return None
    return (
        f"{needed_by} needs a pseudo-terminal, which Windows lacks; use the target cpython, "
        "a board's COM port or a socket:// URL, or run satloop under WSL"
    )
