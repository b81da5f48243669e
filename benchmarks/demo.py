"""How fast the demo's page answers and draws, and whether its memory is level over a day.

    python benchmarks/demo.py [page] [memory] [--day SCENARIO]

It starts the real command, and opens its page in headless Chromium. Memory needs Linux's /proc.
Exits with 1 if a target is missed.
"""

import argparse
import contextlib
import os
import random
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
CLICKS = 30
WATCH_S = 8
DAY_S = 86_400
CLICK_TARGET_MS = 200
FRAMES_TARGET = 10
FROZEN_SPEED_TARGET = 9  # of the 10× that is asked for
# From the fourth hour to the last: the process and the page's heap in MiB, and its elements.
GROWTH_LIMITS = (10, 2, 100)

# The page asks for a frame once it has drawn the last, so what arrives is what is drawn.
COUNT_FRAMES = """
window.seen = { frames: 0, scenes: 0, time_s: 0 };
window.WebSocket = class extends WebSocket {
  constructor(url) {
    super(url);
    this.addEventListener("message", ({ data }) => {
      seen.frames += 1;
      seen.scenes += data.includes('"scene"');
      seen.time_s = Number(/"time_s":([^,]+)/.exec(data)[1]);
    });
  }
};
"""
# From the click's own time stamp until the browser has drawn the frame that shows its effect.
TIME_NEXT_CLICK = """() => {
  const node = document.querySelector("[data-node=ctrl3]");
  window.latency = new Promise((resolve) => addEventListener("click", ({ timeStamp }) => {
    const before = node.dataset.health;
    const observer = new MutationObserver(() => {
      if (node.dataset.health === before) return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - timeStamp)));
    });
    observer.observe(node, { attributes: true });
  }, { once: true, capture: true }));
}"""


@contextlib.contextmanager
def demo(browser: Browser, *arguments: str) -> Iterator[tuple[int, Page, Path]]:
    """The command's process id, its page, and its record."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "satloop", "demo", "--no-browser", "--port", "0"]
        with subprocess.Popen(
            [*line, "--out", folder, *arguments], stdout=subprocess.PIPE, text=True
        ) as process:
            try:
                assert process.stdout
                link = next(said.split()[-1] for said in process.stdout if "http://" in said)
                page = browser.new_page(viewport={"width": 1920, "height": 1080})
                page.add_init_script(COUNT_FRAMES)
                page.goto(link)
                page.wait_for_selector(".card")
                yield process.pid, page, Path(folder, "run.mcap")
                page.close()
            finally:
                process.send_signal(signal.SIGKILL)  # nobody will read its report


def click_ctrl3(page: Page) -> None:
    page.locator("[data-satellite=sat3]").focus()  # in a crowd, that shows its nodes
    page.locator("[data-node=ctrl3] button").first.click()


def clicks(page: Page, title: str) -> bool:
    draws, times_ms = random.Random(1), []
    for _ in range(CLICKS):
        page.wait_for_timeout(draws.uniform(50, 250))
        page.wait_for_selector("[data-node=ctrl3]:not([data-health=booting])", state="attached")
        page.evaluate(TIME_NEXT_CLICK)
        click_ctrl3(page)
        times_ms.append(page.evaluate("latency"))
    print(
        f"click to picture, {title}: median {statistics.median(times_ms):.0f} ms, "
        f"longest {max(times_ms):.0f} ms of {CLICKS} (target {CLICK_TARGET_MS})"
    )
    return bool(max(times_ms) <= CLICK_TARGET_MS)


def frames(page: Page, title: str) -> bool:
    seen = [page.evaluate("({...seen, at: performance.now() / 1000})")]
    for _ in range(WATCH_S):
        page.wait_for_timeout(1000)
        seen.append(page.evaluate("({...seen, at: performance.now() / 1000})"))

    def rate(key: str, first: int, last: int) -> float:
        return float((seen[last][key] - seen[first][key]) / (seen[last]["at"] - seen[first]["at"]))

    worst = min(rate("frames", second, second + 1) for second in range(WATCH_S))
    print(
        f"{title}: {rate('frames', 0, -1):.1f} frames a second (worst second {worst:.1f}, target "
        f"{FRAMES_TARGET}), {rate('scenes', 0, -1):.1f} with a new scene; "
        f"flown at {rate('time_s', 0, -1):.1f}×"
    )
    return worst >= FRAMES_TARGET and rate("scenes", 0, -1) > 0


def frozen(page: Page) -> bool:
    before, started = page.evaluate("seen.time_s"), time.monotonic()
    page.evaluate("const end = performance.now() + 3000; while (performance.now() < end);")
    page.wait_for_timeout(200)
    speed = (page.evaluate("seen.time_s") - before) / (time.monotonic() - started)
    print(f"swarm at 10×, with the page frozen for 3 s: flown at {speed:.1f}×")
    return bool(speed >= FROZEN_SPEED_TARGET)


def page_figures(browser: Browser) -> bool:
    with demo(browser, "failover") as (_, page, _):
        met = clicks(page, "failover")
    with demo(browser, "failover", "--target", "micropython") as (_, page, _):
        met &= clicks(page, "failover on micropython")
    with demo(browser, "swarm") as (_, page, _):
        met &= frames(page, "swarm at 10×")
        met &= frozen(page)
        met &= clicks(page, "swarm")
    with demo(browser, "swarm", "--speed", "60") as (_, page, _):
        met &= frames(page, "swarm at 60×")
    return met


def memory(browser: Browser, scenario: str) -> bool:
    print(f"{scenario} for a day at full speed, with ctrl3 killed or revived every hour:")
    print("hour  process MiB  page heap MiB  page elements  record MiB")
    sizes = {}
    with demo(browser, scenario, "--speed", "1000") as (pid, page, record):
        tools = page.context.new_cdp_session(page)
        for hour in range(1, DAY_S // 3600 + 1):
            deadline = time.monotonic() + 600
            while page.evaluate("seen.time_s") < 3600 * hour:
                if time.monotonic() > deadline:
                    sys.exit(f"the demo has stalled in hour {hour}")
                page.wait_for_timeout(300)
            click_ctrl3(page)
            if hour == 1 or hour % 4 == 0:
                pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
                tools.send("HeapProfiler.collectGarbage")
                heap = tools.send("Runtime.getHeapUsage")["usedSize"]
                elements = page.evaluate("document.querySelectorAll('*').length")
                process_mib = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
                sizes[hour] = (process_mib, heap / 2**20, elements)
                print(
                    f"{hour:4}  {process_mib:11.1f}  {heap / 2**20:13.1f}  {elements:13}  "
                    f"{record.stat().st_size / 2**20:10.1f}",
                    flush=True,
                )
    figures = zip(sizes[4], sizes[max(sizes)], GROWTH_LIMITS, strict=True)
    return all(last - first <= limit for first, last, limit in figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="page|memory")
    parser.add_argument("--day", default="failover", choices=["failover", "swarm"])
    arguments = parser.parse_args()
    parts = arguments.parts or ["page", "memory"]
    if not set(parts) <= {"page", "memory"}:
        parser.error("the parts are page and memory")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("chromium is not on PATH")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        met = "page" not in parts or page_figures(browser)
        met &= "memory" not in parts or memory(browser, arguments.day)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
