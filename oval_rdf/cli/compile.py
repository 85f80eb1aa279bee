"""`oval-rdf compile`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from oval_rdf.cli.output import emit, warn
from oval_rdf.cli.overwriting import refuse_replacing
from oval_rdf.cli.shared import POLICY, SEMANTICS, PolicyArgument, Shared, with_options
from oval_rdf.model.wording import printable
from oval_rdf.write.files import refuse_url


@with_options(*POLICY, *SEMANTICS)
def compile(
    shared: Shared,
    policy: PolicyArgument,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    force: Annotated[bool, Option("--force", help="Overwrite edited files too.")] = False,
) -> int:
    """Write a policy as SPARQL queries and SHACL shapes."""
    from oval_rdf.rewrite.folder import write_folder

    refuse_url(output, "a compiled folder")
    compiled = shared.compiled(policy)
    compiled.refuse_if_strict(compiled.caveats)
    files = compiled.folder_files()
    refuse_replacing((output / path for path in files), shared.inputs)
    write_folder(output, files, force=force)
    warn(compiled.caveats)
    emit((f"{printable(str(output / path))}\n" for path in files), None, "text")
    return 0
