"""Real servers on loopback. Each is started for a test module and stopped by its process id."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests.samples import COMMAND

WEB = httpx.Client(trust_env=False, timeout=60)


def program(name):
    found = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return found or pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if outcome := condition():
                return outcome
        time.sleep(0.05)
    pytest.fail("what the test waits for did not happen")


@contextmanager
def running(command, **details):
    with subprocess.Popen([str(each) for each in command], **details) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(command, folder, probe, **details):
    with (
        (folder / "server.log").open("ab") as log,
        running(command, cwd=folder, stdout=log, stderr=log, **details) as process,
    ):
        wait_until(lambda: process.poll() is not None or WEB.get(probe).status_code < 500, 180)
        assert process.poll() is None, (folder / "server.log").read_text()
        yield process


@contextmanager
def service(folder, *options, **details):
    url = f"http://127.0.0.1:{(port := free_port())}"
    with (
        serving(
            [*COMMAND, "serve", "--port", port, "--data", folder / "data", *options], folder, f"{url}/health", **details
        ) as process,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as client,
    ):
        client.process = process
        yield client


@contextmanager
def oxigraph(folder):
    """Gives the query endpoint and the graph store."""
    url = f"http://127.0.0.1:{free_port()}"
    with serving([program("oxigraph"), "serve", "--location", folder / "db", "--bind", url[7:]], folder, url):
        yield f"{url}/query", f"{url}/store"


VIRTUOSO_ROWS = 20


@contextmanager
def virtuoso(folder):
    sql, web = (f"127.0.0.1:{free_port()}" for _ in range(2))
    (folder / "virtuoso.ini").write_text(
        "[Database]\nDatabaseFile=v.db\nErrorLogFile=v.log\nLockFile=v.lck\nTransactionFile=v.trx\n"
        "xa_persistent_file=v.pxa\nTempStorage=TempDatabase\n[TempDatabase]\nDatabaseFile=t.db\nTransactionFile=t.trx\n"
        f"[Parameters]\nServerPort={sql}\nDisableUnixSocket=1\nNumberOfBuffers=10000\n"
        f"[HTTPServer]\nServerPort={web}\nServerThreads=5\n[SPARQL]\nResultSetMaxRows={VIRTUOSO_ROWS}\n"
    )
    with serving([program("virtuoso-t"), "-f", "-c", "virtuoso.ini"], folder, f"http://{web}/sparql"):
        # dba is the password of every new database.
        grant = [program("isql-vt"), sql, "dba", "dba", 'exec=grant SPARQL_UPDATE to "SPARQL";']
        wait_until(lambda: subprocess.run(grant, capture_output=True).returncode == 0)
        yield f"http://{web}/sparql", f"http://{web}/sparql-graph-crud"


@contextmanager
def solid_address(folder):
    """Given a port the server would listen on every interface, so it gets a Unix socket, and loopback is relayed."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url, path = f"http://localhost:{listener.getsockname()[1]}/", folder / "s"
        threading.Thread(target=_relay, args=(listener, path), daemon=True).start()
        yield url, ["--socket", path, "--baseUrl", url, "--loggingLevel", "warn"]


@contextmanager
def solid_server(folder):
    command = program("community-solid-server")
    with solid_address(folder) as (url, options), serving([command, *options], folder, url):
        yield url


def _relay(listener, path):
    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def connect(outer):
        with outer, socket.socket(socket.AF_UNIX) as inner, suppress(OSError):
            outer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            inner.connect(str(path))
            threading.Thread(target=pump, args=(outer, inner), daemon=True).start()
            pump(inner, outer)

    with suppress(OSError):
        while True:
            threading.Thread(target=connect, args=(listener.accept()[0],), daemon=True).start()


@contextmanager
def stand_in(respond):
    """A server whose answers a test makes up. `respond` gets the handler, and gives status, headers and body."""
    from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, headers, body = respond(self)
            with suppress(OSError):
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(body)}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST = do_PUT = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
