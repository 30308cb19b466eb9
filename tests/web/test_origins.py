import asyncio

import aiohttp
import pylsl
import pytest

from bci_rt.core.errors import InputError
from bci_rt.web.origins import origin_of
from tests.lab import ended
from tests.support import assert_refused
from tests.web.test_server import HANDSHAKE, more, status_of

ALLOWED = "http://localhost:8000"


@pytest.mark.parametrize(
    ("url", "origin"),
    [
        (" HTTP://LocalHost:8000/", ALLOWED),
        ("https://lab.example.test:443", "https://lab.example.test"),
        ("http://lab_pc:443", "http://lab_pc:443"),
        ("http://[0:0::1]:80", "http://[::1]"),
        ("https://bücher.test", "https://xn--bcher-kva.test"),
    ],
)
def test_an_origin_is_spelt_as_browsers_do(url, origin):
    assert origin_of(url) == origin


@pytest.mark.parametrize(
    ("url", "remedy"),
    [
        *((url, "Name each origin") for url in ("*", "https://*.example.test")),
        *((url, "http.server") for url in ("null", "file:///lab/task.html")),
        (f"{ALLOWED}/task.html?a=1", f"give {ALLOWED}\\.$"),
        *(
            (url, "with http://")
            for url in ("", "localhost:8000", "ws://a", "http://", "http://a:0", "http://a:70000")
        ),
        *((url, "with http://") for url in ("http://me@a", "http://a..b", "http://a,http://b")),
    ],
)
def test_anything_but_one_origin_is_refused(url, remedy):
    with pytest.raises(InputError, match=remedy):
        origin_of(url)


def test_a_run_that_could_not_honour_the_option_never_starts(lab, site, model_path, tmp_path):
    record = "--record", tmp_path / "run.xdf"
    for words, phrase in (
        (("--allow-origin", ALLOWED), "Add --monitor"),
        (("--allow-origin", "*", *site.flags), "cannot be '*'"),
        (("--lsl-out", "hands", "--markers", "hands-markers"), "Leave that name out"),
    ):
        assert_refused(ended(lab.run(model_path, *words, *record)), phrase)
    assert list(tmp_path.iterdir()) == []


def test_an_allowed_origin_gets_the_client_and_nothing_else(lab, site, model_path):
    lab.run(model_path, *site.flags, "--allow-origin", ALLOWED, "--allow-origin", "https://a.test")
    site.wait_until(is_up=True)
    for origin in (ALLOWED, "https://a.test"):
        assert status_of(site, "/client.js", Origin=origin) == 200
    for origin in ("http://localhost:8001", "http://127.0.0.1:8000", f"{ALLOWED}0", "null"):
        assert status_of(site, "/client.js", Origin=origin) == 403
        assert status_of(site, "/socket", Origin=origin, **HANDSHAKE) == 403
    for path in ("/", "/task", "/static/monitor/main.js"):
        assert status_of(site, path, Origin=ALLOWED) == 403

    now_s = pylsl.local_clock()
    request, validity = {"page": "a", "number": 1}, {"made_s": now_s, "until_s": now_s + 600}
    private = "traces", "cap", "channels", "log", "markers", "states", "status", "setup", "progress"
    forbidden = [
        *({"type": "more", "topics": ["presence", topic]} for topic in private),
        {"type": "serial_on", **request, **validity},
        {"type": "serial_off", **request},
        {"type": "begin", "options": {"task": "imagery"}, **request},
        {"type": "command", "name": "end", **request, **validity},
        {"type": "mark", "text": "left", "time_s": now_s, **request},
        {"type": "progress", "page": "a", "text": ""},
        {"type": "score", "trials": []},
    ]

    async def converse():
        async with aiohttp.ClientSession(headers={"Origin": ALLOWED}) as http:
            for message in forbidden:
                async with http.ws_connect(f"{site.url}socket") as page:
                    await page.send_json(message)
                    assert (await page.receive()).data == aiohttp.WSCloseCode.POLICY_VIOLATION
            async with http.ws_connect(f"{site.url}socket") as page:
                (presence,) = await more(page, "presence")
            assert set(presence) == {"has_stopped", "has_signal", "now_s", "session", "resumes"}

            for name, made_s in (("early", now_s - 600), ("timely", pylsl.local_clock())):
                async with http.ws_connect(f"{site.url}socket") as page:
                    mark = {"type": "client_mark", "text": "note", "time_s": made_s}
                    await page.send_json(
                        mark | request | validity | {"page": name, "made_s": made_s}
                    )
                    (receipt,) = await more(page, "receipt")  # and no other page's
                assert receipt["onset"] == (made_s if name == "timely" else None)

    asyncio.run(asyncio.wait_for(converse(), 60))
