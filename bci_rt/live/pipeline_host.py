"""The process in which a user's pipeline scores windows, one at a time."""

import faulthandler
import os
import pickle
import sys
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from bci_rt.core.errors import InputError
from bci_rt.decoding.decoder import DecoderError
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import compile_here
from bci_rt.web import link

_ORPHANED_S = 60.0


@dataclass(frozen=True)
class Start:
    """``main_code`` has by value the classes and functions of the service's main script."""

    models: list[dict[str, Any]]
    module_path: list[str]
    main_code: bytes | None


def main() -> None:
    """Answer a ``Start`` with warnings, and each window with scores. A text is an error."""
    # Files of their own: the pipeline's prints must not get between the items.
    source, sink = (os.fdopen(os.dup(number), mode) for number, mode in ((0, "rb"), (1, "wb")))
    os.dup2(2, 1)
    items = link.read(source)
    if (start := next(items, None)) is None:
        return
    sys.path[:] = start.module_path
    if start.main_code:
        vars(sys.modules["__main__"]).update(pickle.loads(start.main_code))
    models = list(map(ModelFile.model_validate, start.models))
    try:
        decoders = list(map(compile_here, models))
    except InputError as error:
        link.write(sink, str(error))
        return
    threadpool_limits(1)  # as in a replay, where the order of sums must be the same
    link.write(sink, [notice for model in models for notice in model.classifier.notices()])
    for number, head, tail in items:
        # If the service is killed meanwhile, nobody else would end a call that hangs.
        faulthandler.dump_traceback_later(_ORPHANED_S, exit=True)
        try:
            reply: object = decoders[number].finish(decoders[number].begin(head), tail)
        except DecoderError as error:
            reply = str(error)
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.flush()
        link.write(sink, reply)
