"""`phnet draw`."""

from pathlib import Path
from typing import Annotated

import typer

from phnet._files import check_destination
from phnet.cli._check import TimeLimit, seconds
from phnet.cli._common import ModelFile, Settings, echo, load_network

Depth = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="Open this many levels of nested blocks in the diagram."),
]


def draw(
    file: ModelFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The picture: .svg, .png, .pdf or .dot.")
    ],
    check: Annotated[
        bool, typer.Option("--check", help="Check stability, and show verdicts and gains.")
    ] = False,
    depth: Depth = None,
    fold: Annotated[bool, typer.Option(help="Draw a run of repeated blocks as one.")] = True,
    flowsheet: Annotated[
        bool | None,
        typer.Option(
            "--flowsheet/--blocks",
            help="Draw a flowsheet, as by default if there are streams, or a block diagram.",
        ),
    ] = None,
    streams: Annotated[
        bool, typer.Option("--streams", help="Write each stream's steady state on it.")
    ] = False,
    time_limit: TimeLimit = None,
    settings: Settings = None,
) -> None:
    """Draw the block diagram or the flowsheet."""
    import phnet
    from phnet.views._face import picture_format

    picture_format(output)
    check_destination(output)
    network = load_network(file, settings)
    certificate = phnet.check(network, time_limit=seconds(time_limit)) if check else None
    phnet.draw(
        network,
        output,
        certificate=certificate,
        depth=depth,
        fold=fold,
        flowsheet=flowsheet,
        streams=streams,
    )
    echo(f"wrote {output}", error=True)
