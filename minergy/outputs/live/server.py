"""The server gives out the page's own few files, and answers about the run. No address leads elsewhere."""

import contextlib
import importlib.util
import threading
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from minergy.outputs.live.access import TOKEN_VARIABLE, Access
from minergy.outputs.live.watcher import Question, Watcher

_PAGE = Path(__file__).with_name("page")
_CHARTS = "/plotly.min.js"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    # Plotly sets styles on its elements. No script runs but these files, and nothing can be sent elsewhere.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_FINAL_POLL_SECONDS = 3.0


def serve(folder: Path, access: Access, until: Callable[[], object] | None = None) -> None:
    """Serve until a signal comes; or until `until` returns, and an open page has had time to see the end."""
    with contextlib.closing(Watcher(folder)) as watcher:
        config = uvicorn.Config(
            _application(watcher, access),
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)

        def end_after(wait: Callable[[], object]) -> None:
            wait()
            watcher.showed_the_end.wait(_FINAL_POLL_SECONDS)
            server.should_exit = True

        if until:
            threading.Thread(target=end_after, args=[until], daemon=True).start()
        server.run([access.listener])


def _application(watcher: Watcher, access: Access) -> Starlette:
    files = {f"/{file.name}": file for file in _PAGE.iterdir()} | {
        "/": _PAGE / "index.html",
        _CHARTS: _charts(),
    }

    def respond(request: Request) -> Response:
        if not access.knows(request.headers.get("host", "")):
            remedy = f"Behind a proxy, start it with a token in {TOKEN_VARIABLE}."
            return PlainTextResponse(f"Use the address that `minergy watch` printed. {remedy}", 400)
        if (path := access.admitted(request.scope["path"])) is None:
            return PlainTextResponse(
                "Use the whole address that `minergy watch` printed, with its token.", 403
            )
        if path == "":
            return RedirectResponse(f"{access.token}/")  # relative, so that a proxy's prefix stays
        if path in files:
            kept = {"Cache-Control": "max-age=3600"} if path == _CHARTS else None
            return FileResponse(files[path], media_type=_TYPES.get(files[path].suffix), headers=kept)
        if path != "/view":
            return PlainTextResponse("There is no such page.", 404)
        try:
            question = _question(request.query_params)
        except ValueError:
            return PlainTextResponse("round and coordinate should be whole numbers.", 400)
        return JSONResponse(watcher.answer(question))

    def guarded(request: Request) -> Response:
        response = respond(request)
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return Starlette(routes=[Route("/{path:path}", guarded, methods=["GET"])])


def _question(asked: QueryParams) -> Question:
    return Question(
        round=int(asked["round"]) if "round" in asked else None,
        coordinate=max(0, int(asked.get("coordinate", 0))),
        close_up="close" in asked,
        held=frozenset(asked.getlist("held")),
    )


def _charts() -> Path:
    """Find plotly.js in its makers' package. Their Python is not needed, and is slow to import."""
    package = importlib.util.find_spec("plotly")
    if not (package and package.origin):
        raise ModuleNotFoundError(name="plotly")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"
