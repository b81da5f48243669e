"""The page, its stream of frames and its commands, served from a thread of their own."""

import asyncio
import contextlib
import errno
import secrets
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Self

from aiohttp import web
from pydantic import ValidationError

from satloop.demo.access import Access
from satloop.demo.commands import Command
from satloop.demo.director import Director
from satloop.demo.faults import catalogue
from satloop.demo.frame import Frame, encode
from satloop.errors import EquipmentError, InputError, SatloopError

KEY_HEADER = "X-Satloop-Key"

_STATIC = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_TYPES[".svg"] = "image/svg+xml"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# A report brings its own scripts. The sandbox keeps them from the demo's key and its commands.
_REPORT_HEADERS = _HEADERS | {
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads; frame-ancestors 'none'"
}
_LOG_LINES = 500  # in one answer
_POLL_S = 0.015
_KEEP_ALIVE_S = 1.0  # the page takes a longer silence for a lost connection
_HEARTBEAT_S = 30.0
_MAX_VISITORS = 50
_VISITOR_INTERVAL_S = 0.1  # a roomful of phones must leave the loop its share of the processor
_COMMAND_DEADLINE_S = 300.0  # a reset may have to boot twenty boards
_THREAD_DEADLINE_S = 30.0

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def listen(port: int, public: bool) -> socket.socket:
    """Take the port. Port 0 is any free one."""
    if not 0 <= port <= 65535:
        raise InputError(f"--port {port}: give a port from 1 to 65535, or 0 for any free one")
    try:
        return socket.create_server(("" if public else "127.0.0.1", port))
    except OSError as error:
        why = "is in use" if error.errno == errno.EADDRINUSE else f"is refused ({error.strerror})"
        raise EquipmentError(
            f"port {port} {why}; choose another with --port, or --port 0 for any free one"
        ) from None


class Server:
    def __init__(self, director: Director, listener: socket.socket, visitors: bool) -> None:
        self.access = Access(visitors)
        self.port: int = listener.getsockname()[1]
        self._director = director
        self._listener = listener
        self._files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
        self._streams: set[web.WebSocketResponse] = set()
        self._reports: dict[Path, str] = {}  # each with the secret name of its link
        self._started: Future[None] = Future()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    @property
    def link(self) -> str:
        """The presenter's. A browser never sends the part after "#" anywhere."""
        key = f"#key={self.access.key}" if self.access.visitors else ""
        return f"http://127.0.0.1:{self.port}/{key}"

    def __enter__(self) -> Self:
        self._thread.start()
        self._started.result(_THREAD_DEADLINE_S)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(_THREAD_DEADLINE_S)

    async def _serve(self) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            headers = request.headers
            if refusal := self.access.refusal(headers.get("Host", ""), headers.get("Origin")):
                return _refused(refusal, 403)
            return await handler(request)

        app = web.Application(middlewares=[guard], client_max_size=2**15)
        app.router.add_get("/session", self._session)
        app.router.add_get("/frames", self._frames)
        app.router.add_get("/faults", self._faults)
        app.router.add_get(r"/log/{whose}/{first:\d{1,9}}", self._log)
        app.router.add_get("/report/{name}", self._report)
        app.router.add_post("/command", self._command)
        app.router.add_get("/{name:[^/]*}", self._file)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        self._started.set_result(None)
        while not self._stopping.is_set():
            await asyncio.sleep(0.05)
        await asyncio.gather(*(stream.close() for stream in self._streams), return_exceptions=True)
        await runner.cleanup()

    async def _file(self, request: web.Request) -> web.Response:
        file = self._files.get(request.match_info["name"] or "index.html")
        if file is None:
            raise web.HTTPNotFound
        kind = _TYPES[file.suffix]
        return web.Response(
            body=file.read_bytes(), content_type=kind, charset="utf-8", headers=_HEADERS
        )

    async def _session(self, request: web.Request) -> web.Response:
        """The key, for those who may control. No other site's page can read this answer."""
        allowed = not self.access.visitors or self._has_key(request)
        return web.json_response({"key": self.access.key if allowed else None}, headers=_HEADERS)

    async def _faults(self, _: web.Request) -> web.Response:
        return web.json_response(catalogue(), headers=_HEADERS)

    async def _log(self, request: web.Request) -> web.Response:
        """Some lines from that one on; none if that run is no longer shown."""
        (whose, lines), first = self._director.log, int(request.match_info["first"])
        found = lines[first : first + _LOG_LINES] if whose == request.match_info["whose"] else []
        return web.json_response(found, headers=_HEADERS)

    async def _report(self, request: web.Request) -> web.StreamResponse:
        for path, name in self._reports.items():
            if name == request.match_info["name"]:
                return web.FileResponse(path, headers=_REPORT_HEADERS)
        raise web.HTTPNotFound

    async def _command(self, request: web.Request) -> web.Response:
        if not self._has_key(request):
            return _refused("Only the presenter's link can control the demo.", 403)
        try:
            command = Command.model_validate_json(await request.read())
        except ValidationError as error:
            first = error.errors()[0]
            return _refused(
                f"Not a command: {' '.join(map(str, first['loc']))}: {first['msg']}", 400
            )
        try:
            asked = asyncio.wrap_future(self._director.submit(command))
            answer = await asyncio.wait_for(asked, _COMMAND_DEADLINE_S)
            if "report" in answer:
                name = self._reports.setdefault(Path(answer["report"]), secrets.token_urlsafe(16))
                answer = {"report": f"report/{name}"}
            return web.json_response(answer)
        except SatloopError as error:
            # A sound request with an answer for the presenter, and no error for the console.
            return _refused(str(error), 200)
        except TimeoutError:
            return _refused("The demo has not answered.", 504)

    async def _frames(self, request: web.Request) -> web.StreamResponse:
        """Each message from the page asks for one frame, and gets the latest. So a slow page
        skips frames, and nothing queues up for it. The presenter's page asks with the key."""
        stream = web.WebSocketResponse(
            timeout=0.2, heartbeat=_HEARTBEAT_S, compress=False, max_msg_size=256
        )
        await stream.prepare(request)
        self._streams.add(stream)
        sent: Frame | None = None
        with contextlib.suppress(ConnectionError), contextlib.ExitStack() as leave:
            leave.callback(self._streams.discard, stream)
            async for message in stream:
                if not self.access.holds_key(str(message.data)) and self.access.visitors:
                    if sent is None and len(self._streams) > _MAX_VISITORS:
                        break
                    await asyncio.sleep(_VISITOR_INTERVAL_S)
                frame = await self._next_frame(sent)
                scene = "" if sent and sent.scene == frame.scene else f',"scene":{frame.scene}'
                if stream.closed:
                    break
                await stream.send_str(f'{{"status":{encode(frame.status)}{scene}}}')
                sent = frame
        return stream

    async def _next_frame(self, sent: Frame | None) -> Frame:
        deadline = time.monotonic() + _KEEP_ALIVE_S
        while self._director.frame == sent and time.monotonic() < deadline:
            if self._stopping.is_set():
                break
            await asyncio.sleep(_POLL_S)
        return self._director.frame

    def _has_key(self, request: web.Request) -> bool:
        return self.access.holds_key(request.headers.get(KEY_HEADER, ""))


def _refused(why: str, status: int) -> web.Response:
    return web.json_response({"refused": why}, status=status)
