"""Looking at the end of a run's recording, so that another process can append to it."""

import math
import struct
from contextlib import suppress
from pathlib import Path

from bci_rt.io.recordings.run_log import LOG
from bci_rt.io.recordings.run_scan import RunScan
from bci_rt.io.recordings.run_writer import BOUNDARY_EVERY_S, Ending
from bci_rt.io.recordings.xdf_chunks import Damage, Span, Tag, read_chunks, stamped_span


def ending_of(path: Path, size: int, n_whole: int, scan: RunScan) -> Ending:
    spans: dict[int, Span] = {}
    boundary_s = -math.inf
    for tag, stream_id, body in read_chunks(path, n_whole, Damage()):
        with suppress(ValueError, KeyError, struct.error):  # a damaged chunk counts for nothing
            if tag == Tag.STREAM_HEADER:
                spans[stream_id] = Span()
            elif tag == Tag.SAMPLES:
                spans[stream_id] = spans[stream_id].then(stamped_span(body))
            elif (tag, stream_id) == (Tag.CLOCK_OFFSET, LOG):
                boundary_s = max(boundary_s, struct.unpack("<dd", body)[0])
    # Only the boundaries are sure to have the run's own clock.
    last_s = min(max(boundary_s, scan.newest_s), boundary_s + BOUNDARY_EVERY_S)
    return Ending(size, n_whole, spans, scan.source, last_s)
