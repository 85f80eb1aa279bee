"""`oval-rdf compile`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from oval_rdf.cli.output import emit, say, warn
from oval_rdf.cli.overwriting import refuse_replacing
from oval_rdf.cli.shared import POLICY, SEMANTICS, PolicyArgument, Shared, with_options
from oval_rdf.model.wording import printable
from oval_rdf.write.files import refuse_url


@with_options(*POLICY, *SEMANTICS)
def compile(
    shared: Shared,
    policy: PolicyArgument,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    force: Annotated[bool, Option("--force", help="Overwrite edits, and carry none over.")] = False,
) -> int:
    """Write a policy as SPARQL queries and SHACL shapes."""
    from oval_rdf.rewrite.folder import write_folder
    from oval_rdf.rewrite.folder.carrying import carried_edits, with_edits
    from oval_rdf.rewrite.folder.conflicts import ConflictError

    refuse_url(output, "a compiled folder")
    compiled = shared.compiled(policy)
    compiled.refuse_if_strict(compiled.caveats)
    files = compiled.folder_files()
    refuse_replacing((output / path for path in files), shared.inputs)
    try:
        carried = [] if force else carried_edits(output, files, compiled.former)
    except ConflictError as error:
        for conflict in error.conflicts:
            for line in conflict.shown():
                say(line)
        raise
    write_folder(output, with_edits(files, carried), force=True)
    for edit in carried:
        moved = f" to {output / edit.path}" if edit.path != edit.source else ""
        say(f"carried over the edit of {output / edit.source}{moved}")
    warn(compiled.caveats)
    emit((f"{printable(str(output / path))}\n" for path in files), None, "text")
    return 0
