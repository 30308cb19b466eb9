"""Streams of 64-bit integers on Windows, which pylsl turns off although its liblsl has them."""

from functools import cache
from typing import Any

_FUNCTIONS = {
    "fmt2pull_chunk": "lsl_pull_chunk_l",
    "fmt2pull_sample": "lsl_pull_sample_l",
    "fmt2push_chunk": "lsl_push_chunk_ltp",
    "fmt2push_chunk_n": "lsl_push_chunk_ltnp",
    "fmt2push_sample": "lsl_push_sample_ltp",
}


@cache
def enable_int64(bindings: Any) -> None:
    """Fill the tables of ``pylsl.lib`` as it does itself on other systems."""
    for table, function in _FUNCTIONS.items():
        if hasattr(bindings, table):  # a later pylsl may be laid out otherwise
            getattr(bindings, table)[bindings.cf_int64] = getattr(bindings.lib, function)
