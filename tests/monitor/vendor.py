"""A vendor of prices on loopback."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


class Vendor:
    """Serves ``closes`` (dates down, symbols across) at /SYMBOL.csv and /all.csv, from ``from``.

    ``answer`` may reply in its place: it takes the request, and gives a body, or a status with
    headers and a body, or None to leave it to the vendor. A body may be an iterator of chunks.
    """

    def __init__(self, closes=None):
        self.closes, self.answer, self.requests = closes, lambda request: None, []
        self.closing = threading.Event()
        vendor = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                self.route, self.query = unquote(parts.path), dict(parse_qsl(parts.query))
                self.symbol = self.route[1:].removesuffix(".csv")
                vendor.requests.append(self)
                if (reply := vendor.answer(self)) is None:
                    reply = vendor._usual(self)
                status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
                body = body.encode() if isinstance(body, str) else body
                if isinstance(body, bytes):
                    headers, body = {"Content-Length": len(body)} | headers, [body]
                with contextlib.suppress(OSError):  # the client may have had enough
                    self.send_response(status)
                    for header in headers.items():
                        self.send_header(*header)
                    self.end_headers()
                    for chunk in body:
                        self.wfile.write(chunk)

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.template = self.url + "/{symbol}.csv?from={start}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    @property
    def asked(self):
        return [request.symbol for request in self.requests]

    def hang(self, request):
        self.closing.wait()
        return ""

    def close(self):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def _usual(self, request):
        closes = self.closes.loc[request.query.get("from") :].rename_axis("Date")
        if request.symbol == "all":
            return closes.to_csv()
        if request.symbol not in closes:
            return 404, {}, "no such symbol"
        return closes[request.symbol].dropna().rename("Close").to_csv()
