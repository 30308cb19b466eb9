import json

import pytest

from bci_rt.core.errors import InputError
from bci_rt.decoding.model import read_model


def test_a_saved_model_is_read_back_exactly(model, model_path):
    assert read_model(model_path) == model
    assert json.loads(model_path.read_text())["version"] == 3


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda m: m.update(version=4), "version 4.*Upgrade"),
        (lambda m: m.update(essential=["X"]), "damaged.*essential"),
        (lambda m: m["spectrum"]["levels_db"].pop(), "damaged.*spectrum"),
        (lambda m: m.pop("version"), "damaged.*version"),
        (lambda m: m.pop("format"), "not a bci-rt model"),
        (lambda m: m.pop("slope"), "damaged.*slope"),
        (lambda m: m.update(sfreq_hz=0), "damaged.*sfreq_hz"),
        (lambda m: m.update(window_s=[0, 0.1]), "damaged.*bins"),
        (lambda m: m.update(window_s=[0, 1e9]), "damaged.*window"),
        (lambda m: m.update(channels=["C3"]), "damaged.*channel"),
        (lambda m: m["markers"]["classes"].update(right=["left"]), "damaged.*same marker"),
        (lambda m: m["classifier"].update(bias=float("nan")), "damaged.*bias"),
        (lambda m: m["classifier"]["weights"].pop(), "damaged.*weights"),
        (lambda m: m["classifier"]["bins"].__setitem__(0, 10**400), "damaged.*bins"),
    ],
)
def test_a_damaged_model_is_refused_by_its_cause(model_path, tmp_path, damage, message):
    content = json.loads(model_path.read_text())
    damage(content)
    (path := tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        read_model(path)


@pytest.mark.parametrize(
    "data", [b"", b'{"format": "bci-rt-m', b"\x80\x04pickle", b"[" * 10**5], ids=range(4)
)
def test_what_is_not_json_is_refused(tmp_path, data):
    (path := tmp_path / "m.json").write_bytes(data)
    with pytest.raises(InputError, match=r"not valid JSON.*bci-rt train"):
        read_model(path)


def test_a_model_past_the_limits_is_refused_before_it_is_compiled(model, tmp_path):
    content = model.model_dump(mode="json") | {
        "sfreq_hz": 1e5,
        "window_s": [0, 30],
        "band_hz": [0, 200],
    }
    (path := tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="3000000 samples, and the limit is 131072"):
        read_model(path)
    path.write_text(" " * 2**25 + "{}")
    with pytest.raises(InputError, match="over 32 MB"):
        read_model(path)
