"""`phnet report`."""

from pathlib import Path
from typing import Annotated

import typer

from phnet.cli._common import ModelFile, Settings, echo, load_network
from phnet.cli._draw import Depth


def report(
    file: ModelFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The page: an .html file.")],
    until: Annotated[
        str | None, typer.Option(metavar="T", help="Simulate up to this time, such as '2 h'.")
    ] = None,
    depth: Depth = None,
    settings: Settings = None,
) -> None:
    """Write verdict, diagram, proof, equations and simulation to one page that works offline."""
    import phnet

    phnet.report(load_network(file, settings), output, until=until, depth=depth)
    echo(f"wrote {output}", error=True)
