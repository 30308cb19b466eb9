"""Mocks of real senders: a simulated session, sent as each amplifier's program describes it."""

import io
import json
import struct
from dataclasses import dataclass, field, replace
from xml.sax.saxutils import escape

import numpy as np
import pylsl

from bci_rt.io.recordings.xdf_writer import XdfWriter
from bci_rt.io.stream_info import DTYPES
from tests.support import onset_sample, samples_of


@dataclass
class Stream:
    """``channels`` has a label, a type and a unit for each, or is empty."""

    name: str
    type: str
    sfreq: float
    format: str
    values: np.ndarray
    stamps_s: np.ndarray
    channels: list = field(default_factory=list)
    host: str = "lab-pc"
    offsets: list = field(default_factory=list)

    def outlet(self, suffix=""):
        shape = self.values.shape[1], self.sfreq, self.format
        info = pylsl.StreamInfo(self.name, self.type, *shape, f"{self.name}{suffix}")
        if self.channels:
            parent = info.desc().append_child("channels")
            for texts in self.channels:
                node = parent.append_child("channel")
                for tag, text in zip(("label", "type", "unit"), texts, strict=True):
                    node.append_child_value(tag, text)
        return pylsl.StreamOutlet(info)

    def push(self, outlet, start_s, from_s, until_s):
        rows = np.flatnonzero((self.stamps_s >= from_s) & (self.stamps_s < until_s))
        if rows.size:
            outlet.push_chunk(self.values[rows].tolist(), (self.stamps_s[rows] + start_s).tolist())

    def header(self):
        channels = "".join(
            "<channel><label>{}</label><type>{}</type><unit>{}</unit></channel>".format(
                *map(escape, texts)
            )
            for texts in self.channels
        )
        return (
            f"<info><name>{self.name}</name><type>{self.type}</type><hostname>{self.host}"
            f"</hostname><channel_count>{self.values.shape[1]}</channel_count><nominal_srate>"
            f"{self.sfreq}</nominal_srate><channel_format>{self.format}</channel_format><source_id>"
            f"{self.name}</source_id><desc><channels>{channels}</channels></desc></info>"
        ).encode()

    def rows(self, span):
        def packed(row):
            if self.format != "string":
                return row.astype(DTYPES[self.format]).tobytes()
            return b"".join(struct.pack("<BI", 4, len(one.encode())) + one.encode() for one in row)

        pairs = list(zip(self.stamps_s[span], self.values[span], strict=True))
        body = b"".join(struct.pack("<Bd", 8, at) + packed(row) for at, row in pairs)
        return struct.pack("<BI", 4, len(pairs)) + body


def write_streams(streams, path):
    """Write an XDF file. A stream's ``offsets`` divide its samples evenly, as a recorder's do."""

    def chunk(tag, number, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body

    XdfWriter(file := io.BytesIO(), "test")
    for number, stream in enumerate(streams, 1):
        file.write(chunk(2, number, stream.header()))
        spans = np.array_split(np.arange(len(stream.values)), len(stream.offsets) or 1)
        for at, span in enumerate(spans):
            file.write(chunk(3, number, stream.rows(span)))
            if stream.offsets:
                file.write(chunk(4, number, struct.pack("<dd", *stream.offsets[at])))
    path.write_bytes(file.getvalue())
    return path


def eeg(recording, name="amp", kind="EEG", described=("EEG", "microvolts"), before=(), after=()):
    """``before`` and ``after`` are further channels: a label, a type, a unit and the values."""
    own = zip(recording.layout.names, samples_of(recording).T, strict=True)
    columns = [*before, *((label, *described, values) for label, values in own), *after]
    values = np.column_stack([one[3] for one in columns])
    shape = recording.layout.sfreq_hz, "double64", values, recording.stamps_s
    return Stream(name, kind, *shape, [one[:3] for one in columns])


def cues(recording, row=lambda at, hand: [hand], name="cues", kind="Markers", **others):
    rows = [row(at, marker.text) for at, marker in enumerate(recording.markers)]
    stamps_s = np.array([marker.time_s for marker in recording.markers])
    value_format = others.pop("format", "string")
    values = np.array(rows, object if value_format == "string" else DTYPES[value_format])
    return Stream(name, kind, others.pop("sfreq", 0), value_format, values, stamps_s, **others)


def idle(name):
    """Give an amplifier's own marker stream, with nothing on its trigger port."""
    return Stream(name, "Markers", 0, "string", np.empty((0, 1), object), np.empty(0))


def code(hand):
    return 1 if hand == "left" else 2


def port(recording, codes=code, n_held=5):
    values = np.zeros(len(recording.stamps_s))
    for trial, marker in enumerate(recording.markers):
        values[onset_sample(recording, trial) :][:n_held] = codes(marker.text)
    return values


def changes_only(values):
    return np.where(np.diff(values, prepend=0) == 0, -1, values)


def count(recording):
    return np.arange(len(recording.stamps_s), dtype=float)


def noise(recording, size):
    return np.random.default_rng(1).normal(0, size, len(recording.stamps_s))


def biosemi(recording):
    battery_low = (count(recording) > 2500) * 2**22
    word = -(2**23) + 2**20 + battery_low + port(recording)
    spare = [(f"EX{at}", "EXG", "microvolts", noise(recording, at)) for at in range(1, 9)]
    return [eeg(recording, "BioSemi", before=[("Trig1", "Trigger", "", word)], after=spare)]


def brainamp(recording):
    trigger = ("triggerStream", "AUX", "code", changes_only(port(recording)))
    counter = ("SampleCounter", "SampleCounter", "", count(recording))
    return [eeg(recording, "BrainAmpSeries", after=[trigger, counter]), idle("BrainAmp-Markers")]


def actichamp(recording):
    trigger = ("Markers", "Markers", "", changes_only(port(recording)))
    return [eeg(recording, "actiCHamp", after=[trigger])]


def liveamp(recording):
    button = (count(recording) // 20 == 30) * 1.0
    channels = [("DeviceTrigger", button), ("STETriggerIn", port(recording))]
    after = [(name, "Trigger", "integer", changes_only(values)) for name, values in channels]
    return [eeg(recording, "LiveAmpSN-1", after=after)]


def rda(recording):
    index = ("MkIdx", "Markers", "counts", np.sign(port(recording, n_held=1)) * count(recording))
    texts = cues(recording, lambda at, hand: [f"mk{at + 1}=S  {code(hand)}"], "RDA Markers")
    return [eeg(recording, "BrainVision RDA", after=[index]), texts]


def openvibe(recording):
    hands = cues(recording, lambda at, hand: [768 + code(hand)], "openvibeMarkers", format="int32")
    order = np.argsort(stamps_s := np.r_[hands.stamps_s - 0.3, hands.stamps_s])
    values = np.r_[hands.values * 0 + 768, hands.values][order]
    markers = replace(hands, values=values, stamps_s=stamps_s[order])
    return [eeg(recording, "openvibeSignal", "signal", ("signal", "unknown")), markers]


def gtec(recording):
    """It sends a held code again with each chunk of 32 samples."""
    once = cues(recording, lambda at, hand: [str(code(hand))], "gUSBamp-1Markers")
    stamps_s = np.add.outer(once.stamps_s, [0, 0.03, 0.094, 0.158]).ravel()
    markers = replace(once, values=np.repeat(once.values, 4, axis=0), stamps_s=stamps_s)
    return [eeg(recording, "g.USBamp-1"), markers]


def eego(recording):
    amplifier = eeg(recording, "eegoSports 1")
    channels = [(f"Ch{at}", "EEG", "microvolts") for at in range(len(amplifier.channels))]
    in_volts = replace(amplifier, values=amplifier.values * 1e-6, channels=channels)
    return [in_volts, idle("eegoSports-1_markersMarkers"), cues(recording)]


def emotiv(recording):
    zeros = count(recording) * 0
    before = [("Timestamp", 1.7e9 + recording.stamps_s), ("Counter", count(recording) % 128)]
    before.append(("Interpolate", zeros))
    after = [("RAW_CQ", noise(recording, 30)), ("HardwareMarker", zeros), ("Markers", zeros)]
    before, after = ([(name, "EEG", "", one) for name, one in part] for part in (before, after))
    labels = [(label, "", "") for label in ("MarkerTime", "MarkerValue", "CurrentTime")]
    markers = cues(
        recording,
        lambda at, hand: [1.7e9 + at, code(hand), 1.7e9 + at],
        format="double64",
        channels=labels,
    )
    return [eeg(recording, "EmotivDataStream-EEG", before=before, after=after), markers]


def unicorn(recording):
    motion = [noise(recording, 5 + at) + port(recording, n_held=200) * 50 for at in range(6)]
    state = [count(recording) * 0 + 80, count(recording), count(recording) * 0 + 1]
    values = np.column_stack([samples_of(recording)[:, :8], *motion, *state])
    return [replace(eeg(recording, "UN-1", "Data"), values=values, channels=[]), cues(recording)]


def openbci(recording):
    markers = cues(recording, lambda at, hand: [f"{1 + code(hand):.15f}"])
    return [replace(eeg(recording, "obci_eeg1"), channels=[]), markers]


def mne_lsl(recording):
    amplifier = eeg(recording, "MNE-LSL-Player", "eeg", ("eeg", "0"))
    markers = cues(
        recording,
        lambda at, hand: [-1.0 * (hand == "left"), 0, 4.1 * (hand == "right")],
        kind="annotations",
        format="double64",
        channels=[(label, "annotations", "none") for label in ("left", "rest", "right")],
    )
    return [replace(amplifier, values=amplifier.values * 1e-6), markers]


def json_markers(recording):
    return [eeg(recording), cues(recording, lambda at, hand: [json.dumps({"n": at, "hand": hand})])]


def glitching_port(recording):
    values = port(recording, lambda hand: 1 if hand == "left" else 3)
    values[np.flatnonzero(np.diff(values) == 3)] = 1
    values[np.flatnonzero(np.diff(values) == -3) + 1] = 1
    return [eeg(recording, after=[("TRG", "", "", values)])]


def trigger_line(recording):
    """Give a line as a stream of its own, whose chunks are stamped when they arrive."""
    late_s = np.repeat(np.random.default_rng(0).uniform(0, 0.03, len(recording.stamps_s)), 10)
    values = port(recording, n_held=200)
    stamps_s = recording.stamps_s + late_s[: len(values)] * (np.diff(values, prepend=0) <= 0)
    return [eeg(recording), Stream("line", "Markers", 500, "float32", values[:, None], stamps_s)]


def cable_and_program(recording):
    """The program's marker comes 60 ms after the code on the cable."""
    markers = cues(recording, lambda at, hand: [str(code(hand))])
    amplifier = eeg(recording, after=[("Trigger", "", "", port(recording))])
    return [amplifier, replace(markers, stamps_s=markers.stamps_s + 0.06)]


#: Each mock, with the markers of the two hands.
SENDERS = {
    biosemi: ("1", "2"),
    brainamp: ("1", "2"),
    actichamp: ("1", "2"),
    liveamp: ("1", "2"),
    rda: ("S 1", "S 2"),
    openvibe: ("769", "770"),
    gtec: ("1", "2"),
    eego: ("left", "right"),
    emotiv: ("1", "2"),
    unicorn: ("left", "right"),
    openbci: ("2", "3"),
    mne_lsl: ("left", "right"),
    json_markers: ('*"hand": "left"*', '*"hand": "right"*'),
    glitching_port: ("1", "3"),
    trigger_line: ("1", "2"),
    cable_and_program: ("1", "2"),
}
