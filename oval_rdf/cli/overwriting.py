"""No command writes its output over one of its inputs."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from oval_rdf.cli.output import is_url
from oval_rdf.model.errors import InputError

# The parameters, of any command, that name what is read.
_INPUTS = ("policy", "more_policies", "files", "events", "request", "source", "state", "first", "second")
_INPUTS_BESIDE = ("knowledge", "profiles", "mapping", "queries", "first_knowledge", "second_knowledge")


def inputs_among(values: Mapping[str, Any]) -> list[str]:
    named = [str(each) for name in (*_INPUTS, *_INPUTS_BESIDE) for each in _listed(values.get(name))]
    contexts = [each.rpartition("=")[2] for each in _listed(values.get("contexts"))]
    return [each for each in (*named, *contexts) if each not in ("", "-")]


def _listed(value: Any) -> Iterator[Any]:
    yield from value if isinstance(value, list | tuple) else filter(None, [value])


def refuse_overwriting(output: str, inputs: Iterable[str]) -> None:
    if output != "-" and any(_lies_within(output, each) for each in inputs):
        raise InputError(f"{output}: is the state or an input, or lies within one; write the result elsewhere")


def refuse_replacing(files: Iterable[Path], inputs: Iterable[str]) -> None:
    """For a folder of files, which may well lie beside the inputs."""
    given = [each for each in inputs if not is_url(each)]
    for file in filter(Path.exists, files):
        refuse_overwriting(str(file), [each for each in given if Path(each).is_file()])


def _lies_within(output: str, given: str) -> bool:
    if is_url(output) or is_url(given):
        return Path(output).is_relative_to(given)
    written, read = Path(output), Path(given)
    if written.exists() and not written.is_file():
        return False  # a device, such as /dev/null
    # Where letter case does not count, one file has several names.
    is_same = written.exists() and read.exists() and written.samefile(read)
    return is_same or written.resolve().is_relative_to(read.resolve())
