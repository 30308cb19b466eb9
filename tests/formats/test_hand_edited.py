"""Models and recordings that someone has edited: a result or one clear error, and soon."""

import json

import pytest

from bci_rt.core.markers import Marker
from bci_rt.io.recordings import run_log
from bci_rt.io.recordings.run_writer import RunEncoder
from tests.support import assert_refused, cli, write_run, write_xdf

NESTED = "[" * 50_000


def edited(path, tmp_path, change):
    content = json.loads(path.read_text())
    change(content)
    (tmp_path / "edited.json").write_text(json.dumps(content))
    return tmp_path / "edited.json"


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (lambda sliding: sliding["detection"].update(refractory_s=1e308), "refractory_s"),
        (lambda sliding: sliding["detection"].update(memory_s=1e308), "memory_s"),
        (lambda sliding: sliding.update(looks=sliding["looks"][:1] * 20_000), "`sliding`"),
    ],
)
def test_a_sliding_part_that_training_cannot_have_made(
    imagery, imagery_path, tmp_path, change, phrase
):
    path = edited(imagery_path, tmp_path, lambda content: change(content["sliding"]))
    recording = write_xdf(imagery, tmp_path / "a.xdf")
    assert_refused(cli("replay", recording, "-m", path, "--self-paced"), "damaged", phrase)


def test_thousands_of_markers_for_each_hand(model_path, session_path, tmp_path):
    def change(content):
        for hand, texts in content["markers"]["classes"].items():
            texts += [f"{hand}{number}" for number in range(3000)]

    result = cli("replay", session_path, "-m", edited(model_path, tmp_path, change))
    assert result.stdout == cli("replay", session_path, "-m", model_path).stdout != ""


@pytest.mark.parametrize(
    ("stream", "text"),
    [
        (run_log.LOG, '{"event":"warning","code":' + NESTED),
        (run_log.LOG, '{"event":"gave_up","onset_s":NaN,"reason":"gap"}'),
        (run_log.PREDICTIONS, 'prediction {"seq":' + NESTED),
        (run_log.PREDICTIONS, 'prediction {"session":"","seq":null,"onset":"x"}'),
        (run_log.PREDICTIONS, 'outcome {"response_s":1}'),
        (run_log.STATES, '{"session":"","time":null}'),
        (run_log.STATES, NESTED),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_damaged_text_in_a_run_costs_only_itself(
    model, session, tmp_path, monkeypatch, stream, text
):
    end = RunEncoder.end

    def end_with_damage(encoder):
        encoder._xdf.add_marker(stream, Marker(0.0, text))
        end(encoder)

    monkeypatch.setattr(RunEncoder, "end", end_with_damage)
    path = write_run(session, model, tmp_path / "run.xdf", state_rate=2)
    result = cli("replay", path, "--state-rate", 2)
    assert (result.returncode, "12 of them equal" in result.stderr) == (0, True), result.stderr
    assert cli("export", path, tmp_path / "trials.csv").stdout.endswith("12 trial(s).\n")
