"""The trials of an export, as a table and as annotations."""

from collections.abc import Mapping, Sequence
from typing import Any

from bci_rt.core.markers import PREDICTED
from bci_rt.core.recording import Recording
from bci_rt.io.recordings.run_trials import ROW_KEYS
from bci_rt.io.recordings.to_mne import Note, sample_at
from bci_rt.report.tables import Cell, Table

Row = dict[str, Any]

# Readers may go by the place of these columns. Every other key of a row comes after the classes.
_FIRST_COLUMNS = (
    "seq", "onset", "sample", "time_s", "prediction", "probability",
    "truth", "correct", "response_s", "lead_s", "sent_lead_s", "reason", "score",
)  # fmt: skip
_IN_OTHER_COLUMNS = {"label", "hand", "p_left", "probabilities"}
_LAST_COLUMNS = [key for key in ROW_KEYS if key not in {*_FIRST_COLUMNS, *_IN_OTHER_COLUMNS}]
#: The columns that a prediction adds to a table of events.
DESCRIPTIONS = {
    "seq": "The number of the trial.",
    "probability": "The probability of the predicted class.",
    "truth": "The true class.",
    "response_s": "Seconds from the trial's marker to the key press.",
    "lead_s": "Seconds from the end of the decoded window to the key press.",
    "reason": "Why there is no prediction.",
    "repaired": "The channels that were predicted from the others.",
    "early_s": "For an early answer, seconds from the trial's marker to the prediction.",
}


def _cells(row: Row) -> dict[str, Cell]:
    """Give a row's values as a table holds them, with the predicted class and its probability."""
    odds = row["probabilities"] or {}
    cells = {key: _cell(value) for key, value in row.items()}
    reason = None if row["label"] else row["reason"]  # `other_class` is only for old clients
    return cells | {
        "prediction": row["label"],
        "probability": odds.get(row["label"]),
        "reason": reason,
    }


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return ", ".join(value) or None
    return int(value) if isinstance(value, bool) else value


def trials_table(rows: Sequence[Row], sfreq_hz: float) -> Table:
    classes = list(dict.fromkeys(name for row in rows for name in row["probabilities"] or ()))
    lines: list[list[Cell]] = []
    for row in rows:
        cells, odds = _cells(row), row["probabilities"] or {}
        cells["time_s"] = None if row["sample"] is None else row["sample"] / sfreq_hz
        first, last = ([cells[key] for key in keys] for keys in (_FIRST_COLUMNS, _LAST_COLUMNS))
        lines.append([*first, *map(odds.get, classes), *last])
    header = (*_FIRST_COLUMNS, *(f"p_{name}" for name in classes), *_LAST_COLUMNS)
    return Table("trials", header, lines)


def prediction_notes(
    rows: Sequence[Row], recording: Recording, decided_after_s: Mapping[int, float]
) -> list[Note]:
    """Put each prediction at the end of the samples that it rests on."""
    sfreq_hz, last = recording.layout.sfreq_hz, len(recording.stamps_s) - 1

    def sample_of(row: Row) -> int:
        after_s = decided_after_s[row["seq"]]
        # By its time where that has a sample, since some may have been lost after the marker.
        placed = sample_at(recording, row["onset"] + after_s)
        counted = row["sample"] + round(after_s * sfreq_hz)
        return min(max(0, counted if placed is None else placed), last)

    return [
        Note(
            sample_of(row),
            0,
            PREDICTED + (row["label"] or "none"),
            {
                key: cell
                for key, cell in _cells(row).items()
                if key in DESCRIPTIONS and cell is not None
            },
        )
        for row in rows
        if row["sample"] is not None
    ]
