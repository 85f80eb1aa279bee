"""Runs a page of the manual as its reader would: its `sh` blocks one after another, in one shell."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.samples import ROOT
from tests.servers import free_port

# A `text` block right after an `sh` block is what that prints. In it, … stands for anything.
_STEP = re.compile(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
_END_OF_STEP = "--- end of step ---"


def follow(page, folder, *, ports=(8000,), first=0, replacing=None, seconds=300):
    """Runs the blocks from `first` on, in `folder`, on free ports in place of the page's. Gives what each printed."""
    text = (ROOT / page).read_text()
    for old, new in (replacing or {}).items():
        assert old in text
        text = text.replace(old, new)
    for port in ports:
        text = re.sub(rf"\b{port}\b", str(free_port()), text)
    steps = _STEP.findall(text)[first:]
    assert any(shown for _, shown in steps)
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
    script = "".join(f"{commands}echo; echo '{_END_OF_STEP}'\n" for commands, _ in steps)
    printed, errors = _run(script, folder, seconds)
    outputs = printed.split(f"{_END_OF_STEP}\n")[:-1]
    assert len(outputs) == len(steps), errors
    for (commands, shown), output in zip(steps, outputs, strict=True):
        pattern = ".*".join(re.escape("".join(part.split())) for part in shown.split("…"))
        assert not shown or re.fullmatch(pattern, "".join(output.split())), f"{commands}printed:\n{output}\n{errors}"
    return outputs


def _run(script, folder, seconds):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    out, errors = folder / ".stdout", folder / ".stderr"
    with out.open("w") as stdout, errors.open("w") as stderr:
        streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
        shell = subprocess.Popen(["bash", "-c", script], cwd=folder, env=environment, start_new_session=True, **streams)
        try:
            shell.wait(seconds)
        finally:
            # The servers that the page started are in the shell's process group.
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    return out.read_text(), errors.read_text()
