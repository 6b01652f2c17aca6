"""A server whose answers a test writes, for what the real doubles cannot show."""

import contextlib
import http.client
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# An answer may end in one of these.
CUT = "cut"  # The connection closes in the middle of the body.
STALL = "stall"  # Nothing more comes after the middle of the body.
SILENT = "silent"  # Nothing comes at all.


class Server(ThreadingHTTPServer):
    request_queue_size = 128


@contextlib.contextmanager
def scripted(answer, tls=None):
    """Serves `answer(request)`: a status, headers, a body, and perhaps CUT, STALL or SILENT."""
    closing = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
            status, headers, body, *trouble = answer(self)
            if SILENT not in trouble:
                with contextlib.suppress(ConnectionError):
                    self.reply(status, headers, body, is_whole=not trouble)
            if SILENT in trouble or STALL in trouble:
                closing.wait()

        do_HEAD = do_PUT = do_POST = do_DELETE = do_CONNECT = do_GET

        def reply(self, status, headers, body, is_whole):
            if headers.get("transfer-encoding") == "chunked":
                self.protocol_version, headers = "HTTP/1.1", headers | {"connection": "close"}
                body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
            else:
                headers = {"content-length": len(body)} | headers
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, str(value))
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body if is_whole else body[: len(body) // 2])

        def log_message(self, *_):
            pass

    with Server(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            closing.set()
            server.shutdown()


def forwarded(request, port):
    """The answer of the server at this port of 127.0.0.1."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as upstream:
        upstream.request(request.command, request.path, request.body or None, request.headers)
        answer = upstream.getresponse()
        headers = {name.lower(): value for name, value in answer.getheaders()}
        for name in ["connection", "keep-alive", "transfer-encoding", "server", "date"]:
            headers.pop(name, None)
        return answer.status, headers, answer.read()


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
