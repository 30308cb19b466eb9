"""The channels of a model that a source lacks or has lost, and what to tell the operator."""

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Layout, is_numbered, name_key
from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.repair import n_watched
from bci_rt.dsp.mains import swing
from bci_rt.engine.screening import MIN_ARTIFACT_UV
from bci_rt.engine.window_check import has_glitch


class LostChannels:
    """``absent`` are the columns of the model's channels that are excluded or not in the source.

    ``to_read`` has a channel of the source in the place of each of those.
    """

    def __init__(self, predictor: Predictor, layout: Layout, notify: Notify) -> None:
        model = predictor.model
        #: Whether the latest window with a signal had lost too many.
        self.is_beyond_repair = False
        self._channels = names = model.channels
        self._most = model.repair.most if model.repair else 0
        self._notify = notify
        self._predictor = predictor
        known = {name_key(name) for name in (*names, *model.left_out, *layout.names)}
        if unknown := [name for name in predictor.exclude if name_key(name) not in known]:
            message = f"--exclude names {listing(unknown)}, which {layout.name} does not have."
            notify(Notice("unknown_channel", message))
        excluded, present = set(map(name_key, predictor.exclude)), set(map(name_key, layout.names))
        gone = [
            name for name in names if name_key(name) in excluded or name_key(name) not in present
        ]
        # Without a channel that is known only by its place, the others may all have moved.
        has_moved = any(is_numbered(name) and name_key(name) not in present for name in gone)
        if has_moved or not model.can_do_without(gone):
            is_many = 0 < self._most < len(gone)
            remedy = "Train again and --exclude them, or correct the names with --channel-names."
            layout.columns(names, f"The model can do without {self._most}. " * is_many + remedy)
            raise InputError(
                f"With --exclude, the model would lack {listing(gone)}, and it can repair "
                f"{f'at most {self._most}' if is_many else 'no such channel'}. Train again with "
                "that --exclude."
            )
        #: The channels that the latest window with a signal had repaired.
        self.repaired = tuple(gone)
        self.absent = tuple(map(names.index, gone))
        spare = next(name for name in names if name not in gone)
        self.to_read = [spare if name in gone else name for name in names]
        self._told: set[str] = set()
        self._tell(tuple(gone))

    def in_head(self, head: Floats) -> tuple[int, ...]:
        """Give the bad columns of a window, going by its head ``(time, channel)``."""
        repairer = self._predictor.repairer
        return repairer.find(head, self.absent) if repairer else ()

    def in_window(self, values: Floats, known: tuple[int, ...]) -> tuple[int, ...]:
        """Add those that the head could not show: they go later, or drift far."""
        model, needed = self._predictor.model, self._predictor.needed
        if (repairer := self._predictor.repairer) is None:
            return known
        is_missing = ~np.isfinite(values[:, needed]).all(axis=0)
        own = np.nan_to_num(values[:, needed])
        swings_uv = swing(own - np.median(own, axis=1, keepdims=True), model.sfreq_hz)
        # A lower limit of the user's is meant for blinks, which are no lost electrodes.
        is_gross = is_missing | (swings_uv > max(model.artifact_uv, MIN_ARTIFACT_UV))
        end = values[-n_watched(model.window) :]
        return repairer.find(end - end[0], (*known, *needed[is_gross].tolist()))

    def are_too_many(self, bad: tuple[int, ...]) -> bool:
        return len(bad) > self._most

    def glitches(self, bad: tuple[int, ...], values: Floats) -> list[int]:
        """Give the bad columns that only have a glitch, which costs the trial."""
        found, limit_uv = set(bad).difference(self.absent), self._predictor.model.artifact_uv
        return [column for column in found if has_glitch(values, column, limit_uv)]

    def without(self, bad: tuple[int, ...], values: Floats) -> Floats:
        """For the window's checks, put a sound channel in the place of each bad one."""
        if not bad:
            return values
        sound = values.copy()
        sound[:, bad] = values[:, [next(at for at in self._predictor.needed if at not in bad)]]
        return sound

    def mend(self, bad: tuple[int, ...], values: Floats) -> None:
        if repairer := self._predictor.repairer:
            values[:, bad] = 0
            values[:, bad] = values.dot(repairer.weights(bad))

    def note(self, bad: tuple[int, ...]) -> None:
        """Take a window's bad columns. A channel is worth a warning once it stays bad."""
        names = tuple(self._channels[column] for column in bad)
        was_beyond, self.is_beyond_repair = self.is_beyond_repair, self.are_too_many(bad)
        lasting = tuple(name for name in names if name in self.repaired)
        self.repaired = () if self.is_beyond_repair else names
        self._told &= set(names)
        if self.is_beyond_repair and not was_beyond:
            message = (
                f"More channels are dead or loose than the {self._most} that the model can repair "
                f"({listing(names)}), so trials get no prediction. Check their electrodes, or "
                "calibrate again."
            )
            self._notify(Notice("beyond_repair", message))
        elif not self.is_beyond_repair:
            self._tell(lasting)

    def _tell(self, names: tuple[str, ...]) -> None:
        if not self._told.issuperset(names):
            self._told.update(names)
            message = (
                f"Repairing {listing(names)} from the other channels; the model can do without "
                f"{self._most}. A channel that carries the signal costs accuracy, so check the "
                "electrodes when you can."
            )
            self._notify(Notice("repaired", message))
