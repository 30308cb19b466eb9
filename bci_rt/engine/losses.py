"""Which channels a model is without right now, and what to tell the operator of that."""

from bci_rt.core.errors import Notice, Notify, listing
from bci_rt.decoding.model import ModelFile


class Losses:
    """Starts with the ``absent`` columns, which the source never had."""

    def __init__(self, model: ModelFile, absent: tuple[int, ...], notify: Notify) -> None:
        #: The lost channels, either as being repaired or as the cause of withheld answers.
        self.repaired: tuple[str, ...] = ()
        self.unrepaired: tuple[str, ...] = ()
        #: The warning that holds at present.
        self.notice: Notice | None = None
        self._model = model
        self._notify = notify
        self._absent = {model.channels[column] for column in absent}
        self.note(absent, is_lasting=True)

    def note(self, bad: tuple[int, ...], *, is_lasting: bool = False) -> None:
        """Take a window's bad columns. A repair is worth a warning once it lasts."""
        model = self._model
        names = tuple(model.channels[column] for column in bad)
        lasting = [name for name in names if is_lasting or name in (*self.repaired, *self._absent)]
        before = self.notice
        if len(names) > model.most_repaired:
            is_told = before is not None and before.code == "beyond_repair"
            notice = before if is_told else self._beyond_repair(names)
        elif essential := [name for name in names if name in model.essential]:
            notice = self._essential(essential)
        else:
            notice = self._repairing(lasting) if lasting else None
        is_withheld = notice is not None and notice.code != "repaired"
        self.repaired, self.unrepaired = ((), names) if is_withheld else (names, ())
        self.notice = notice
        if notice and notice != before:
            self._notify(notice)

    def _beyond_repair(self, names: tuple[str, ...]) -> Notice:
        most = self._model.most_repaired
        cause = (
            f"More channels are dead or loose than the {most} that the model can repair"
            if most
            else "Channels are dead, and this model can repair none"
        )
        message = (
            f"{cause} ({listing(names)}), so trials get no prediction. Check their electrodes, or "
            "calibrate again."
        )
        return Notice("beyond_repair", message)

    def _essential(self, names: list[str]) -> Notice:
        is_absent = self._absent.issuperset(names)
        message = f"The model cannot do without {listing(names)}, so it gives no prediction. " + (
            "That is excluded or not in the source. Bring it back, or train again without it."
            if is_absent
            else "That is dead or loose. Check the electrode, or calibrate again without it."
        )
        return Notice("channel_lost", message)

    def _repairing(self, names: list[str]) -> Notice:
        message = (
            f"Repairing {listing(names)} from the other channels; the model can do without "
            f"{self._model.most_repaired}. That can cost accuracy, so check the electrodes when "
            "you can."
        )
        return Notice("repaired", message)
