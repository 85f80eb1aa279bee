"""The Community Solid Server with the component, installed from its tarball."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests import servers
from tests.samples import ROOT

EXAMPLE = ROOT / "examples" / "pod"
OPEN_TO_ALL = """@prefix acl: <http://www.w3.org/ns/auth/acl#> .
    <#all> a acl:Authorization ; acl:agentClass <http://xmlns.com/foaf/0.1/Agent> ;
        acl:accessTo <./> ; acl:default <./> ; acl:mode acl:Read, acl:Write, acl:Control ."""


def server_package():
    return Path(servers.program("community-solid-server")).resolve().parents[1]


def install(folder):
    """Beside the server that is installed already, so that nothing is fetched."""
    npm, server = servers.program("npm"), server_package()
    details = {"cwd": folder, "check": True, "capture_output": True, "text": True}
    tarball = subprocess.run([npm, "pack", ROOT / "integrations" / "community-solid-server"], **details).stdout.strip()
    subprocess.run([npm, "install", "--prefix", ".", "--offline", "--legacy-peer-deps", f"./{tarball}"], **details)
    (folder / "node_modules" / "@solid").mkdir()
    (folder / "node_modules" / "@solid" / "community-server").symlink_to(server)


def command(folder, settings, options):
    """For a server that keeps its pods in files, with the example's configuration but these settings."""
    configuration = json.loads((EXAMPLE / "oval-rdf.json").read_text())
    configuration["@graph"][0]["settings"] = settings
    (folder / "oval-rdf.json").write_text(json.dumps(configuration))
    files = ["--config", "@css:config/file.json", "oval-rdf.json", "--rootFilePath", "pods"]
    return [servers.program("community-solid-server"), "--mainModulePath", folder, *files, *options]


@contextmanager
def client_of(server, name):
    """Logged in to one of the example's accounts, or to none."""
    headers = {"Content-Type": "text/turtle"}
    if name:
        servers.program("jq")
        token = subprocess.check_output(["sh", EXAMPLE / "token.sh", server.rstrip("/"), name], text=True)
        headers["Authorization"] = f"Bearer {token.strip()}"
    with httpx.Client(base_url=server, headers=headers, trust_env=False, timeout=60) as client:
        yield client
