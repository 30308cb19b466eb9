"""Channels: their names, kinds and units, and the layout of a stream or recording."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import zip_longest
from typing import Literal

from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.senders import has_trait, sender_of

#: Microvolts in one of each unit.
UNITS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
TYPICAL_LEVEL_UV = 10.0
MIN_ARTIFACT_UV = 1500.0  # above the largest blinks

# mne-lsl states a unit as its power of ten.
_UNIT_SPELLINGS = {
    "V": {"v", "volt", "0"},
    "mV": {"mv", "millivolt", "-3"},
    "uV": {"uv", "\N{GREEK SMALL LETTER MU}v", "microvolt", "-6"},
    "nV": {"nv", "nanovolt", "-9"},
}

# Many sources call every column EEG, so the name has the last word.
_TRIGGER = r"status|trig(ger)?s?|trg|sti(m(ulus|uli)?)?|markers?|mrk|events?|annotations?"
_LABEL = r"labels?|class(es)?|targets?|cues?|conditions?|hand|trial[ _]?type"
_WHAT_OF_IT = r"([ _]?(channel|code|id|label|marker|name|type|value)s?)?[ _]?\d*$"
_KIND_PATTERNS = {
    "stim": re.compile(f"({_TRIGGER}|{_LABEL}){_WHAT_OF_IT}"),
    "eog": re.compile(r".*eog|[lr]oc\b|eye|[hv]eo[ _-]?[a-z0-9]?$"),
    "ecg": re.compile(r".*e[ck]g"),
    "emg": re.compile(r".*emg|chin"),
    "misc": re.compile(
        r"acc|gyr|mag(net|[ _]?[xyz])|[xyz](_dir)?$|aux|(right|left) aux|analog|digital|other"
        r"|count|index|time|sample|packet|epoch|trial|subject|session|run\b|output|event|unnamed"
        r"|not used|batt|imp(edance|[ _.-])|ofst|validation|phot|audio"
        r"|marker|[agm][xyz]$|(pol )?dc\d|pol \$|(ibi|bursts|suppr)$"
        r"|gsr|eda\b|resp|plet|ppg|pulse|s[ap]o2|temp(erature|\d*\b)|erg\d"
    ),
}


#: The kinds of channel that are voltages by their nature.
SIGNAL_KINDS = frozenset({"eeg", "eog", "ecg", "emg"})

#: The common average, the reference as recorded, one that is learnt, or the mean of some channels.
Reference = Literal["average", "none", "auto"] | tuple[str, ...]


@dataclass(frozen=True)
class Channel:
    """One column of samples. ``to_uv`` is None where the source states no unit.

    ``position_m`` has x to the right ear, y to the nose and z up. ``unit`` is the source's own
    word for it, which need not be a voltage.
    """

    name: str
    kind: str = "eeg"
    to_uv: float | None = 1.0
    marked_bad: bool = False
    position_m: tuple[float, ...] | None = None
    unit: str = field(default="", compare=False)

    @property
    def is_voltage(self) -> bool:
        return self.kind not in {"stim", "misc"}

    @property
    def holds_volts(self) -> bool:
        """Whether it is a voltage by its kind, or like a spare electrode by its stated unit."""
        return self.is_voltage or (self.kind == "misc" and unit_name(self.unit) is not None)


@dataclass(frozen=True)
class Layout:
    """What a stream or a recording holds. ``name`` says which one, in messages."""

    name: str
    sfreq_hz: float
    channels: tuple[Channel, ...]
    dtype: str = "float64"
    unit_is_certain: bool = False

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def n_numbered(self) -> int:
        """The count of channels that have only a number, and so are known only by their place."""
        return sum(map(is_numbered, self.names))

    def has(self, name: str) -> bool:
        return name_key(name) in map(name_key, self.names)

    def columns(self, wanted: Sequence[str], remedy: str) -> list[int]:
        """Find channels by name, in the order asked for."""
        index = {name_key(name): column for column, name in enumerate(self.names)}
        missing = [name for name in wanted if name_key(name) not in index]
        if missing:
            raise InputError(
                f"{self.name} lacks the channels {listing(missing)}. "
                f"It has {listing(self.names, 32)}. {remedy}"
            )
        return [index[name_key(name)] for name in wanted]

    def trigger_column(self, name: str) -> int:
        return self.columns([name], "Give one of those with --trigger.")[0]

    def corrected(self, unit: str | None, names: Sequence[str] | None) -> "Layout":
        """Apply what the user knows better than the source does."""
        channels = self.channels
        if names is not None:
            eeg = [at for at, channel in enumerate(channels) if channel.kind == "eeg"]
            if len(names) not in {len(channels), len(eeg)}:
                raise InputError(
                    f"--channel-names gives {len(names)} names, but {self.name} has "
                    f"{len(channels)} channels, {len(eeg)} of them EEG. Give one name for each "
                    "channel or for each of the EEG, in order."
                )
            given = dict(
                zip(eeg if len(names) == len(eeg) else range(len(names)), names, strict=True)
            )
            renamed = unique_names([given.get(at, one.name) for at, one in enumerate(channels)])
            channels = tuple(
                replace(channel, name=name, kind=channel_kind(name, channel.kind))
                if at in given
                else replace(channel, name=name)
                for at, (channel, name) in enumerate(zip(channels, renamed, strict=True))
            )
        if unit is not None:
            channels = tuple(replace(channel, to_uv=UNITS[unit]) for channel in channels)
        return replace(self, channels=channels, unit_is_certain=unit is not None)


@dataclass(frozen=True)
class ChannelTypes:
    """The channels that the user has named as EMG and as EOG, in any stream."""

    emg: tuple[str, ...] = ()
    eog: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if both := [name for name in self.emg if name_key(name) in map(name_key, self.eog)]:
            raise InputError(f"--emg and --eog both name {listing(both)}. Give each one type.")

    def given_to(self, layout: Layout) -> tuple[Channel, ...]:
        """Find a channel by its name, or by its stream's and its own, as in ``arms Ch1``."""
        kinds = {name_key(name): kind for kind, names in vars(self).items() for name in names}

        def kind_of(channel: Channel) -> str:
            keys = name_key(channel.name), name_key(f"{layout.name} {channel.name}")
            return next((kinds[key] for key in keys if key in kinds), channel.kind)

        return tuple(replace(channel, kind=kind_of(channel)) for channel in layout.channels)

    def unknown_in(self, layouts: Sequence[Layout]) -> str | None:
        """Say which names none of these has. The first is the EEG's."""
        known = [*layouts[0].names]
        known += (f"{layout.name} {name}" for layout in layouts[1:] for name in layout.names)
        keys = {*map(name_key, known), *(name_key(n) for layout in layouts for n in layout.names)}
        for kind, names in vars(self).items():
            if unknown := [name for name in names if name_key(name) not in keys]:
                return (
                    f"--{kind} names {listing(unknown)}, and {layouts[0].name} has "
                    f"{listing(known, 32)}. Correct the name, or add its stream with --aux."
                )
        return None


def choose_channels(
    layouts: Sequence[Layout], wanted: Sequence[str] | None, exclude: Sequence[str]
) -> tuple[str, ...]:
    """Give those asked for, or else the first layout's EEG that none marks as bad."""
    layout = layouts[0]
    excluded = layout.columns(exclude, "Correct the names given to --exclude.")
    if wanted is not None:
        columns = layout.columns(wanted, "Correct the names given to --channels.")
    else:
        marked_bad = {
            name_key(channel.name)
            for other in layouts
            for channel in other.channels
            if channel.marked_bad
        }
        columns = [
            column
            for column, channel in enumerate(layout.channels)
            if channel.kind == "eeg" and name_key(channel.name) not in marked_bad
        ]
    names = tuple(layout.names[column] for column in sorted(set(columns) - set(excluded)))
    if not names:
        found = listing(f"{channel.name} ({channel.kind})" for channel in layout.channels)
        raise InputError(
            f"No EEG channel of {layout.name} is left to use. It has {found}. "
            "Name some with --channels, or exclude fewer."
        )
    return names


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Reduce a channel name to what matters: no case, padding dots or ``EEG`` prefix."""
    return " ".join(name.split()).casefold().removeprefix("eeg ").removeprefix("eeg.").strip(". ")


def is_numbered(name: str) -> bool:
    return re.fullmatch(r"ch\d+", name_key(name)) is not None


def unit_name(text: str) -> str | None:
    """Give the key of ``UNITS`` that ``text`` spells, if any."""
    spelled = text.strip().casefold().removesuffix("s")
    return next((unit for unit, known in _UNIT_SPELLINGS.items() if spelled in known), None)


def channel_kind(name: str, declared: str = "") -> str:
    """Decide what a channel carries, from its declared type and its name."""
    declared = declared.strip().casefold()
    if declared in {"ecog", "seeg", "dbs"}:  # named after the brain, where ACC is no sensor
        return "eeg"
    if has_trait("triggers", name_key(name)):
        return "stim"
    if has_trait("not_eeg", name_key(name)):
        return "misc"
    if has_trait("eeg_type", declared):
        declared = "eeg"
    texts = (name_key(name),) if declared in {"", "eeg"} else (declared, name_key(name))
    for text in texts:
        for kind, pattern in _KIND_PATTERNS.items():
            if pattern.match(text):
                return kind
    return "eeg" if declared in {"", "eeg"} else "misc"


def is_label(name: str) -> bool:
    """Tell a channel that holds a trial's class from one that holds triggers."""
    return re.match(_LABEL, name_key(name)) is not None


def describe_channels(count: int, described: Sequence[tuple[str, str, str]]) -> tuple[Channel, ...]:
    """Build channels from the (label, type, unit) texts of a header, which may be incomplete."""
    rows = [row or ("", "", "") for _, row in zip_longest(range(count), described[:count])]
    names = unique_names([row[0].strip() or f"Ch{number}" for number, row in enumerate(rows, 1)])
    return tuple(
        Channel(
            name, channel_kind(name, declared), UNITS.get(unit_name(unit) or ""), unit=unit.strip()
        )
        for name, (_, declared, unit) in zip(names, rows, strict=True)
    )


def describe_stream(
    stream_type: str, count: int, described: Sequence[tuple[str, str, str]]
) -> tuple[Channel, ...]:
    """Build the channels of an LSL stream, with what its sender is known to leave unsaid."""
    sender = sender_of(stream_type, count)
    if sender and sender.columns and not any(label for label, _, _ in described):
        described = [("", "eeg" if at < sender.columns[1] else "misc", "") for at in range(count)]
    return describe_channels(count, described)


def external_columns(channels: Sequence[Channel]) -> list[int]:
    """Find the spare inputs beside a cap, which are mostly on the face or not plugged in."""
    eeg = [at for at, one in enumerate(channels) if one.kind == "eeg"]
    found = [at for at in eeg if has_trait("external", name_key(channels[at].name))]
    return found if 2 * len(found) < len(eeg) else []  # other makers call their EEG so


def naming_notices(
    source: str, described: Sequence[tuple[str, str, str]], given: Sequence[str] | None
) -> list[Notice]:
    """Report the names that ``describe_channels`` makes up, unless the user has given others."""
    labels = [label.strip() for label, kind, _ in described if channel_kind(label, kind) == "eeg"]
    counts = Counter(map(name_key, filter(None, labels)))
    problems = []
    if n_unnamed := labels.count(""):
        problems.append(f"has {n_unnamed} unnamed channel(s), which are called Ch and their number")
    if twice := [label for label in dict.fromkeys(labels) if counts[name_key(label)] > 1]:
        problems.append(f"repeats the names {listing(twice)}, which get -2, -3 and so on")
    if given or not problems:
        return []
    message = f"{source} {', and '.join(problems)}. --channel-names gives the real names."
    return [Notice("channel_names", message)]


def unique_names(names: Sequence[str]) -> list[str]:
    taken: set[str] = set()
    result = []
    for name in names:
        candidate, copy = name, 1
        while name_key(candidate) in taken:
            copy += 1
            candidate = f"{name}-{copy}"
        taken.add(name_key(candidate))
        result.append(candidate)
    return result
