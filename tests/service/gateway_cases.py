"""What the tests of the routes for gateways share."""

from itertools import count

from tests.cases import PROLOGUE

SITE = "http://site.example"
_NUMBERS = count()


def where(left, operator, right):
    return f"[ odrl:leftOperand {left} ; odrl:operator odrl:{operator} ; odrl:rightOperand {right} ]"


def whose(scope, left, right):
    """An assignee or a target that is given by a refinement."""
    term, kind = {"party": ("assignee", "Party"), "asset": ("target", "Asset")}[scope]
    return f"odrl:{term} [ a odrl:{kind}Collection ; odrl:refinement {where(left, 'eq', right)} ]"


def permits(rule):
    return f"ex:terms odrl:permission [ {rule} ] .\n"


def prohibits(rule):
    return f"ex:terms odrl:prohibition [ {rule} ] .\n"


def hourly(uses):
    window = where("odrl:timeInterval", "eq", '"PT1H"^^xsd:duration')
    return f"odrl:constraint {where('odrl:count', 'lteq', uses)}, {window}"


READING = "odrl:action odrl:read"
TWO_EACH = permits(f"{READING} ; odrl:target <{SITE}/> ; oval:per oval:party ; {hourly(2)}")
ALL_BUT_PRIVATE = permits("odrl:action odrl:use") + prohibits(f"odrl:action odrl:use ; odrl:target <{SITE}/private/>")


def new_monitor(service, policy, **settings):
    """Gives its path."""
    path = f"/monitors/m{next(_NUMBERS)}"
    response = service.put(path, json={"policy": PROLOGUE + policy, **settings})
    assert response.status_code == 201, response.text
    return path


def forwarded(service, monitor, target="/a", *, method="GET", user=None, headers=None):
    """Asks as nginx or Traefik would."""
    told = {"X-Forwarded-Method": method, "X-Forwarded-Host": "site.example", "X-Forwarded-Uri": target}
    told |= ({"X-User": user} if user else {}) | (headers or {})
    return service.get(f"{monitor}/auth", headers={name: value.encode() for name, value in told.items()})


def uses(service, monitor):
    return service.get(f"{monitor}/report").json()["events"]
