"""The requests that clients send to the port beside the publisher."""

import json
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from bci_rt.core.errors import listing
from bci_rt.core.messages import PROTOCOL_VERSION, Prediction, to_json
from bci_rt.io.zeromq import Answer, Responder

LARGEST_REQUEST_BYTES = 4096
_PAUSE_S, _BACKLOG_S = 1.0, 0.3
_EXAMPLE = 'Send one frame of JSON, such as {"request":"since","seq":0}.'


class RefusedError(Exception):
    """The request gets this message as its ``error``."""


class _Request(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)
    v: Literal[1] = 1


class Since(_Request):
    """Asks for the predictions after ``seq``. MATLAB may well write that as 7.0."""

    request: Literal["since"]
    seq: float = Field(ge=0, multiple_of=1)


class StatusRequest(_Request):
    """Asks for the latest status."""

    request: Literal["status"]


class Mark(_Request):
    """A marker that happened ``ago`` seconds before it arrives. Without one, a trial starts."""

    request: Literal["mark"]
    marker: str | float | None = None
    ago: float = Field(default=0.0, ge=-2, le=5)


class Retrain(_Request):
    """Asks for a new model, from all labelled trials so far."""

    request: Literal["retrain"]


#: The requests that only a live run answers.
LiveRequest = StatusRequest | Mark | Retrain

_ANY: TypeAdapter[Since | LiveRequest] = TypeAdapter(
    Annotated[Since | LiveRequest, Field(discriminator="request")]
)

_KINDS: dict[str, type[_Request]] = {
    "since": Since,
    "status": StatusRequest,
    "mark": Mark,
    "retrain": Retrain,
}

#: Takes a request, and the time at which it arrived.
Handler = Callable[[LiveRequest, float], dict[str, Any]]


def _only_since(request: LiveRequest, arrived_s: float) -> dict[str, Any]:
    raise RefusedError("This is a replay, which answers only `since`. Use `bci-rt run`.")


class RequestServer:
    """Answers ``since`` from the frames in ``published``, and leaves the rest to ``handle``."""

    def __init__(
        self,
        session: str,
        published: Sequence[bytes],
        clock: Callable[[], float],
        handle: Handler = _only_since,
    ) -> None:
        self._session = session
        self._clock = clock
        self._published = published
        self._handle = handle
        self._awake_s, self._woke_s = time.monotonic(), -math.inf

    @property
    def _head(self) -> dict[str, Any]:
        return {"v": PROTOCOL_VERSION, "session": self._session, "now_s": self._clock()}

    def serve(self, responder: Responder, stopped: Callable[[], bool]) -> None:
        self._awake_s = time.monotonic()
        responder.serve(self._take, self._was_paused, stopped)

    def _was_paused(self) -> bool:
        """Tell whether a request may have waited, unseen, while this process stood still."""
        now_s = time.monotonic()
        if now_s - self._awake_s > _PAUSE_S:
            self._woke_s = now_s
        self._awake_s = now_s
        return now_s - self._woke_s < _BACKLOG_S

    def _take(self, frames: list[bytes]) -> Answer:
        """Stamp a request. This waits for nothing, so that the next one is stamped in time."""
        arrived_s = self._clock()
        try:
            request = _parse(frames)
            if isinstance(request, Mark) and self._was_paused():
                raise RefusedError("The service was paused, so this mark's time is not known.")
        except RefusedError as error:
            return partial(self._refusal, str(error))
        return partial(self._answer, request, arrived_s)

    def _refusal(self, message: str) -> bytes:
        return to_json(self._head | {"error": message}).encode()

    def _answer(self, request: Since | LiveRequest, arrived_s: float) -> bytes:
        if not isinstance(request, Since):
            try:
                return to_json(self._handle(request, arrived_s) | self._head).encode()
            except RefusedError as error:
                return self._refusal(str(error))
        after = self._published[min(int(request.seq), len(self._published)) :]
        bodies = b",".join(frame[len(Prediction.topic) + 1 :] for frame in after)
        return b'%b,"predictions":[%b]}' % (to_json(self._head).encode()[:-1], bodies)


def _parse(frames: list[bytes]) -> Since | LiveRequest:
    if len(frames) != 1:
        raise RefusedError(f"The request has {len(frames)} frames. {_EXAMPLE}")
    if len(frames[0]) > LARGEST_REQUEST_BYTES:
        raise RefusedError(
            f"The request has {len(frames[0])} bytes, and the limit is {LARGEST_REQUEST_BYTES}."
        )
    try:
        return _ANY.validate_json(frames[0])
    except ValidationError as failure:
        error = failure.errors()[0]
    if len(error["loc"]) < 2:
        if error["type"].startswith("union_tag"):
            raise RefusedError(f"`request` must be since, status, mark or retrain. {_EXAMPLE}")
        raise RefusedError(f"The request is not a JSON object. {_EXAMPLE}")
    kind, key = error["loc"][:2]
    if error["type"] == "extra_forbidden":
        known = _KINDS[str(kind)].model_fields
        raise RefusedError(f"`{kind}` has no key {json.dumps(key)}. Its keys: {listing(known)}.")
    problem = "it is missing" if error["type"] == "missing" else error["msg"].replace("Input", "it")
    raise RefusedError(f"`{kind}` cannot use its `{key}`: {problem}.")
