"""How the exported queries grow with the log, on Oxigraph alone."""

import subprocess
from collections.abc import Iterator
from statistics import median

from pyoxigraph import RdfFormat, Store

from benchmarks.measuring import OVAL_RDF, Inputs, Row, seconds

_POLICY = """@prefix odrl: <http://www.w3.org/ns/odrl/2/> .
<p> odrl:permission [ odrl:action odrl:read ; odrl:duty [ odrl:action odrl:compensate ] ],
        [ odrl:action odrl:compensate, odrl:inform, odrl:distribute ],
        [ odrl:action odrl:print ;
          odrl:constraint [ odrl:leftOperand odrl:count ; odrl:operator odrl:lteq ; odrl:rightOperand 1000 ] ] ;
    odrl:prohibition [ odrl:action odrl:distribute ; odrl:remedy [ odrl:action odrl:inform ] ] .
"""
_SCAN = """PREFIX oval: <https://w3id.org/oval-rdf#>
SELECT ?action (MAX(?time) AS ?last) { ?event oval:action ?action ; oval:time ?time } GROUP BY ?action"""


def rows(inputs: Inputs) -> Iterator[Row]:
    policy, folder = inputs.folder / "duties-remedies-counts.ttl", inputs.folder / "compiled"
    policy.write_text(_POLICY)
    subprocess.run([*OVAL_RDF, "compile", policy, "-o", folder, "--force"], check=True, stdout=subprocess.DEVNULL)
    stores = [Store(), Store()]
    for store, events in zip(stores, (20_000, 200_000), strict=True):
        store.load(path=inputs.log(policy, events), format=RdfFormat.N_TRIPLES)
    for name, query, finish in (
        ("`valid.rq`", (folder / "valid.rq").read_text(), bool),
        ("`violations.rq`", (folder / "violations.rq").read_text(), list),
        ("One scan that groups by action", _SCAN, list),
    ):
        times = [[seconds(lambda s=store, q=query, f=finish: f(s.query(q))) for store in stores] for _ in range(5)]
        small, large = (median(each) for each in zip(*times, strict=True))
        yield (
            f"{name}, 200,000 against 20,000 events",
            f"{large:.2f} s; {small:.2f} s",
            f"{large / small:.1f}",
        )
