"""One page's WebSocket. It gets news only when it asks, so a stalled page has nothing queued."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Literal

from aiohttp import WSCloseCode, WSMsgType, web
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import TASK_PAGE, Marker, marker_text
from bci_rt.core.messages import to_json
from bci_rt.io.lsl.library import pylsl
from bci_rt.web.hub import Hub, Places, TopicName
from bci_rt.web.link import Request, Task

_Page = Annotated[str, Field(min_length=1, max_length=40)]


class _Message(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class _More(_Message):
    type: Literal["more"]
    topics: list[TopicName] = Field(max_length=20)


class _Ping(_Message):
    type: Literal["ping"]
    sent_ms: float


class _Begin(_Message):
    type: Literal["begin"]
    page: _Page
    number: int
    task: Task


class _Mark(_Message):
    type: Literal["mark"]
    page: _Page
    number: int
    text: str = Field(pattern=r"[^\s\x00]", max_length=1000)
    time_s: float


class _Progress(_Message):
    type: Literal["progress"]
    page: _Page
    text: str = Field(max_length=200)


class _Score(_Message):
    """A task's trials, which may span several runs: each true class and answer, with its count."""

    type: Literal["score"]
    trials: list[tuple[str, str | None, Annotated[int, Field(ge=1, le=10**9)]]]


_Any = _More | _Ping | _Begin | _Mark | _Progress | _Score
_ANY: TypeAdapter[_Any] = TypeAdapter(Annotated[_Any, Field(discriminator="type")])


class PageSocket:
    """``forward`` takes what is for the service."""

    def __init__(
        self, socket: web.WebSocketResponse, hub: Hub, forward: Callable[[Request], None]
    ) -> None:
        self._socket = socket
        self._hub = hub
        self._forward = forward
        self._clock = pylsl().local_clock
        self._places: Places = {}
        self._reply: asyncio.Task[None] | None = None
        self._page: str | None = None

    async def serve(self) -> None:
        try:
            async for frame in self._socket:
                if frame.type is WSMsgType.TEXT:
                    await self._handle(_ANY.validate_json(frame.data))
        except ValidationError:
            await self._socket.close(code=WSCloseCode.UNSUPPORTED_DATA, message=b"Unknown message.")
        except ConnectionError:
            pass
        finally:
            if self._reply:
                self._reply.cancel()
            self._post_progress("")

    async def _handle(self, message: _Any) -> None:
        match message:
            case _Ping():
                pong = {"sent_ms": message.sent_ms, "time_s": self._clock()}
                await self._socket.send_str(to_json({"pong": pong}))
            case _Score():
                tally = Tally()
                for trials in message.trials:
                    tally.count(*trials)
                await self._socket.send_str(to_json({"score": tally.accuracy(self._hub.classes)}))
            case _More():
                if self._reply is None or self._reply.done():
                    self._reply = asyncio.create_task(self._send_news(message.topics))
            case _Begin():
                self._forward(Request(message.page, message.number, message.task))
            case _Mark():
                marker = Marker(message.time_s, marker_text(message.text), stream=TASK_PAGE)
                self._forward(Request(message.page, message.number, marker))
            case _Progress():
                self._page = message.page
                self._post_progress(message.text)

    async def _send_news(self, topics: list[TopicName]) -> None:
        news = await self._hub.news(topics, self._places)
        try:
            await self._socket.send_str(to_json({"news": news}))
        except ConnectionError:
            return

    def _post_progress(self, text: str) -> None:
        if self._page and self._page == self._hub.owner:
            self._hub.post("progress", text)
