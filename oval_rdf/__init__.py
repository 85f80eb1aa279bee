"""An ODRL policy evaluator that rewrites rules into SPARQL.

These names are the public API. Everything in the subpackages is internal.
"""

from oval_rdf.api.answers import Decision, Result
from oval_rdf.api.comparing import Comparison, compare
from oval_rdf.api.inputs import Document, Endpoint, Url
from oval_rdf.api.monitor import Monitor
from oval_rdf.api.offline import evaluate
from oval_rdf.model.caveats import Caveat, StrictError
from oval_rdf.model.comparison import DutyDifference
from oval_rdf.model.errors import InputError, LateEventError, OvalError, RemoteError, StateError
from oval_rdf.model.event import Event
from oval_rdf.model.result import Amendment, Debt, Quota, Reason, Violation

__version__ = "0.1.0"
__all__ = [
    "Amendment",
    "Caveat",
    "Comparison",
    "Debt",
    "Decision",
    "Document",
    "DutyDifference",
    "Endpoint",
    "Event",
    "InputError",
    "LateEventError",
    "Monitor",
    "OvalError",
    "Quota",
    "Reason",
    "RemoteError",
    "Result",
    "StateError",
    "StrictError",
    "Url",
    "Violation",
    "compare",
    "evaluate",
]
