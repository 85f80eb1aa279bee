"""The `oval-rdf` command."""

from typing import Annotated

import typer
from typer import Option

import oval_rdf
from oval_rdf.cli import audit, compare, compile, convert, decide, evaluate, generate, monitor, rejects, serve, validate
from oval_rdf.cli.failures import guarded

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS = (evaluate.evaluate, decide.decide, monitor.monitor, compile.compile, validate.validate, convert.convert)
for command in (*_COMMANDS, compare.compare, rejects.rejects, serve.serve, audit.audit):
    app.command()(guarded(command))
generators = typer.Typer(help="Write seeded synthetic policies and logs.", rich_markup_mode=None)
app.add_typer(generators, name="generate")
for command in (generate.policy, generate.events):
    generators.command()(guarded(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"oval-rdf {oval_rdf.__version__}")
        raise typer.Exit


_VERSION = Option("--version", callback=_print_version, is_eager=True, help="Print the version.")


@app.callback()
def _about(version: Annotated[bool, _VERSION] = False) -> None:
    """Evaluate ODRL policies through SPARQL: audit a log, follow a stream, decide a request.

    Exit status: 0 compliant, permitted or well-formed; 1 not; 2 the question could not be answered.
    """


def main() -> None:
    app(prog_name="oval-rdf")
