import base64
import csv
import json
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import mne
import pytest

from bci_rt.core.channels import Channel
from tests.support import assert_refused, changed, cli, to_raw, write_xdf

HOSTILE = ["<img src=x>", "=1+1", "$\\frac$", "@a", "日本"]


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text().partition("<body>")[2])

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts += [data.strip()] * bool(data.strip())


def test_the_page_opens_with_the_verdict_stands_alone_and_keeps_names_as_text(
    calibration, tmp_path
):
    channels = [*map(Channel, HOSTILE), *calibration.layout.channels[5:]]
    name = "&lt;b&gt;&.xdf" if sys.platform == "win32" else "<b>&.xdf"  # Windows allows no `<`
    path = write_xdf(changed(calibration, channels=channels), tmp_path / name)
    outputs = "--report", tmp_path / "r.html", "--export", tmp_path / "out"
    result = cli("evaluate", path, "--protocol", "paper", "--permutations", 19, *outputs, "--json")
    summary, page = json.loads(result.stdout), Parsed(tmp_path / "r.html")
    assert page.texts[:2] == [summary["verdict"], name]
    assert "the eyes and muscles could not be ruled out" in summary["verdict"]
    assert (summary["warnings"], "Not checked (eyes)" in result.stderr) == ([], True)
    assert "b" not in {tag for tag, _ in page.tags}
    links = [one for _, one in page.tags if "src" in one or "href" in one]
    assert all(one.get("src", one.get("href")).startswith("data:") for one in links)

    offered = {
        one["download"]: base64.b64decode(one["href"].partition(",")[2])
        for one in links
        if "download" in one
    }
    methods, command, versions = (tmp_path / "out/methods.txt").read_text().strip().split("\n\n")
    (tmp_path / "out/methods.txt").unlink()
    assert {methods, command, versions} <= set(page.texts)
    for phrase in ("80 trials (40 left, 40 right)", "0 to 0.25 s", "f2, 30-200 Hz", "(p = 0.05)"):
        assert phrase in methods
    assert (name in command, "--protocol paper" in command) == (True, True)
    assert f"mne {mne.__version__}" in versions
    assert offered == {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    figures = {name[:-4]: data for name, data in offered.items() if name.endswith(".svg")}
    assert figures.keys() >= {"dp-by-frequency", "wilcoxon", "dp-maps", "spectra", "calibration"}
    assert figures.keys() >= {"accuracy-by-window-end", "accuracy-by-band", "control-blocks"}
    assert "<img src=x>" in "".join(ElementTree.fromstring(figures["spectra"]).itertext())
    rows = csv.reader(offered["dp-maps.csv"].decode("utf-8-sig").splitlines())
    assert [row[0] for row in rows][1:6] == ["<img src=x>", "'=1+1", "$\\frac$", "'@a", "日本"]


def test_epochs_train_evaluate_and_replay(calibration, tmp_path):
    raw, path = to_raw(calibration), tmp_path / "a-epo.fif"
    mne.Epochs(raw, tmin=0, tmax=0.25, baseline=None, verbose=0).save(path, verbose=0)
    trained = cli("train", path, "--recipe", "csp", "-o", tmp_path / "m.json", "--json")
    result = cli("evaluate", path, "--recipe", "csp", "--permutations", 0)
    assert f"Accuracy  {100 * json.loads(trained.stdout)['accuracy']:.1f} %" in result.stdout
    assert "pre_cue  NOT RUN" in result.stdout
    assert "80 trials, 0 unanswered" in cli("replay", path, "-m", tmp_path / "m.json").stderr


def test_train_suggests_auto_only_near_chance(calibration, tmp_path):
    words = "train", write_xdf(calibration, tmp_path / "a.xdf"), "-o", tmp_path / "m.json"
    assert "auto" not in cli(*words).stderr
    assert "--recipe auto" in cli(*words, "--window", 0.3, 0.5).stderr


@pytest.mark.parametrize(
    ("words", "phrase"),
    [(["--report", "session.xdf"], "session.html"), (["--protocol", "mine"], "'paper'")],
)
def test_bad_input(session_path, words, phrase):
    assert_refused(cli("evaluate", session_path, *words, cwd=session_path.parent), phrase)
