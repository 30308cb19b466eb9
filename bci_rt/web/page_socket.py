"""One page's WebSocket. It gets news only when it asks, so a stalled page has nothing queued."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from aiohttp import WSCloseCode, WSMsgType, web
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import TASK_PAGE, Marker, marker_text
from bci_rt.core.messages import to_json
from bci_rt.core.task import CursorOutcome, Phase, TaskEnded, TrialResult
from bci_rt.io.lsl.library import pylsl
from bci_rt.web.hub import Hub, Places, TopicName
from bci_rt.web.link import (
    Begin,
    ClientMark,
    Command,
    CommandName,
    Cue,
    Left,
    Request,
    SerialOff,
    SerialOn,
    Validity,
)

_Page = Annotated[str, Field(min_length=1, max_length=40)]
#: A page of another origin gets these, which hold nothing of the EEG but the predictions.
_OPEN_TOPICS = frozenset({"presence", "answers", "receipt"})


class _Message(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class _More(_Message):
    type: Literal["more"]
    topics: list[TopicName] = Field(max_length=20)


class _Ping(_Message):
    type: Literal["ping"]
    sent_ms: float


class _Request(_Message):
    page: _Page
    number: int


class _Expiring(_Request):
    made_s: float
    until_s: float

    @property
    def validity(self) -> Validity:
        return Validity(self.made_s, self.until_s)


class _Begin(_Request):
    type: Literal["begin"]
    options: dict[str, Any]


class _Cue(_Request):
    type: Literal["cue"]
    time_s: float
    phase: Phase
    label: str = Field(max_length=100)


class _Result(_Request):
    type: Literal["result"]
    is_done: bool
    outcome: CursorOutcome | None = None
    response_s: float | None = None


class _End(_Request):
    type: Literal["end"]


class _Command(_Expiring):
    type: Literal["command"]
    name: CommandName
    text: str = Field("", max_length=1000)


class _Mark(_Request):
    type: Literal["mark"]
    text: str = Field(pattern=r"[^\s\x00]", max_length=1000)
    time_s: float


class _ClientMark(_Expiring):
    type: Literal["client_mark"]
    text: str | None = Field(max_length=1000)
    time_s: float


class _SerialOn(_Expiring):
    type: Literal["serial_on"]


class _SerialOff(_Request):
    type: Literal["serial_off"]


class _Progress(_Message):
    type: Literal["progress"]
    page: _Page
    text: str = Field(max_length=200)


class _Score(_Message):
    """A task's trials: each true class and answer, with its count."""

    type: Literal["score"]
    trials: list[tuple[str, str | None, Annotated[int, Field(ge=1, le=10**9)]]]


_AnyRequest = (
    _Begin | _Cue | _Result | _End | _Command | _Mark | _ClientMark | _SerialOn | _SerialOff
)
_Any = _More | _Ping | _Progress | _Score | _AnyRequest
_ANY: TypeAdapter[_Any] = TypeAdapter(Annotated[_Any, Field(discriminator="type")])


def _is_open_to_all(message: _Any) -> bool:
    """Tell whether it is one that ``/client.js`` sends."""
    if isinstance(message, _More):
        return _OPEN_TOPICS.issuperset(message.topics)
    return isinstance(message, _Ping | _ClientMark)


def _for_the_service(message: _AnyRequest) -> Request:
    request = partial(Request, message.page, message.number)
    match message:
        case _Begin():
            return request(Begin(message.options))
        case _Cue():
            return request(Cue(message.time_s, message.phase, message.label))
        case _Result():
            return request(TrialResult(message.is_done, message.outcome, message.response_s))
        case _End():
            return request(TaskEnded())
        case _Command():
            return request(Command(message.name, message.text, message.validity))
        case _Mark():
            return request(Marker(message.time_s, marker_text(message.text), stream=TASK_PAGE))
        case _ClientMark():
            return request(ClientMark(message.text, message.time_s, message.validity))
        case _SerialOn():
            return request(SerialOn(message.validity))
        case _SerialOff():
            return request(SerialOff())


class PageSocket:
    """``forward`` takes what is for the service. A foreign page may only do as the client does."""

    def __init__(
        self,
        socket: web.WebSocketResponse,
        hub: Hub,
        forward: Callable[[Request | Left], None],
        *,
        is_foreign: bool,
    ) -> None:
        self._socket = socket
        self._hub = hub
        self._forward = forward
        self._is_foreign = is_foreign
        self._clock = pylsl().local_clock
        self._places: Places = {}
        self._reply: asyncio.Task[None] | None = None
        self._page: str | None = None
        self._requester: str | None = None

    async def serve(self) -> None:
        try:
            async for frame in self._socket:
                if frame.type is not WSMsgType.TEXT:
                    continue
                message = _ANY.validate_json(frame.data)
                if self._is_foreign and not _is_open_to_all(message):
                    reason = b"That is only for bci-rt's own pages."
                    await self._socket.close(code=WSCloseCode.POLICY_VIOLATION, message=reason)
                    return
                await self._handle(message)
        except ValidationError:
            await self._socket.close(code=WSCloseCode.UNSUPPORTED_DATA, message=b"Unknown message.")
        except ConnectionError:
            pass
        finally:
            if self._reply:
                self._reply.cancel()
            self._post_progress("")
            if self._requester and not self._is_foreign:
                self._forward(Left(self._requester))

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
            case _Progress():
                self._page = message.page
                self._post_progress(message.text)
            case _:
                self._requester = message.page
                self._forward(_for_the_service(message))

    async def _send_news(self, topics: list[TopicName]) -> None:
        news: dict[TopicName, list[Any]] = {}
        while not news:
            news = await self._hub.news(topics, self._places)
            receipts = news.pop("receipt", ())
            if own := [receipt for receipt in receipts if receipt.page == self._requester]:
                news["receipt"] = own
        try:
            await self._socket.send_str(to_json({"news": news}))
        except ConnectionError:
            return

    def _post_progress(self, text: str) -> None:
        if self._page and self._page == self._hub.owner:
            self._hub.post("progress", text)
