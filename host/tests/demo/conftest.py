"""A demo to drive by hand, one that runs in a thread, and the real command in a process."""

import contextlib
import itertools
import json
import os
import select
import shutil
import subprocess
import sys
import threading
import time
import tty

import pytest

from satloop.demo.commands import Command
from satloop.demo.director import Director
from satloop.demo.server import Server, listen
from satloop.formation.spec.loading import load_formation
from satloop.rigs.rig import load_rig
from satloop.rigs.targets import find_micropython, micropython_environment

DEADLINE_S = 60  # generous: the machine may be busy
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Stage:
    """A director whose loop the test turns, so that no wall clock decides anything."""

    def __init__(self, director):
        self.director = director

    @property
    def status(self):
        return self.director.frame.status

    @property
    def scene(self):
        return json.loads(self.director.frame.scene)

    def satellite(self, name):
        return next(each for each in self.scene["satellites"] if each["name"] == name)

    def node(self, name):
        nodes = (node for each in self.scene["satellites"] for node in each["nodes"])
        return next(node for node in nodes if node["name"] == name)

    def do(self, verb, name="", *values):
        answer = self.director.submit(Command(do=verb, name=name, values=list(map(str, values))))
        self.director.turn()
        return answer.result(0)

    def fly(self, seconds=1000, until=None):
        """While paused: fly that long, or to the next event of that kind."""
        simulation = self.director.act.simulation
        event = simulation.run_until(simulation.time_s + seconds, lambda e: e.kind == until)
        assert (event is None) == (until is None)
        self.director.turn()
        return event

    def turn_until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while not condition():
            assert time.monotonic() < deadline, (self.status, self.scene["log"])
            self.director.turn()


@pytest.fixture
def stage(tmp_path):
    """Makes a paused demo of a scenario, without its faults, or of a run's folder."""
    numbers = itertools.count()
    with contextlib.ExitStack() as leave:

        def make(subject="failover", settings=(), targets=(), speed=None):
            if isinstance(subject, str):
                subject = load_formation(subject, {"fault": [], **dict(settings)})
            out = tmp_path / f"demo{next(numbers)}"
            director = Director(subject, load_rig(None, targets), out, speed)
            made = Stage(leave.enter_context(director))
            made.do("pause")
            return made

        yield make


@pytest.fixture
def serve():
    """Serves a stage on loopback, and unless `turning` is false runs its loop in a thread."""
    with contextlib.ExitStack() as leave:

        def start(stage, visitors=False, turning=True):
            listener = leave.enter_context(listen(0, public=False))
            server = leave.enter_context(Server(stage.director, listener, visitors))
            if turning:
                loop = threading.Thread(target=stage.director.run, daemon=True)
                loop.start()
                leave.callback(loop.join, DEADLINE_S)
                leave.callback(stage.director.stop)
            return server

        yield start


@pytest.fixture
def command(tmp_path):
    """Starts `satloop demo`. Returns the process, and the link that it printed."""
    processes = []

    def start(*arguments, port=0):
        line = [sys.executable, "-m", "satloop", "demo", "--no-browser", "--port", str(port)]
        process = subprocess.Popen(
            [*line, *map(str, arguments)],
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        processes.append(process)
        said = b""
        while b"Ctrl-C" not in said:
            assert select.select([process.stdout], [], [], DEADLINE_S)[0], said
            said += (more := os.read(process.stdout.fileno(), 4096))
            assert more, said
        return process, next(word for word in said.decode().split() if word.startswith("http"))

    yield start
    for process in processes:
        process.kill()
        process.communicate()


class Cable:
    """MicroPython behind a pseudo-terminal. As with USB, its port and power go with the plug."""

    def __init__(self, port):
        self.port = port
        self.plug_in()

    def plug_in(self):
        far, self._near = os.openpty()
        tty.setraw(self._near)
        self._node = subprocess.Popen(
            [find_micropython(), "-c", "from satloop_node.shells.unix import main; main()"],
            env=os.environ | micropython_environment(),
            stdin=far,
            stdout=far,
        )
        os.close(far)
        self.port.symlink_to(os.ttyname(self._near))

    def pull(self):
        if self.port.is_symlink():
            self.port.unlink()
            self._node.kill()
            self._node.wait()
            os.close(self._near)


@pytest.fixture
def cable(tmp_path):
    made = Cable(tmp_path / "tty")
    yield made
    made.pull()


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=DEADLINE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """Opens a link. The page keeps its console's `errors`, and the `requests` that it made."""
    pages = []

    def open_link(link, size=(1920, 1080)):
        page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        pages.append(page)
        page.set_default_timeout(DEADLINE_S * 1000)
        page.errors, page.requests = [], []
        page.on("console", lambda said: said.type == "error" and page.errors.append(said.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requests.append(request.url))
        page.on("websocket", lambda socket: page.requests.append(socket.url))
        page.goto(link)
        return page

    yield open_link
    for page in pages:
        page.close()
