"""The errors that users see. Each message names the file, the place and the cause."""


class OvalError(Exception):
    """The question could not be answered."""


class InputError(OvalError):
    """A policy, log, request, query or option cannot be read as it stands."""


class OtherPolicyError(InputError):
    """A compiled folder was made of another policy."""


class StateError(OvalError):
    """A saved state is damaged, belongs to another policy, or cannot be written."""


class LateEventError(OvalError):
    """An event is older than the stream's open window."""


class RemoteError(OvalError):
    """A pod, an endpoint or a cluster failed, or answered only in part."""


class UnavailableError(RemoteError):
    """A server is down or busy, and may come back. `retry_after` is how many seconds it asks for, up to an hour."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class AmbiguousError(ValueError):
    """Words could be read in two ways. Readers add the place, and raise an InputError."""


def missing_extra(need: str, extra: str) -> InputError:
    return InputError(f"{need}: install oval-rdf with its extra, as in pip install '.[{extra}]'")
