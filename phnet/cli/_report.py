"""`phnet report`."""

from pathlib import Path
from typing import Annotated

import typer

from phnet.cli._check import TimeLimit, seconds
from phnet.cli._common import ModelFile, Region, Settings, Uncertain, echo, load_network
from phnet.cli._draw import Depth


def report(
    file: ModelFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The page: an .html file.")],
    until: Annotated[
        str | None, typer.Option(metavar="T", help="Simulate up to this time, such as '2 h'.")
    ] = None,
    depth: Depth = None,
    time_limit: TimeLimit = None,
    region: Region = None,
    uncertain: Uncertain = None,
    settings: Settings = None,
) -> None:
    """Write verdict, diagram, proof, equations and simulation to one page that works offline."""
    import phnet

    network = load_network(file, settings, region, uncertain)
    phnet.report(network, output, until=until, depth=depth, time_limit=seconds(time_limit))
    echo(f"wrote {output}", error=True)
