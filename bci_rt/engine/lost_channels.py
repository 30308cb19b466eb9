"""The channels of a model that a source lacks, or has lost in a window."""

from collections.abc import Sequence

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import MIN_ARTIFACT_UV, Layout, is_numbered, name_key
from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.repair import n_watched
from bci_rt.dsp.mains import swing
from bci_rt.engine.dropouts import dropouts
from bci_rt.engine.window_check import has_glitch


class LostChannels:
    """``absent`` are the columns of the model's channels that are excluded or not in the source.

    ``to_read`` has a channel of the source in the place of each of those.
    """

    def __init__(
        self, predictor: Predictor, layout: Layout, notify: Notify, exclude: Sequence[str]
    ) -> None:
        model, names = predictor.model, predictor.model.channels
        self._most = model.most_repaired
        self._essential = frozenset(map(names.index, model.essential))
        self._predictor = predictor
        self._n_watched = n_watched(model.window)
        known = {name_key(name) for name in (*names, *model.left_out, *layout.names)}
        if unknown := [name for name in exclude if name_key(name) not in known]:
            message = f"--exclude names {listing(unknown)}, which {layout.name} does not have."
            notify(Notice("unknown_channel", message))
        excluded, present = set(map(name_key, exclude)), set(map(name_key, layout.names))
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
        self.absent = tuple(map(names.index, gone))
        spare = next(name for name in names if name not in gone)
        self.to_read = [spare if name in gone else name for name in names]

    def in_head(self, head: Floats) -> tuple[int, ...]:
        """Give the bad columns of a window, going by every part of its head ``(time, channel)``."""
        bad, size = self.with_dropouts(head, self.absent), self._n_watched
        if repairer := self._predictor.repairer:
            bad = repairer.find(head, bad)
            for stop in range(len(head), size, -size):
                part = head[stop - size : stop]
                bad = repairer.find(part - part[0], bad, is_start=False)
        return bad

    def in_window(
        self, values: Floats, known: tuple[int, ...], *, is_spoilt: bool
    ) -> tuple[int, ...]:
        """Add those that the head could not show: they go later, or drift far."""
        model, needed = self._predictor.model, self._predictor.needed
        bad = self.with_dropouts(values, known)
        if (repairer := self._predictor.repairer) is None:
            return bad
        if is_spoilt:
            is_missing = ~np.isfinite(values[:, needed]).all(axis=0)
            own = np.nan_to_num(values[:, needed])
            swings_uv = swing(own - np.median(own, axis=1, keepdims=True), model.sfreq_hz)
            # A lower limit of the user's is meant for blinks, which are no lost electrodes.
            is_gross = is_missing | (swings_uv > max(model.artifact_uv, MIN_ARTIFACT_UV))
            bad = (*bad, *needed[is_gross].tolist())
        end = values[-self._n_watched :]
        return repairer.find(end - end[0], bad, is_start=is_spoilt)

    def with_dropouts(self, values: Floats, known: tuple[int, ...]) -> tuple[int, ...]:
        needed = self._predictor.needed
        own = values if len(needed) == values.shape[1] else values[:, needed]
        found = needed[dropouts(own, self._predictor.model.sfreq_hz)]
        return tuple(sorted({*known, *found.tolist()})) if found.size else known

    def has_essential(self, bad: tuple[int, ...]) -> bool:
        return not self._essential.isdisjoint(bad)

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
