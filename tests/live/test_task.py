"""The task's progress, which the service keeps, and the participant's words."""

import re
from collections import Counter
from itertools import groupby, islice

import pytest

from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError
from bci_rt.core.markers import HANDS
from bci_rt.core.settings import Settings
from bci_rt.core.task import TrialResult
from bci_rt.io.recordings import open_recording
from bci_rt.live.task_order import planned
from bci_rt.web.link import Cue
from bci_rt.web.texts import load_texts
from tests.stepped import stepped_run
from tests.support import ROOT

THREE = (*HANDS, "rest")


def order(count, classes, block=None, seed="1"):
    return list(islice(planned(count, classes, block, seed), count))


def lengths(trials):
    return [len(list(run)) for _, run in groupby(trial.label for trial in trials)]


@pytest.mark.parametrize("block", [None, 1, 4, 7, 120])
@pytest.mark.parametrize("count", [1, 10, 30, 31, 240])
def test_classes_and_their_sides_are_as_even_as_can_be(count, block):
    trials = order(count, THREE, block)
    counts = Counter(trial.label for trial in trials)
    assert max(counts.values()) - min(counts[name] for name in THREE) <= 1
    cells = Counter((trial.label, trial.side) for trial in trials)
    assert all(abs(cells[name, "left"] - cells[name, "right"]) <= 1 for name in THREE)
    assert not block or max(lengths(trials)) <= block
    assert sum(trial.opens_block for trial in trials) == (len(lengths(trials)) if block else 0)


def test_the_papers_design_and_a_mixed_order():
    assert lengths(order(240, HANDS, 120)) == [120, 120]
    assert lengths(order(80, HANDS, 120)) == [40, 40]
    assert 70 < len(lengths(order(240, HANDS))) < 170
    assert order(40, HANDS) == order(40, HANDS) != order(40, HANDS, seed="2")
    assert Counter(trial.label for trial in islice(planned(0, HANDS, 3, ""), 10))["left"] == 5


def show(run, recording, seconds):
    """Do as the page does with the next trial, for so long."""
    task = run.service.task
    trial = task.view().next
    assert task.cue(Cue(run.now_s, trial.phase, trial.label))[0] is None
    run.play(recording, run.now_s + seconds)
    if seconds >= 4:
        task.finish_trial(TrialResult(True))
    return trial


def test_a_task_goes_on_after_a_reload_and_a_crash(imagery_model, imagery, tmp_path):
    path, silent = tmp_path / "day.xdf", type(imagery)(**vars(imagery) | {"markers": ()})
    options = {"task": "imagery", "trials": 9, "practice": 1}
    with stepped_run(imagery_model, imagery.layout, path) as run:
        assert run.service.task.begin("first", options) is None
        assert [show(run, silent, 4).phase for _ in range(3)] == ["practice", "trial", "trial"]
        cut = show(run, silent, 2)
        assert run.service.task.begin("reloaded", options) is None
        assert show(run, silent, 4) == cut
        show(run, silent, 3.6)  # the window is whole, and the page has not said so
        run.service.task.cut_short()
        cut = show(run, silent, 1)
        content = run.written()
    path.write_bytes(content)
    with stepped_run(None, imagery.layout, resume=path, now_s=run.now_s + 1) as run:
        task = run.service.task
        assert (task.view().next, task.view().owner, cut.n_done) == (cut, None, 4)
        assert task.begin("after the crash", task.view().options) is None
        while task.view().next:
            show(run, silent, 4)
        assert task.end() is None
        shown = task.view().shown
    recording = open_recording(path, Settings())
    whole = [answer for answer in recording.run.predictions if answer.reason != "cut_short"]
    assert [trial.onset_s for trial in shown] == [answer.onset for answer in whole]
    assert recording.run.tally.labelled == dict.fromkeys(THREE, 3)
    assert len(recording.bad_spans_s) == 2


def test_a_wrong_start_changes_nothing_and_a_short_window_is_warned_of(model, session):
    with stepped_run(model, session.layout) as run:
        task = run.service.task
        assert task.begin("page", {"task": "reaction"}) is None
        assert task.cue(Cue(0.0, "practice", "left"))[0] is None
        assert "task" not in run.problems
        assert task.begin("page", {"task": "imagery"}) is None
        assert "task" in run.problems
        assert "off a screen" in task.begin("page", {"task": "reaction", "distance": 300})
        task.end()
        assert "task" not in run.problems


def test_the_cursor_takes_the_hands_or_any_class_against_rest(imagery_model, imagery):
    with stepped_run(imagery_model, imagery.layout, state_rate=5) as run:
        task = run.service.task
        for target, steered in ((None, HANDS), ("right", ("rest", "right"))):
            assert task.begin("page", {"task": "cursor", "target": target}) is None
            assert task.view().steered == steered
            assert task.view().next.label in steered
        assert "left, right" in task.begin("page", {"task": "cursor", "target": "feet"})


def test_both_languages_have_every_text_that_the_page_uses():
    english, german = load_texts(), load_texts("DE")
    assert english.keys() == german.keys()
    for key in english:
        assert set(re.findall(r"{\w+}", english[key])) == set(re.findall(r"{\w+}", german[key]))
    scripts = "".join(path.read_text("utf-8") for path in ROOT.glob("bci_rt/web/static/task/*.js"))
    tables = "|".join({key.partition(".")[0] for key in english})
    used = set(re.findall(rf'"((?:{tables})\.\w+)"', scripts))
    assert len(used) > 30
    assert used <= english.keys()


def test_a_labs_file_replaces_some_words_and_its_slips_are_named(tmp_path):
    path = tmp_path / "words.toml"
    path.write_text('language = "de"\n[classes.hand]\naction = "Öffnen Sie {class}"', "utf-16")
    texts = load_texts(str(path))
    assert (texts["classes.hand.action"], texts["buttons.start"]) == (
        "Öffnen Sie {class}",
        "Starten",
    )
    for content, phrase in (
        ('buttons.strat = "Go"', "Did you mean buttons.start"),
        ('parts.progress = "{n} done"', "{n}, which nothing fills"),
        ("buttons.start = 3", "in quotes"),
        ('language = "German"', "such as de"),
        ("version = 2", "Upgrade"),
    ):
        path.write_text(content)
        with pytest.raises(InputError, match=re.escape(phrase)):
            load_texts(str(path))
    with pytest.raises(InputError, match="en, de"):
        load_texts("fr")


def test_a_configs_task_is_checked_with_each_persons_own_keys(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("[task]\nwait_max = 9\n[subjects.07.task]\nwait_min = 8\ntarget = 'left'")
    assert load_settings(path, subject="07").task.wait_min == 8
    assert load_settings(path, subject="08").task.target is None
    path.write_text("[task]\nwait_min = 8")
    with pytest.raises(InputError, match="wait_max is below wait_min"):
        load_settings(path)
