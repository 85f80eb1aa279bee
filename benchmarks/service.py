"""32 clients on loopback, each with a fixed number of requests."""

import asyncio
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.measuring import OVAL_RDF, Inputs, Row, percentiles

_CLIENTS = 32
_REQUESTS_EACH = 100
_QUOTA = 2500
_POLICY = f"""@prefix odrl: <http://www.w3.org/ns/odrl/2/> . <p> odrl:permission [ odrl:action odrl:read ;
    odrl:constraint [ odrl:leftOperand odrl:count ; odrl:operator odrl:lteq ; odrl:rightOperand {_QUOTA} ] ] ."""


async def client(port: int, request: str, bodies: list[str]) -> list[tuple[float, bytes]]:
    """A bare HTTP client, since a full one would cost more than the server does, on the same two cores."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    answers = []
    for body in bodies:
        message = f"{request} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        started = time.perf_counter()
        writer.write(message)
        head = await reader.readuntil(b"\r\n\r\n")
        content = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        if not head.startswith(b"HTTP/1.1 20"):
            raise RuntimeError(content)
        answers.append((time.perf_counter() - started, content))
    writer.close()
    return answers


async def _load(port: int, request: str, body: str) -> list[tuple[float, bytes]]:
    clients = asyncio.gather(*(client(port, request, [body] * _REQUESTS_EACH) for _ in range(_CLIENTS)))
    return [answer for answers in await asyncio.wait_for(clients, 120) for answer in answers]


@contextmanager
def serving(data: str) -> Iterator[int]:
    """Gives the port."""
    with subprocess.Popen(
        [*OVAL_RDF, "serve", "--port", "0", "--data", data], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            yield int(re.findall(r":(\d+)/", server.stderr.readline())[0])
        finally:
            server.terminate()


def rows(_: Inputs) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as data, serving(data) as port:
        asyncio.run(client(port, "PUT /monitors/m", [_POLICY]))
        for name, request, permits in (
            ("`/health`", "GET /health", 0),
            ("decisions", "POST /monitors/m/decide", _CLIENTS * _REQUESTS_EACH),
            ("recorded decisions", "POST /monitors/m/decide?record=true", _QUOTA),
        ):
            started = time.perf_counter()
            answers = asyncio.run(_load(port, request, '{"action": "read"}' if permits else ""))
            rate = len(answers) / (time.perf_counter() - started)
            if sum(json.loads(content).get("decision") == "permit" for _, content in answers) != permits:
                raise RuntimeError(f"{name}: not exactly {permits} permits")
            yield f"Service, 32 clients: {name}", f"{rate:,.0f} a second, {percentiles([t for t, _ in answers])}", ""
