"""The origins of ``--allow-origin``, spelt as a browser sends them."""

import ipaddress
import re

from bci_rt.core.errors import InputError

_URL = re.compile(
    r"(?P<scheme>https?)://(?P<host>[\w.-]+|\[[\da-f:]+\])(:(?P<port>[0-9]{1,5}))?(?P<rest>[/?#].*)?"
)
_USUAL_PORTS = {"http": 80, "https": 443}
_EXAMPLE = "http://localhost:8000"


def origin_of(url: str) -> str:
    """Refuse anything but one origin: a pattern or a path would promise what nothing checks."""
    text, refusal = url.strip().lower(), f"--allow-origin cannot be {url!r}"
    if "*" in text:
        raise InputError(
            f"{refusal}, as any site that fits could then start trials. Name each origin in "
            f"full, such as {_EXAMPLE}."
        )
    if text == "null" or text.startswith("file:"):
        raise InputError(
            f"{refusal}: a page from a file has the origin null, which any site can take. Serve "
            f"its folder with `python -m http.server --bind 127.0.0.1`, and give {_EXAMPLE}."
        )
    found = _URL.fullmatch(text)
    if not found or not (host := _host(found["host"])) or not 0 < int(found["port"] or 1) < 2**16:
        raise InputError(
            f"{refusal}. Give the start of the experiment's address, with http:// or https:// and "
            f"any port, such as {_EXAMPLE}."
        )
    usual = _USUAL_PORTS[found["scheme"]]
    port = int(found["port"] or usual)
    origin = f"{found['scheme']}://{host}" + ("" if port == usual else f":{port}")
    if found["rest"] not in {None, "/"}:
        raise InputError(
            f"{refusal}: a browser does not say which page of a site is asking. To let in all "
            f"its pages, give {origin}."
        )
    return origin


def _host(name: str) -> str | None:
    try:
        if name.startswith("["):
            return f"[{ipaddress.IPv6Address(name[1:-1])}]"
        return name.encode("idna").decode()
    except ValueError:
        return None
