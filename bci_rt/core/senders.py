"""What is known of each amplifier's LSL program, for live streams and for files alike.

A sender is recognised by its stream's type and its channels' names, since users rename streams.
The facts come from each program's source or manual; ``docs/amplifiers.md`` lists them.
"""

import re
from dataclasses import dataclass
from functools import cache
from typing import Literal


@dataclass(frozen=True)
class Sender:
    """Each text is a regular expression for a whole name, in lower case."""

    name: str
    #: The type that it gives its EEG stream, and perhaps its channels, instead of ``EEG``.
    eeg_type: str = ""
    #: If it sends that type without a description: how many channels, and how many are EEG.
    columns: tuple[int, int] | None = None
    #: Channels that hold trigger codes, and those among them with rules of their own.
    triggers: str = ""
    status_word: str = ""
    changes_only: str = ""
    one_bit: str = ""
    #: Channels that are no EEG, and spare inputs that are EEG only if most channels are such.
    not_eeg: str = ""
    external: str = ""
    #: What it puts before a marker's text.
    marker_prefix: str = ""
    #: The type of a marker stream that has a channel for each name.
    one_hot_type: str = ""
    #: The name of a marker stream that repeats a held code with every chunk of EEG.
    repeating_stream: str = ""


SENDERS = (
    Sender("BioSemi", status_word="status|trig1", external="exg?[1-8]", not_eeg=r"aib\d+"),
    Sender(
        "Brain Products",
        triggers="triggerstream|devicetrigger|stetriggerin",
        changes_only="triggerstream|devicetrigger|stetriggerin|markers",
        one_bit="devicetrigger",
        not_eeg="stetriggerout|stesync",
    ),
    Sender("BrainVision RDA", not_eeg="mkidx", marker_prefix=r"mk\d+="),
    Sender("OpenViBE", eeg_type="signal"),
    Sender("g.tec", repeating_stream=r"g\.?(usb|hi)amp.*markers"),
    Sender("eego", not_eeg=r"bip ?\d+", repeating_stream="eego.*markers"),
    Sender(
        "Emotiv",
        triggers="hardwaremarker|marker_?hardware|markervalueint",
        not_eeg=(
            r"(interpolate|raw_?cq|[ce]q[ _.]|(mot|pow|pm|mc|fe)\.|or(iginal|_)time|fw[bc]).*"
            "|marker(index|type)"
        ),
    ),
    Sender(
        "Mind Monitor",
        triggers="elements",
        not_eeg=r"(delta|theta|alpha|beta|gamma|hsi)_(tp|af)\d+|headbandon|heart_rate|optics\d+",
    ),
    Sender("Unicorn", eeg_type="data", columns=(17, 8), not_eeg="bat|valid|dt|cnt"),
    Sender("Wearable Sensing", not_eeg=r"cmf?|adc[ _]\w+"),
    Sender("OpenBCI", eeg_type="exg"),
    Sender("mne-lsl", one_hot_type="annotations"),
)

MUSE_ELECTRODES = frozenset({"tp9", "af7", "af8", "tp10"})
MUSE_HZ = (220.0, 256.0)

#: The columns with EEG in a table of BrainFlow, by the number of columns, from its descriptions of
#: the boards. Where boards of one width differ, these are the most that any has.
BRAINFLOW_EEG = {
    width: range(first, first + count)
    for first, count, widths in (
        (1, 1, (4,)),
        (1, 2, (6,)),
        (1, 4, (7, 8, 15)),
        (1, 8, (11, 12, 13, 14, 17, 24, 25)),
        (0, 8, (19,)),
        (1, 16, (22, 32)),
        (9, 16, (29,)),
        (1, 23, (27,)),
        (1, 24, (34,)),
        (1, 32, (35, 36, 38, 62)),
        (1, 64, (70, 94)),
        (1, 128, (131,)),
    )
    for width in widths
}
#: The boards that have fewer: how many, and their rate if the others of that width lack it.
BRAINFLOW_FEWER = {11: (4, 256.0), 12: (4, None), 22: (8, 125.0), 25: (4, 1600.0)}

Trait = Literal[
    "eeg_type",
    "triggers",
    "status_word",
    "changes_only",
    "one_bit",
    "not_eeg",
    "external",
    "marker_prefix",
    "one_hot_type",
    "repeating_stream",
]


@cache
def pattern(trait: Trait) -> re.Pattern[str]:
    """Give what any sender has under that heading."""
    return re.compile("|".join(filter(None, (getattr(one, trait) for one in SENDERS))), re.I)


def has_trait(trait: Trait, name: str) -> bool:
    return pattern(trait).fullmatch(name.strip()) is not None


def sender_of(stream_type: str, n_channels: int) -> Sender | None:
    """Give the sender whose EEG stream has that type and size."""
    for sender in SENDERS:
        is_typed = sender.eeg_type and re.fullmatch(sender.eeg_type, stream_type, re.I)
        if is_typed and (sender.columns is None or sender.columns[0] == n_channels):
            return sender
    return None
