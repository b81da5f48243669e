"""Build MicroPython's real stm32 port with the firmware frozen in, for each board with a profile.

It takes a checkout of MicroPython with that port's submodules, and runs the commands that
`satloop image --frozen` prints. It builds in the checkout, so a second run only links again.
It prints the flash that is left and the heap of each build, and exits with 1 if one does not link
or if a profile gives another heap. With `--write`, it records in boards/frozen.toml how far the
firmware may grow, to which a test holds the emulated board's frozen build.
"""

import argparse
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import tomli_w

from satloop.boards import toolchain
from satloop.image import frozen
from satloop.image.folders import board_files, write_folder
from satloop.image.profiles import Profile, load_profiles

# A variant that takes more of the flash and of the heap than the plain board does.
VARIANTS = {"WEACT_F411_BLACKPILL": "V31_FLASH_8M"}
DEADLINE_S = 3600


class Build(NamedTuple):
    label: str
    spare_bytes: int  # below 0, it does not link
    heap_kib: float


def run(command: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=DEADLINE_S)


def build(port: Path, profile: Profile, variant: str | None, jobs: int) -> Build:
    label = f"{profile.name}-{variant}" if variant else profile.name
    folder = port / f"build-{label}"
    image, used = folder / "satloop", folder / "satloop-command"
    command = frozen.make_command(profile, image) + [f"BOARD_VARIANT={variant}"] * bool(variant)
    # make does not notice that the flags have changed, or that a module has gone.
    same = used.is_file() and used.read_text() == " ".join(command)
    for stale in (image, folder / "frozen_mpy") if same else (folder,):
        shutil.rmtree(stale, ignore_errors=True)
    write_folder(image, frozen.frozen_files(board_manifest=frozen.own_manifest(profile)))
    used.write_text(" ".join(command))
    done = run([*command, f"-j{jobs}"], port)
    if overflow := re.search(r"overflowed by (\d+) bytes", done.stderr):
        return Build(label, -int(overflow[1]), math.nan)
    if done.returncode:
        raise SystemExit(f"{label} does not build:\n{done.stderr[-2000:]}")
    symbols = run(["arm-none-eabi-nm", "firmware.elf"], folder).stdout
    at = {name: int(value, 16) for value, name in re.findall(r"(?m)^(\w{8}) \w (_\w+)$", symbols)}
    region = re.search(r"(?m)^FLASH_TEXT +(\w+) +(\w+)", (folder / "firmware.map").read_text())
    assert region
    end = at["_sidata"] + at["_edata"] - at["_sdata"]  # the variables' first values come last
    spare_bytes = int(region[1], 16) + int(region[2], 16) - end
    return Build(label, spare_bytes, (at["_heap_end"] - at["_heap_start"]) / 1024)


def write_budget(least: Build) -> None:
    file = board_files() / "frozen.toml"
    heading = (
        "# The most flash that the frozen firmware may add to the emulated board's MicroPython:\n"
        f"# what it added, plus what was left on {least.label}, the fullest real build.\n"
        "# `python benchmarks/board_builds.py CHECKOUT --write` writes this file.\n\n"
    )
    most_bytes = toolchain.frozen_bytes() + least.spare_bytes
    file.write_text(heading + tomli_w.dumps({"most_bytes": most_bytes}))
    print(f"Wrote {file}")


def main() -> None:
    profiles = {each.name: each for each in load_profiles() if each.name != "stm32-qemu"}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="of MicroPython")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--board", action="append", choices=profiles, help="only this one")
    only.add_argument("--write", action="store_true", help="write boards/frozen.toml")
    parser.add_argument("--jobs", type=int, default=1, help="of make")
    arguments = parser.parse_args()
    port = arguments.checkout.resolve() / "ports/stm32"
    if not (arguments.checkout / "lib/stm32lib/CMSIS").is_dir():
        parser.error(f"there is no ST library; run `make submodules` in {port}")
    sys.stdout.reconfigure(line_buffering=True)
    if (done := run(["make", "-C", "mpy-cross"], arguments.checkout)).returncode:
        raise SystemExit(f"mpy-cross does not build:\n{done.stderr[-2000:]}")
    builds, faults = [], []
    print(f"{'Board':36}{'Spare flash, bytes':>20}{'Heap, KiB':>12}")
    for profile in map(profiles.__getitem__, arguments.board or profiles):
        heaps_kib = []
        for variant in dict.fromkeys([None, VARIANTS.get(profile.name)]):
            builds.append(made := build(port, profile, variant, arguments.jobs))
            print(f"{made.label:36}{made.spare_bytes:20,}{made.heap_kib:12.1f}")
            heaps_kib.append(made.heap_kib)
        if any(map(math.isnan, heaps_kib)):
            faults.append(f"{profile.name} does not link")
        elif profile.heap_kib != int(min(heaps_kib)):
            faults.append(f"the profile of {profile.name} gives a heap of {profile.heap_kib} KiB")
    if faults:
        raise SystemExit("; ".join(faults))
    if arguments.write:
        write_budget(min(builds, key=lambda each: each.spare_bytes))


if __name__ == "__main__":
    main()
