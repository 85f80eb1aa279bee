"""What the component adds to a request, against a pod on the same Community Solid Server that it does not guard."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import httpx

from benchmarks.measuring import Inputs, Row, seconds
from tests import servers
from tests.integrations import solid

_ROUNDS = 300
_WARM_UP = 50
_GUARDED, _UNGUARDED = "alice", "bob"


@contextmanager
def _visitor(folder: Path) -> Iterator[httpx.Client]:
    """Carol, who may read and write the notes of both pods."""
    solid.install(folder)
    with ExitStack() as stack:
        service = stack.enter_context(servers.service(folder))
        url, options = stack.enter_context(servers.solid_address(folder))
        pod = {"url": f"{url}{_GUARDED}/", "monitor": "m", "policy": "policy.ttl"}
        settings = {"service": str(service.base_url), "pods": [pod | {"owners": [f"{pod['url']}profile/card#me"]}]}
        command = solid.command(folder, settings, [*options, "--seedConfig", solid.EXAMPLE / "accounts.json"])
        stack.enter_context(servers.serving(command, folder, url))
        policy = (solid.EXAMPLE / "policy.ttl").read_text().replace("rightOperand 3", "rightOperand 100000")
        for name in (_GUARDED, _UNGUARDED):
            with solid.client_of(url, name) as owner:
                for path, content in (("notes/a", ""), ("notes/.acl", solid.OPEN_TO_ALL), ("policy.ttl", policy)):
                    owner.put(f"{name}/{path}", content=content).raise_for_status()
        yield stack.enter_context(solid.client_of(url, "carol"))


def _request(client: httpx.Client, method: str, pod: str) -> None:
    content = "<urn:a> <urn:b> <urn:c> ." if method == "PUT" else None
    client.request(method, f"{pod}/notes/a", content=content).raise_for_status()


def rows(_: Inputs) -> Iterator[Row]:
    if missing := [name for name in ("community-solid-server", "npm", "jq") if not shutil.which(name)]:
        yield "Pod", f"not measured: {missing[0]} is not installed", ""
        return
    with tempfile.TemporaryDirectory() as folder, _visitor(Path(folder)) as client:
        for method in ("PUT", "GET"):
            requests = [partial(_request, client, method, pod) for pod in (_GUARDED, _UNGUARDED)]
            times = [[seconds(request) for request in requests] for _ in range(_WARM_UP + _ROUNDS)][_WARM_UP:]
            guarded, unguarded = (median(each) * 1000 for each in zip(*times, strict=True))
            measured = f"median {guarded:.1f} ms; unguarded {unguarded:.1f} ms"
            yield f"Pod, a {method} that is decided and logged", measured, f"{guarded / unguarded:.2f}"
