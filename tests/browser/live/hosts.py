"""Local servers that stand in for the book's host and for Pyodide's, faults and all."""

import gzip
import json
import shutil
import threading
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from mimetypes import guess_type
from urllib.parse import unquote, urlsplit
from urllib.request import Request, urlopen

from live_cells import RUNTIME, wheel_names

# As on the real hosts, wheels and pictures go as they are.
COMPRESSED = (".wasm", ".mjs", ".json")
TYPES = {"mjs": "text/javascript", "js": "text/javascript", "wasm": "application/wasm"}
MISSING, STALLS, STALLS_HALFWAY, BREAKS_OFF = "missing", "stalls", "halfway", "breaks"


@cache
def compress(content):
    return gzip.compress(content, compresslevel=1)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        host, path = self.server, unquote(urlsplit(self.path).path)
        name = path.removeprefix(host.sub_path)
        host.requests.append(name)
        faults = [f for pattern, f in host.faults.items() if fnmatch(name, pattern)]
        file = host.folder / name
        if STALLS in faults:
            host.closing.wait()
            return
        if MISSING in faults or name == path or not file.is_file():
            self.send_error(404)
            return
        content = file.read_bytes()
        for change in filter(callable, faults):
            content = change(content)
        content = self._send_headers(name, content)
        if STALLS_HALFWAY in faults or BREAKS_OFF in faults:
            content = content[: len(content) // 2]
        with suppress(ConnectionError):  # the page may have gone
            self.wfile.write(content if self.command == "GET" else b"")
        if STALLS_HALFWAY in faults:
            host.closing.wait()

    do_HEAD = do_GET

    def _send_headers(self, name, content):
        """Announce this content, and return it as it is to be sent."""
        self.send_response(200)
        kind = TYPES.get(name.rpartition(".")[2]) or guess_type(name)[0]
        self.send_header("Content-Type", kind or "application/octet-stream")
        for header, value in self.server.headers.items():
            self.send_header(header, value)
        if name.endswith(COMPRESSED) and "gzip" in self.headers["Accept-Encoding"]:
            content = compress(content)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return content

    def log_message(self, *_):
        pass


class Host(ThreadingHTTPServer):
    """Serve a folder under a sub-path.

    `faults` maps a pattern of file names to one of the four named faults, or to a
    function that alters the file's bytes.
    """

    request_queue_size = 64  # a page asks for dozens of files at once

    def __init__(self, folder, sub_path, headers):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.sub_path, self.headers = folder, sub_path, headers
        self.faults, self.requests = {}, []
        self.closing = threading.Event()
        self.address = f"http://127.0.0.1:{self.server_port}{sub_path}"

    def take_pyodide_from(self, other):
        self.faults["_static/live/*/settings.json"] = lambda text: json.dumps(
            {**json.loads(text), "pyodide": other.address}
        ).encode()


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        if isinstance(server, Host):
            server.closing.set()
        server.shutdown()


def book_host(site):
    """Return a host like GitHub Pages, which lets browsers keep a file ten minutes."""
    return Host(site, "/someone/book/", {"Cache-Control": "max-age=600"})


def pyodide_host(folder):
    """Return a host like Pyodide's, which lets any site use a file, for a year."""
    headers = {"Access-Control-Allow-Origin": "*", "Cache-Control": "max-age=31536000"}
    return Host(folder, "/pyodide/v1/full/", headers)


def mirror(address, folder):
    """Fetch each file of Pyodide that the book needs, once."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)

    def fetch(name):
        asked = Request(address + name, headers={"Origin": "http://localhost"})
        with urlopen(asked, timeout=300) as answer:
            allowed = answer.headers["Access-Control-Allow-Origin"]
            assert allowed, f"{address} does not let other sites use {name}."
            (folder / name).write_bytes(answer.read())

    for name in RUNTIME:
        fetch(name)
    for name in wheel_names(folder):
        fetch(name)
