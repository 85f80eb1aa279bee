"""`Graph().parse("log.csv", format="oval-csv")`."""

import warnings
from typing import Any

import rdflib
from rdflib.parser import InputSource, Parser

from oval_rdf.api.convert import converted
from oval_rdf.api.inputs import each_input
from oval_rdf.api.options import checked
from oval_rdf.read.syntax.sources import Source


class TableParser(Parser):
    """Gives the event graph that `convert` writes. `parse` takes `policy=` and the options for tables."""

    def parse(self, source: InputSource, sink: rdflib.Graph, policy: object = (), **options: Any) -> None:
        stream = source.getByteStream() or source.getCharacterStream()
        content = stream.read() if stream else b""
        settings = checked(options)  # type: ignore[arg-type]
        name = str(getattr(stream, "name", None) or source.getSystemId() or "table.csv")
        data = content.encode() if isinstance(content, str) else content
        table = Source(name, data=data, media_type="text/csv", encoding=settings.reading.encoding)
        pieces, caveats = converted(table, each_input(policy), settings, "nt")
        for caveat in caveats:
            warnings.warn(caveat.message, stacklevel=3)
        sink.parse(data="".join(pieces), format="nt")
