"""A child process on Windows. unix.py is its twin.

There are no process groups to kill, and a process is not told that its parent has died. So each
child goes into a job object, which ends all that it holds once the parent lets go of it or dies.
"""

import ctypes
import os
import struct
import subprocess
import sys
import threading
from collections.abc import Sequence
from ctypes.wintypes import HANDLE
from typing import Any

_EXTENDED_LIMITS = 9
_KILL_ON_JOB_CLOSE = 0x2000
# JOBOBJECT_EXTENDED_LIMIT_INFORMATION. Its third field is the flags; "P" is a pointer's size.
_LIMITS = struct.pack("qqIPPIPII6Q4P", 0, 0, _KILL_ON_JOB_CLOSE, *[0] * 16)

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = HANDLE

    class Process(subprocess.Popen[bytes]):
        def __init__(self, command: Sequence[str], line: int, **options: Any) -> None:
            """It inherits `line`. Ctrl-C is for the parent, which then ends its children."""
            os.set_handle_inheritable(line, True)
            super().__init__(
                command,
                startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": [line]}),
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
                **options,
            )
            self._ending = threading.Lock()
            self._job = job = HANDLE(_kernel.CreateJobObjectW(None, None))
            process = HANDLE(self._handle)  # type: ignore[attr-defined]
            if not (
                _kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, _LIMITS, len(_LIMITS))
                and _kernel.AssignProcessToJobObject(job, process)
            ):
                error = ctypes.WinError(ctypes.get_last_error())
                self.end()
                raise error

        def end(self) -> None:
            """It dies at once with its children, and Windows frees its ports."""
            self.kill()
            with self._ending:
                job, self._job = self._job, HANDLE()
            if job:
                _kernel.CloseHandle(job)

    def join_parent(line: int) -> "PipeConnection[Any, Any]":
        """In the child."""
        return PipeConnection(line)

    def expect_progress(within_s: float | None) -> None:
        """No timer is needed, as the job ends even a child that hangs in compiled code."""
