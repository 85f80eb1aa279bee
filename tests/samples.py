"""Small inputs that many tests share."""

import sys
from pathlib import Path

from oval_rdf import Document, Event
from tests.cases import EX, PROLOGUE

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = ROOT / "examples" / "library"
DATASPACE = ROOT / "examples" / "dataspace"
ODRL = "http://www.w3.org/ns/odrl/2/"
OVAL = "https://w3id.org/oval-rdf#"
COMMAND = [sys.executable, "-m", "oval_rdf"]

QUOTA = """ex:policy odrl:permission ex:thrice . ex:thrice odrl:action odrl:read ;
    odrl:constraint [ odrl:leftOperand odrl:count ; odrl:operator odrl:lteq ; odrl:rightOperand 3 ] ."""
REMEDY = """ex:policy odrl:permission [ odrl:action odrl:use ] ; odrl:prohibition ex:noSharing, ex:noDeleting .
    ex:noSharing odrl:action odrl:distribute ; odrl:remedy ex:tell . ex:tell odrl:action odrl:inform .
    ex:noDeleting odrl:action odrl:delete ."""


def turtle(text, name="policy.ttl"):
    return Document(PROLOGUE + text, name)


def only_if(left, operator, right):
    """A policy that permits reading under one constraint."""
    constraint = f"[ odrl:leftOperand {left} ; odrl:operator odrl:{operator} ; odrl:rightOperand {right} ]"
    return turtle(f"ex:policy odrl:permission ex:rule . ex:rule odrl:action odrl:read ; odrl:constraint {constraint} .")


def at(second):
    return f"2026-03-01T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}Z"


def event(second=0, action="read", **more):
    return Event(time=at(second), action=action, **more)


def triples(number, action="read", second=None):
    """An event as N-Triples."""
    subject, time = f"<{EX}e{number}>", at(number if second is None else second)
    return (
        f'{subject} <{OVAL}time> "{time}"^^<http://www.w3.org/2001/XMLSchema#dateTime> .\n'
        f"{subject} <{OVAL}action> <{ODRL}{action}> .\n{subject} <{OVAL}party> <{EX}alice> .\n"
    )


def kinds(result):
    return [violation.kind for violation in result.violations]


def codes(answer):
    return [caveat.code for caveat in answer.caveats]
