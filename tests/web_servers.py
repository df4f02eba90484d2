"""A web server on the loopback interface, which misbehaves as it is told to."""

import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        server = self.server
        server.asked.append(self.path)
        fault = server.faults.pop(len(server.asked), server.always)
        path = server.folder / unquote(urlsplit(self.path).path).lstrip("/")
        if fault == "stall":
            server.finished.wait()
        elif isinstance(fault, tuple):
            self.answer(*fault)
        elif not path.is_file():
            self.answer(404, {})
        elif fault != "drop":
            self.send_file(path.read_bytes(), fault)

    def send_file(self, body, fault):
        status, headers = 200, {}
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if wanted and fault not in ("no ranges", "no ranges or length"):
            size = "*" if fault == "no length" else len(body)
            status, start, body = 206, int(wanted[1]), body[int(wanted[1]) : int(wanted[2]) + 1]
            headers["Content-Range"] = f"bytes {start}-{start + len(body) - 1}/{size}"
        if fault not in ("no length", "no ranges or length"):
            headers["Content-Length"] = len(body)
        self.answer(status, headers)
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def answer(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()


class Server(ThreadingHTTPServer):
    """`faults` are by the number of the request, from 1. The others get the fault `always`."""

    request_queue_size = 64

    def __init__(self, folder, faults, always):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.faults, self.always = folder, dict(faults), always
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.asked = []
        self.finished = threading.Event()

    def handle_error(self, *_):
        """A client may hang up on an answer that it has no use for."""


@contextmanager
def web_server(folder, faults=(), always=None):
    with Server(folder, faults, always) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        try:
            yield server
        finally:
            server.finished.set()
            server.shutdown()
            thread.join()
