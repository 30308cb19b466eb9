"""What the results share: how they show themselves, and how they are saved."""

import json
import os
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bci_rt.core.errors import Notice
from bci_rt.core.keywords import as_path, in_keywords, naming_keywords
from bci_rt.core.messages import to_json

if TYPE_CHECKING:
    from bci_rt.report.page import Page

Facts = Sequence[tuple[str, str]]


def as_json(content: object) -> dict[str, Any]:
    """Give what a reader of the JSON would get: plain lists and dictionaries."""
    return dict(json.loads(to_json(content)))


def warning_facts(notices: Sequence[Notice]) -> Facts:
    return [("Warning", in_keywords(one.message)) for one in notices]


def figures_html(page: "Page") -> str:
    """Give a page's figures for a notebook, on white, since their ink is dark."""
    figures = (
        '<figure style="margin: 0; max-width: 100%; flex: 0 1 '
        f'{"1100px" if panel.is_wide else "520px"}"><b>{escape(panel.title)}</b><br>'
        f'<img style="background: white; max-width: 100%" alt="{escape(panel.title)}" '
        f'src="data:image/svg+xml;base64,{b64encode(panel.svg).decode()}">'
        f"<figcaption>{escape(panel.caption)}</figcaption></figure>"
        for section in page.sections
        for panel in section.panels
        if panel.svg
    )
    return f'<div style="display: flex; flex-wrap: wrap; gap: 1.5em">{"".join(figures)}</div>'


class Described(ABC):
    """Shows a headline and some facts, as text and in a notebook."""

    @abstractmethod
    def _describe(self) -> tuple[str, Facts]: ...

    def __repr__(self) -> str:
        headline, facts = self._describe()
        lines = "".join(f"\n  {name:9} {value}" for name, value in facts)
        return f"<{type(self).__name__}: {headline}{lines}>"

    def _repr_html_(self) -> str:
        headline, facts = self._describe()
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
            for name, value in facts
        )
        return f"<p><b>{type(self).__name__}:</b> {escape(headline)}</p><table>{rows}</table>"


class Reported(Described):
    """Has a page of figures, which also gives the call that made it."""

    _call = ""

    @abstractmethod
    def _page(self) -> "Page": ...

    @naming_keywords
    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one HTML page."""
        from bci_rt.report.page import check_outputs, write_page

        check_outputs(Path(path), None)
        write_page(replace(self._page(), command=self._call), Path(path))

    @naming_keywords
    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write the figures as SVG, and their numbers as CSV."""
        from bci_rt.report.page import check_outputs, export

        check_outputs(None, Path(folder))
        export(replace(self._page(), command=self._call), Path(folder))

    def _saved(self, report: Path | None, folder: Path | None, call: str) -> Self:
        self._call = call
        if report:
            self.save_report(report)
        if folder:
            self.export(folder)
        return self


def written_call(function: str, options: Mapping[str, Any]) -> str:
    keywords = "".join(f", {name}={value!r}" for name, value in options.items())
    return f"bci_rt.{function}(data{keywords})"


def take_outputs(options: dict[str, Any]) -> tuple[Path | None, Path | None]:
    """Remove ``report`` and ``export`` from the options, and check them before the work."""
    from bci_rt.report.page import check_outputs

    report, folder = (as_path(options.pop(name, None), name) for name in ("report", "export"))
    check_outputs(report, folder)
    return report, folder
