"""The pages' files, and the rules that keep other web sites away from them."""

import re
from collections.abc import Awaitable, Callable, Collection
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Middleware

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

# Any port, so that a tunnel works. A name that DNS could point elsewhere never does.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
# Not from `mimetypes`: on Windows that asks the registry, which may call a script plain text.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PATHS = {"monitor.html": ("/",), "task.html": ("/task", "/task/"), "client.js": ("/client.js",)}
# All that an allowed origin may ask for: the client, what it imports, and its socket.
_OF_THE_CLIENT = re.compile(r"/client\.js|/static/common/\w+\.js|/socket")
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


def make_site(on_socket: Handler, origins: Collection[str]) -> web.Application:
    """``origins`` are those, beside its own, whose pages may use the client."""
    site = web.Application(middlewares=[_gate(origins)])
    site.router.add_get("/socket", on_socket)
    for folder in files(__package__).joinpath("static").iterdir():
        for file in folder.iterdir() if folder.is_dir() else ():
            if kind := _TYPES.get(file.name.rpartition(".")[2]):
                for path in _PATHS.get(file.name, (f"/static/{folder.name}/{file.name}",)):
                    site.router.add_get(path, _serving(file.read_bytes(), kind))
    return site


def is_foreign(request: web.Request) -> bool:
    """Tell whether a page of another origin is asking."""
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    return origin is not None and origin.lower() != f"http://{host.lower()}"


def _serving(body: bytes, kind: str) -> Handler:
    async def serve(request: web.Request) -> web.Response:
        response = web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)
        if is_foreign(request):  # and the gate has let it in
            response.headers["Access-Control-Allow-Origin"] = request.headers["Origin"]
        return response

    return serve


def _gate(origins: Collection[str]) -> Middleware:
    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _OWN_HOST.fullmatch(request.headers.get("Host", "")):
            raise web.HTTPForbidden(
                text="bci-rt answers only as 127.0.0.1 or localhost. Use those.\n"
            )
        if is_foreign(request) and not (
            request.headers["Origin"] in origins and _OF_THE_CLIENT.fullmatch(request.path)
        ):
            raise web.HTTPForbidden(
                text="bci-rt answers only its own pages. A page of another origin may use "
                "/client.js, if --allow-origin names that origin.\n"
            )
        return await handler(request)

    return admit
