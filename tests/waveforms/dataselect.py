"""An FDSN dataselect service on loopback."""

import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from obspy import UTCDateTime


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        query, body = dict(parse_qsl(url.query)), io.BytesIO()
        if url.path != "/fdsnws/dataselect/1/query":
            status = 404
        elif len(server.answered) >= server.fails_after:
            status = 503
        else:
            server.answered.append(query)
            found = server.stream.select(query["network"], query["station"])
            found = found.slice(UTCDateTime(query["starttime"]), UTCDateTime(query["endtime"]))
            status = 200 if found else 204
            if found:
                found.write(body, "MSEED")
        self.send_response(status)
        self.send_header("Content-Length", str(body.tell()))
        self.end_headers()
        self.wfile.write(body.getvalue())

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(stream):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.stream, server.answered, server.fails_after = stream, [], float("inf")
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
