"""Results go to standard output or a file; warnings and progress to standard error."""

import os
import shutil
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Annotated, TextIO

from typer import Option

from oval_rdf.api.answers import Format
from oval_rdf.model.caveats import Caveat, gathered
from oval_rdf.model.errors import OvalError
from oval_rdf.model.result import Amendment
from oval_rdf.model.wording import printable
from oval_rdf.report.course import amendment_lines
from oval_rdf.report.formats import Answer, rendered
from oval_rdf.run.audit import Progress
from oval_rdf.write.files import save

FormatOption = Annotated[Format | None, Option("--format", "-f", help="Default: by the output's name, else text.")]
RDF_OPTION = Option("--format", "-f", help="Default: by the output's name, else turtle.")
OutputOption = Annotated[str | None, Option("--output", "-o", metavar="FILE|URL", help="Write here instead.")]

_SUFFIXES = {".json": "json", ".ttl": "turtle", ".jsonld": "json-ld", ".nt": "nt", ".html": "html", ".csv": "csv"}
_QUIET_SECONDS = 1
_GZIP = 16 + zlib.MAX_WBITS


def is_url(argument: str) -> bool:
    return argument.lower().startswith(("http://", "https://"))


def format_of(chosen: str | None, output: str | None, default: str = "text") -> str:
    default = "turtle" if is_url(output or "") else default
    return chosen or _SUFFIXES.get(Path((output or "").lower().removesuffix(".gz")).suffix, default)


def text_width(output: str | None) -> int | None:
    return min(shutil.get_terminal_size().columns, 120) if output is None and sys.stdout.isatty() else None


def emit(pieces: Iterable[str], output: str | None, format: str) -> None:
    encoded: Iterable[bytes] = (piece.encode(errors="backslashreplace") for piece in pieces)
    if output is None or output == "-":
        sys.stdout.buffer.writelines(encoded)
        sys.stdout.buffer.flush()
        return
    if output.lower().endswith(".gz") and not is_url(output):
        encoded = _packed(encoded)
    if is_url(output):
        from oval_rdf.pod.client import Pod

        with closing(Pod(output)) as pod:
            pod.write(output, b"".join(encoded), format)
        return
    try:
        save(Path(output), encoded)
    except OSError as error:
        raise OvalError(f"{output}: cannot be written: {error.strerror or error}") from None


def emit_answer(answer: Answer, format: str | None, output: str | None) -> None:
    chosen = format_of(format, output)
    warn(answer.caveats)
    emit([rendered(answer, chosen, text_width(output))], output, chosen)


def _packed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=_GZIP)
    yield from map(packer.compress, pieces)
    yield packer.flush()


def say(line: str) -> None:
    write_or_drop(sys.stderr, printable(line) + "\n")


def write_or_drop(stream: TextIO, text: str) -> None:
    """If nobody listens, Python would try again as it exits, and change the exit status."""
    try:
        print(text, end="", file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def warn(caveats: Iterable[Caveat]) -> None:
    for caveat in gathered(caveats):
        say(f"warning: {caveat.message} [{caveat.code}]")


def say_amendment(amendment: Amendment | None) -> None:
    for line in amendment_lines(amendment) if amendment else ():
        say(f"amendment: {line}")


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """It appears on a terminal once a run has taken a second."""
    started = time.monotonic()
    with ExitStack() as stack:
        bar: Progress | None = None

        def tell(events: int, share: float) -> None:
            nonlocal bar
            if time.monotonic() - started > _QUIET_SECONDS:
                bar = bar or _shown(stack)
                bar(events, share)

        yield tell if sys.stderr.isatty() else None


def _shown(stack: ExitStack) -> Progress:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}", progress.TimeRemainingColumn()
    bar = stack.enter_context(progress.Progress(*columns, console=Console(stderr=True), transient=True))
    task = bar.add_task("", total=1)
    return lambda events, share: bar.update(task, completed=share, description=f"{events:,} events")
