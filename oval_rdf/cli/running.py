"""Runs a command so that a failure is one line, and never exits 0 or 1."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import typer

from oval_rdf.model.errors import OvalError
from oval_rdf.model.wording import printable

_Parameters = ParamSpec("_Parameters")
FAILED = 2
INTERRUPTED = 130


def say(line: str) -> None:
    """Writes to standard error. If nobody listens there, the exit status must still be right."""
    try:
        print(printable(line), file=sys.stderr, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def guarded(command: Callable[_Parameters, int]) -> Callable[_Parameters, None]:
    """`command` returns its exit status."""

    @wraps(command)
    def run(*arguments: _Parameters.args, **options: _Parameters.kwargs) -> None:
        status = FAILED
        try:
            answer = command(*arguments, **options)
            sys.stdout.flush()
            status = answer
        except OvalError as error:
            say(f"error: {error}")
        except KeyboardInterrupt:
            say("interrupted")
            status = INTERRUPTED
        except OSError as error:
            say(f"error: {error.filename or 'the output'}: {error.strerror or error}")
            _discard_unwritten_output()
        except MemoryError:
            say("error: out of memory")
        except BaseException as error:  # a panic in Oxigraph is not an Exception
            if os.environ.get("OVAL_RDF_DEBUG"):
                sys.excepthook(type(error), error, error.__traceback__)
            say(f"error: a bug in oval-rdf: {type(error).__name__}: {error}. OVAL_RDF_DEBUG=1 shows where")
        raise typer.Exit(status)

    return run


def _discard_unwritten_output() -> None:
    """Else Python would try again as it exits, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
