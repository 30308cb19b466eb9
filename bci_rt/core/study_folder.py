"""A study's folder: ``study.toml``, and a recording for each session in ``sub-ID/ses-01``."""

import re
from dataclasses import dataclass
from pathlib import Path

CONFIG_NAME = "study.toml"

_SUBJECT = re.compile(r"sub-([A-Za-z0-9]+)")
_SESSION = re.compile(r"ses-([0-9]+)")


@dataclass(frozen=True)
class StudySession:
    """The names of one session's files, which need not exist."""

    study: Path
    subject: str
    number: int

    @property
    def name(self) -> str:
        return f"ses-{self.number:02}"

    @property
    def folder(self) -> Path:
        return self.study / f"sub-{self.subject}" / self.name

    @property
    def recording(self) -> Path:
        return self.folder / f"sub-{self.subject}_{self.name}.xdf"

    @property
    def is_begun(self) -> bool:
        """Whether its folder holds anything. A run that got no signal leaves it empty."""
        return any(self.folder.glob("[!.]*"))

    @property
    def models(self) -> list[Path]:
        """Those that its run has saved, the newest last."""
        name = re.compile(rf"{self.recording.stem}-model(?:-([0-9]+))?\.json")
        found = filter(None, (name.fullmatch(path.name) for path in self.folder.glob("*.json")))
        return [self.folder / model[0] for model in sorted(found, key=lambda at: int(at[1] or 1))]


def is_study(folder: Path) -> bool:
    return (folder / CONFIG_NAME).is_file()


def subjects_of(study: Path) -> list[str]:
    return [found[1] for found in _folders(study, _SUBJECT)]


def sessions_of(study: Path, subject: str) -> list[StudySession]:
    """Give those that have a folder, in order."""
    numbers = {int(found[1]) for found in _folders(study / f"sub-{subject}", _SESSION)}
    return [StudySession(study, subject, number) for number in sorted(numbers)]


def _folders(parent: Path, pattern: re.Pattern[str]) -> list[re.Match[str]]:
    names = sorted(path.name for path in parent.glob("*") if path.is_dir())
    return list(filter(None, map(pattern.fullmatch, names)))
