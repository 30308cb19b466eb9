"""What the user and the signal tell of a recording's sensors: their types and units."""

from dataclasses import replace

import numpy as np

from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.channels import TYPICAL_LEVEL_UV, ChannelTypes
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.dsp.mains import signal_level
from bci_rt.engine.scale import unit_correction, unit_notice

_FEWEST_SAMPLES, _OPENING_S = 16, 10


def with_sensors(recording: Recording, settings: Settings) -> Recording:
    """Apply ``--emg`` and ``--eog``. A run may have lacked a device, so there it only warns."""
    recording = with_types(recording, settings.channel_types)
    layouts, name = [stream.layout for stream in recording.aux], recording.layout.name
    if fault := settings.channel_types.unknown_in([recording.layout, *layouts]):
        if not recording.run:
            raise InputError(fault)
        recording = recording.with_notices([Notice("unknown_channel", fault)])
    streams = []
    for stream in recording.aux:
        if (factor := _unit_factor(stream)) != 1:
            notice = unit_notice(f"The stream {stream.layout.name!r} of {name}", None, factor)
            message = notice.message.removesuffix(" If that is wrong, give --unit.")
            recording = recording.with_notices([replace(notice, message=message)])
        channels = [
            replace(channel, to_uv=factor) if channel.is_voltage and not channel.to_uv else channel
            for channel in stream.layout.channels
        ]
        streams.append(stream.with_channels(channels))
    return replace(recording, aux=tuple(streams))


def with_types(recording: Recording, types: ChannelTypes) -> Recording:
    streams = (stream.with_channels(types.given_to(stream.layout)) for stream in recording.aux)
    return replace(recording.with_channels(types.given_to(recording.layout)), aux=tuple(streams))


@np.errstate(all="ignore")
def _unit_factor(stream: AuxStream) -> float:
    """Give the microvolts in the unit of those voltages that state none."""
    channels, sfreq_hz = stream.layout.channels, stream.layout.sfreq_hz
    columns = [
        at for at, channel in enumerate(channels) if channel.is_voltage and not channel.to_uv
    ]
    if not (columns and sfreq_hz):
        return 1.0
    values = next(stream.blocks())[: round(_OPENING_S * sfreq_hz), columns].astype(np.float64)
    is_enough = len(values) >= _FEWEST_SAMPLES
    return unit_correction(signal_level(values, sfreq_hz), TYPICAL_LEVEL_UV) if is_enough else 1.0
