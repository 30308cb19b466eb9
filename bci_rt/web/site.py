"""The pages' files, and the rules that keep other web sites away from them."""

import re
from collections.abc import Awaitable, Callable
from importlib.resources import files

from aiohttp import web

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

# Any port, so that a tunnel works. A name that DNS could point elsewhere never does.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
# Not from `mimetypes`: on Windows that asks the registry, which may call a script plain text.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PAGES = {"monitor.html": ("/",), "task.html": ("/task", "/task/")}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    # With these two, browsers give a page a finer clock.
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def make_site(on_socket: Handler) -> web.Application:
    site = web.Application(middlewares=[_own_pages_only])
    site.router.add_get("/socket", on_socket)
    for folder in files(__package__).joinpath("static").iterdir():
        for file in folder.iterdir() if folder.is_dir() else ():
            if kind := _TYPES.get(file.name.rpartition(".")[2]):
                for path in _PAGES.get(file.name, (f"/static/{folder.name}/{file.name}",)):
                    site.router.add_get(path, _serving(file.read_bytes(), kind))
    return site


def _serving(body: bytes, kind: str) -> Handler:
    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    return serve


@web.middleware
async def _own_pages_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    if not _OWN_HOST.fullmatch(host):
        raise web.HTTPForbidden(text="bci-rt answers only as 127.0.0.1 or localhost. Use those.\n")
    if origin is not None and origin.lower() != f"http://{host.lower()}":
        raise web.HTTPForbidden(text="bci-rt answers only its own pages. Open it directly.\n")
    return await handler(request)
