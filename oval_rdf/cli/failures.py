"""A failure becomes one line, and never exits 0 or 1."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from oval_rdf.cli.output import say, warn, write_or_drop
from oval_rdf.model.caveats import StrictError
from oval_rdf.model.errors import OvalError

FAILED = 2
INTERRUPTED = 130


def guarded(command: Callable[..., int]) -> Callable[..., None]:
    """`command` returns its exit status."""

    @wraps(command)
    def run(**options: Any) -> None:
        status = FAILED
        try:
            answer = command(**options)
            sys.stdout.flush()
            status = answer
        except StrictError as error:
            warn(error.caveats)
            say("error: --strict gives no pass where a warning could hide a violation")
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
