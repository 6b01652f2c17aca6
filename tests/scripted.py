"""A server whose answers a test writes, for what the real doubles cannot show."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

CUT = "cut"


@contextlib.contextmanager
def scripted(answer):
    """Serves `answer(request)`: a status, headers, a body, and CUT to break off in the middle."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body, *cut = answer(self)
            self.send_response(status)
            for name, value in (headers | {"content-length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            if self.command != "HEAD":
                with contextlib.suppress(ConnectionError):
                    self.wfile.write(body[: len(body) // 2] if cut else body)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def ranged(request, data, tag="1"):
    """The answer of a file server that knows ranges."""
    headers = {"etag": f'"{tag}"', "last-modified": "Thu, 01 Jan 2026 00:00:00 GMT"}
    if "range" not in request.headers:
        return 200, headers, data
    start, end = map(int, request.headers["range"].removeprefix("bytes=").split("-"))
    end = min(end, len(data) - 1)
    return (
        206,
        headers | {"content-range": f"bytes {start}-{end}/{len(data)}"},
        data[start : end + 1],
    )
