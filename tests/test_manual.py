"""The manual: its guides are followed as they are printed, and its links and quotations hold."""

import ast
import itertools
import json
import re
import subprocess
import sys
from urllib.parse import unquote

import pytest

import bci_rt
from tests.lab import free_address, replay_of
from tests.manual import Reader, examples_in, has_shape, prose_of
from tests.studies import check_bids, check_curves
from tests.support import COMMAND, ROOT

GUIDES = ["first-experiment", "your-recording", "amplifiers", "clients", "own-decoder", "sensors"]
GUIDES += ["study"]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]
#: The commands that no test here runs, by their start, and why.
NOT_RUN = {
    "python3 scripts/bootstrap.py demo": "it installs; CI and test_live_commands.py run the demo",
    "python3 scripts/bootstrap.py test": "it is what runs these tests",
    "python3 scripts/bootstrap.py docs": "it installs; CI runs it",
    "source .venv/bin/activate": "it changes only the shell",
    "pip install ": "it would change the environment; CI installs the package and its extras",
    "bci-rt run --model model.json --publish 10.0.0.5": "it needs a network with that address",
    "bci-rt listen 10.0.0.5": "it needs a second computer",
}
PREDICTED = r"^trial .* p_left"

pytestmark = pytest.mark.timeout(400)  # a guide is many commands, one after the other


def without_a_reason(commands):
    return [code for code in commands if not code.startswith(tuple(NOT_RUN))]


@pytest.fixture
def follow(tmp_path):
    readers = []

    def open_guide(name):
        assert name in GUIDES
        readers.append(Reader(f"docs/{name}.md", tmp_path, free_address()))
        return readers[-1]

    yield open_guide
    for reader in readers:
        reader.close()


def test_a_first_experiment(follow):
    guide = follow("first-experiment")
    guide.run("simulate rehearsal.xdf")
    player, service = guide.start("play rehearsal.xdf"), guide.start("run --model starter")
    service.wait_for(PREDICTED, 30)
    service.interrupt()
    player.interrupt()
    guide.run("evaluate day1.xdf", "--permutations", 1)  # the output shown needs no shuffles
    n_trials, n_equal = re.findall(r"^(\d+) (?:trials|of them)", guide.run("replay"), re.MULTILINE)
    assert n_trials == n_equal

    player, service = guide.start("play rehearsal.xdf"), guide.start("run --model day1-model")
    service.wait_for(PREDICTED, 2)
    service.interrupt()
    player.interrupt()

    demo = guide.start("bci-rt demo")  # tests/web does its task
    demo.wait_for("status: running")
    demo.interrupt()
    assert not without_a_reason(guide.left_over())


def test_a_recording_that_you_already_have(follow):
    guide = follow("your-recording")
    guide.run("bci-rt simulate")
    assert guide.take("bci-rt train").code in guide.run("bci-rt info")
    guide.run("bci-rt train")
    guide.run("bci-rt evaluate", "--permutations", 19)  # half of the default, to save time
    guide.run("bci-rt analyze")
    assert {path.name for path in guide.folder.glob("*.html")} == {"report.html", "ersp.html"}
    assert not without_a_reason(guide.left_over())


def test_your_amplifier(follow):
    guide = follow("amplifiers")
    player = guide.start("bci-rt play", "--speed", 8)
    player.wait_for("bci-rt-play")
    guide.run("bci-rt streams")
    service = guide.start("bci-rt run")
    player.finish()
    service.interrupt()
    guide.run("bci-rt info")
    assert not without_a_reason(guide.left_over())


def test_your_stimulus_program(follow):
    guide = follow("clients")
    service, script = guide.start("--markers none"), guide.start("import Client")
    player = guide.start("bci-rt play")
    script.finish()
    service.interrupt()
    player.interrupt()

    listener = guide.start("bci-rt listen")
    listener.wait_for("127.0.0.1")
    service = guide.start("run --model replay_data/model.json --wait inf")
    listener.wait_for("^status")
    guide.start("bci-rt play", "--speed", 8).finish()
    listener.wait_for(PREDICTED, 30)
    service.interrupt()
    live, replayed = listener.interrupt(), guide.run("bci-rt replay")
    assert re.findall(r"score \S+", live) == re.findall(r"score \S+", replayed)

    guide.run("bci-rt client")
    code = "import sys; from bci_rt_client import Client; assert 'bci_rt' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=guide.folder / "my-experiment", check=True)
    guide.run("bci-rt keys")
    assert {path.name for path in guide.folder.glob("lab-keys/*")} == {"client.key", "service.key"}
    assert not without_a_reason(guide.left_over())


def test_your_own_classifier(follow):
    guide = follow("own-decoder")
    guide.start("make_pipeline").finish()
    guide.start("bci-rt play", "--speed", 8)
    printed = guide.start("bci_rt.Service").finish()
    model = bci_rt.load_model(guide.folder / "pipeline.json", trust=True)
    labels = [one.label for one in model.predict(ROOT / "replay_data/simulated.xdf")]
    assert re.findall(r"^(left|right) ", printed, re.MULTILINE) == labels
    replayed = replay_of(guide.folder / "pipeline-run.xdf", "--trust")
    assert [one["label"] for one in replayed] == labels

    # A command that starts afresh in this folder imports this copy of the package.
    recipes = guide.copy("bci_rt") / "decoding/recipes"
    (recipes / "variance.py").write_text(guide.take("class Variance").code)
    table = recipes / "__init__.py"
    table.write_text(table.read_text().replace('    "auto",\n', '    "auto",\n    "variance",\n'))
    guide.run("simulate three.xdf")
    guide.start("train three.xdf").finish()

    def printed_by(*words):
        return subprocess.check_output([*COMMAND, *words], cwd=guide.folder, text=True)

    lines = printed_by("replay", "three.xdf", "-m", "variance.json", "--json").splitlines()
    assert sum(one["label"] == one["truth"] for one in map(json.loads, lines)) > 90
    assert "variance: band power" in " ".join(
        printed_by("train", "--help").replace("│", "").split()
    )
    assert not without_a_reason(guide.left_over())


def test_a_study(follow):
    guide = follow("study")
    (guide.folder / "my-study").mkdir()
    (guide.folder / "my-study/study.toml").write_text(guide.take("[task]").code)
    seeds = itertools.count(1)

    def attend(n_trials, step, *extra):
        guide.run("bci-rt simulate", "--seed", next(seeds))
        player, service = guide.start("bci-rt play"), guide.start(step, "--monitor", 0, *extra)
        service.wait_for(PREDICTED, n_trials)
        return player, service

    for subject, session in itertools.product(("01", "02"), (1, 2, 3)):
        crashes = (subject, session) == ("02", 2)
        player, service = attend(8 if crashes else 16, "run --study", "--subject", subject)
        if crashes:
            service.process.kill()
            player.interrupt()
            player, service = attend(8, "run --resume")
        assert ("starts from the model" in service.interrupt()) == (session > 1 and not crashes)
        player.interrupt()
    guide.run("bci-rt cohort", "--permutations", 0)
    check_curves(guide.folder / "results", 12)
    guide.run("bci-rt export")
    assert len(list(guide.folder.glob("my-bids/sub-*/ses-*/eeg/*.vhdr"))) == 6
    assert not guide.left_over()
    check_bids(guide.folder / "my-bids")


def test_other_sensors(follow):
    guide = follow("sensors")
    for step in ("simulate", "evaluate", "timing"):
        guide.run(f"bci-rt {step}")
    assert not guide.left_over()


@pytest.mark.parametrize("name", ["README.md", "docs/troubleshooting.md"])
def test_other_pages_print_only_commands_that_a_guide_runs(name):
    in_guides = {one.code for guide in GUIDES for one in examples_in(f"docs/{guide}.md")}
    examples = examples_in(name)
    assert not without_a_reason({one.code for one in examples} - in_guides)
    assert not any(one.output for one in examples)


def test_the_shape_ignores_numbers_but_not_words_or_order():
    printed = "Reading\nAccuracy  87.5 % (left)\nSaved     a.json\n"
    assert has_shape("Accuracy 100 % (right)\n...\nSaved ...", printed)
    assert not has_shape("Precision 87.5 % (left)", printed)
    assert not has_shape("Accuracy 87.5 %", printed)
    assert not has_shape("Saved a.json\nReading", printed)


def test_the_messages_in_troubleshooting_are_real():
    trees = [ast.parse(path.read_text("utf-8")) for path in ROOT.glob("bci_rt/**/*.py")]
    nodes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    texts = "\n".join(str(node.value) for node in nodes)
    quotations = re.findall(r'"([^"\n]+)"', prose_of(ROOT / "docs/troubleshooting.md"))
    assert quotations
    assert not [one for one in quotations if any(part not in texts for part in one.split("…"))]


def anchors_of(path):
    """Name the headings as GitHub does."""
    headings = re.findall(r"^#+ (.*)", prose_of(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_and_pictures_resolve(page):
    def resolves(link):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors_of(target))

    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page)))
    assert not [link for link in links if not resolves(link)]
