import pytest

from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError
from bci_rt.core.window import Window
from tests.support import ROOT, hands

TEXT = '# Réglages\nleft = 2.0\nright = ["3", "é"]\nchannels = "C3, C4"\nLSL-Scope = "Lab"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_configs_as_people_save_them(tmp_path, encoding, newline):
    (path := tmp_path / "c.toml").write_text(TEXT, encoding, newline=newline)
    settings = load_settings(path)
    assert settings.roles() == hands(("2",), ("3", "é"))
    assert (settings.channels, settings.lsl_scope) == (("C3", "C4"), "lab")


def test_flags_win_over_the_config():
    settings = load_settings(
        ROOT / "configs/paper.toml", band=(8, 32), recipe=None, simulate={"trials": 7}
    )
    assert (settings.band, settings.recipe, settings.trial) == ((8, 32), "f2", ("flash",))
    assert (settings.simulate.trials, settings.simulate.n_channels) == (7, 125)


def test_a_models_markers_hold_unless_others_are_given():
    remembered = hands(("T1",), ("T2",), ("go",))
    assert load_settings(left=["L"]).roles(remembered) == hands(("L",), ("T2",), ("go",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("left = T1", "not valid TOML.*line 1"),
        ("windw = [0, 1]", "unknown key windw. Did you mean window"),
        ("[simulate]\nseeed = 1", r"simulate\.seeed. Did you mean seed"),
        ("band = [30]", "band in .* two finite numbers"),
        ("window = [0, nan]", "two finite numbers"),
        ("reference = 3", "average, none"),
        ('unit = "ohm"', "V, mV, uV, nV"),
        ("left = true", "a text or a number"),
        ("left = 1\nLEFT = 2", "left twice"),
        ("version = 4", "Upgrade"),
        ("simulate = 3", "simulate in"),
    ],
)
def test_a_damaged_config_is_refused_by_its_cause(tmp_path, text, message):
    (path := tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(path)


def test_a_window_excludes_its_end():
    assert Window.from_seconds(0.5, 3.5, 160) == Window(160, 80, 480)
    assert Window.from_seconds(-0.25, 0, 2048) == Window(2048, -512, 512)


@pytest.mark.parametrize("seconds", [(1, 0), (0, 0.01), (0, 250)])
def test_unusable_windows(seconds):
    with pytest.raises(InputError, match="--window"):
        Window.from_seconds(*seconds, 500)
