"""The `oval-rdf` command."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer
from typer import Option

import oval_rdf
from oval_rdf.cli import compile, convert, decide, evaluate, generate, monitor, serve, validate
from oval_rdf.cli.output import say, write_or_drop
from oval_rdf.model.errors import OvalError

FAILED = 2
INTERRUPTED = 130


def guarded(command: Callable[..., int]) -> Callable[..., None]:
    """`command` returns its exit status. A failure becomes one line, and never exits 0 or 1."""

    @wraps(command)
    def run(**options: Any) -> None:
        status = FAILED
        try:
            answer = command(**options)
            sys.stdout.flush()
            status = answer
        except OvalError as error:
            say(f"error: {error}")
        except KeyboardInterrupt:
            say("interrupted")
            status = INTERRUPTED
        except OSError as error:
            say(f"error: {error.filename or 'the output'}: {error.strerror or error}")
            write_or_drop(sys.stdout, "")
        except MemoryError:
            say("error: out of memory")
        except BaseException as error:  # a panic in Oxigraph is not an Exception
            if os.environ.get("OVAL_RDF_DEBUG"):
                sys.excepthook(type(error), error, error.__traceback__)
            say(f"error: a bug in oval-rdf: {type(error).__name__}: {error}. OVAL_RDF_DEBUG=1 shows where")
        raise typer.Exit(status)

    return run


app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS = (evaluate.evaluate, decide.decide, monitor.monitor, compile.compile, validate.validate, convert.convert)
for command in (*_COMMANDS, serve.serve):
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
