"""What each kind of board can hold. A profile is a TOML file, ours or the user's."""

import functools
import os
from pathlib import Path
from typing import Literal

import platformdirs
from pydantic import Field

from satloop.errors import InputError
from satloop.files import read_toml
from satloop.files.sections import Name, Section, suggest
from satloop.files.validation import validate
from satloop.image.folders import board_files
from satloop_protocol.channel import MIN_RING_BYTES

SMALLEST_RING_BYTES = 260  # a Nucleo's, and what a board without a profile is taken to have
PORT_MANIFEST = "boards/manifest.py"  # what the stm32 port freezes, unless a board has its own
BLOCK_BYTES = 512
_SMALLEST_FILESYSTEM_KIB = 64
_FAT_BYTES = 34 * BLOCK_BYTES  # its first block, its table, and the listing of its top folder
_USB_FILES_BYTES = 8 * BLOCK_BYTES  # pybcdc.inf and README.txt, on a new board that has USB


class Profile(Section):
    format: int = Field(default=1, ge=1)
    name: Name
    machine: Name = Field(description="os.uname().machine, whole or up to ' with '.")
    heap_kib: int | None = Field(default=None, gt=0)
    filesystem_kib: int | None = Field(default=None, gt=0)
    ring_bytes: int = Field(
        ge=MIN_RING_BYTES, le=65535, description="Unread bytes that the board can hold."
    )
    roles: list[Literal["sensor", "actuator", "controller"]]
    max_tasks: int = Field(ge=0, description="Control tasks at horizon 40.")
    manifest: str = Field(default=PORT_MANIFEST, description="The board's own, in ports/stm32.")
    short_of_flash: bool = Field(
        default=False, description="Its frozen build leaves out modules that a node does not use."
    )


def room_bytes(profile: Profile | None) -> int:
    """For the image and its scripts, on a new board of that kind, or of any kind."""
    size_kib = (profile and profile.filesystem_kib) or _SMALLEST_FILESYSTEM_KIB
    has_usb = profile is None or profile.ring_bytes > SMALLEST_RING_BYTES
    return 1024 * size_kib - _FAT_BYTES - has_usb * _USB_FILES_BYTES


def user_profile_folder() -> Path:
    default = Path(platformdirs.user_config_dir("satloop")) / "boards"
    return Path(os.environ.get("SATLOOP_PROFILES") or default)


def load_profiles() -> list[Profile]:
    """Every profile. The user's come first, and replace ours of the same name."""
    by_name: dict[str, Profile] = {}
    for profile in (*_profiles_in(user_profile_folder()), *_our_profiles()):
        by_name.setdefault(profile.name, profile)
    return list(by_name.values())


@functools.cache
def _our_profiles() -> list[Profile]:
    return _profiles_in(board_files() / "profiles")


def _profiles_in(folder: Path) -> list[Profile]:
    return [
        validate(Profile, {"name": path.stem, **read_toml(path)}, str(path))
        for path in sorted(folder.glob("[!.]*.toml"))
    ]


def profile_for(machine: str) -> Profile | None:
    """The profile of the board whose MicroPython calls it `machine`, if there is one."""
    names = (machine, machine.partition(" with ")[0])
    return next((profile for profile in load_profiles() if profile.machine in names), None)


def profile_named(name: str) -> Profile:
    profiles = {profile.name: profile for profile in load_profiles()}
    for known, profile in profiles.items():
        if known.lower() == name.lower():
            return profile
    raise InputError(f"there is no board profile {name!r}; {suggest(name, profiles)}")
