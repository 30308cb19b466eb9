"""The web process's threads: the server, the pipe from the service, and the work on samples."""

import asyncio
import queue
import socket
import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import IO, Any

from aiohttp import web

from bci_rt.io.electrodes import directions
from bci_rt.io.lsl.library import pylsl
from bci_rt.web import link
from bci_rt.web.hub import Hub
from bci_rt.web.page_socket import PageSocket
from bci_rt.web.site import is_foreign, make_site

_MOST_BLOCKS = 30
_LARGEST_MESSAGE = 8192
_HEARTBEAT_S = 30.0
_LAST_WORD_S = 0.1


def serve(
    listener: socket.socket, source: IO[bytes], sink: IO[bytes], origins: Collection[str]
) -> None:
    """Serve until ``source`` closes. Any failure is raised, for the service to report."""
    pylsl()  # for its clock, which the first ping should not have to load
    loop = asyncio.new_event_loop()
    loop.run_until_complete(_Server(loop, sink).run(listener, source, origins))


class _Server:
    def __init__(self, loop: asyncio.AbstractEventLoop, sink: IO[bytes]) -> None:
        self._loop = loop
        self._tell = partial(link.write, sink)
        self._hub = Hub()
        self._blocks: queue.Queue[link.Block] = queue.Queue(_MOST_BLOCKS)
        self._ended: asyncio.Future[None] = loop.create_future()
        loop.set_exception_handler(self._on_loop_error)

    async def run(
        self, listener: socket.socket, source: IO[bytes], origins: Collection[str]
    ) -> None:
        runner = web.AppRunner(make_site(self._on_socket, origins), access_log=None)
        await runner.setup()
        self._tell(True)
        await web.SockSite(runner, listener).start()
        for work in (partial(self._read, source), self._watch):
            threading.Thread(target=self._until_the_end, args=[work], daemon=True).start()
        await self._ended
        await asyncio.sleep(_LAST_WORD_S)

    async def _on_socket(self, request: web.Request) -> web.StreamResponse:
        page = web.WebSocketResponse(
            heartbeat=_HEARTBEAT_S, max_msg_size=_LARGEST_MESSAGE, compress=False
        )
        await page.prepare(request)
        try:
            self._tell(None)  # somebody has come
            await PageSocket(page, self._hub, self._tell, is_foreign=is_foreign(request)).serve()
        except Exception as error:  # noqa: BLE001 - aiohttp would only log it
            self._end(error)
        return page

    def _read(self, source: IO[bytes]) -> None:
        for items in link.read(source):
            for item in items:
                if not isinstance(item, link.Block):
                    self._loop.call_soon_threadsafe(self._hub.take, item)
                elif self._hub.is_watched:
                    with suppress(queue.Full):  # the traces then show a break
                        self._blocks.put_nowait(item)

    def _watch(self) -> None:
        # SciPy and MNE take seconds to load, and the pages are served meanwhile.
        from bci_rt.web.scope import Scope

        directions([])

        def post(topic: str, item: object) -> None:
            self._loop.call_soon_threadsafe(self._hub.post, topic, item)

        block = self._blocks.get()
        scope = Scope(block.layout, post)  # a run accepts no other layout than its first
        while True:
            scope.add(block)
            block = self._blocks.get()

    def _until_the_end(self, work: Callable[[], None]) -> None:
        failure = None
        try:
            work()
        except Exception as error:  # noqa: BLE001 - `run` raises it
            failure = error
        self._loop.call_soon_threadsafe(self._end, failure)

    def _on_loop_error(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        if error and not isinstance(error, OSError):  # a connection's trouble is its own
            self._end(error)

    def _end(self, failure: BaseException | None) -> None:
        if self._ended.done():
            return
        if failure:
            self._ended.set_exception(failure)
        else:
            self._ended.set_result(None)
