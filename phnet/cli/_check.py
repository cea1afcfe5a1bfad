"""`phnet check` and `phnet verify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from phnet.cli._common import (
    AsJson,
    ModelFile,
    Region,
    Saved,
    Settings,
    Uncertain,
    echo,
    load_system,
    print_json,
)

TimeLimit = Annotated[
    float | None,
    typer.Option(
        min=0,
        metavar="SECONDS",
        help="Stop searching after this time.",
        show_default="120, and more above 100,000 states",
    ),
]
_PLAIN = str.maketrans({"├": "+", "└": "`", "─": "-", "│": "|", "…": ":", "∞": "inf"})


def seconds(time_limit: float | None) -> float:
    from phnet.stability._face import TIME_LIMIT

    return TIME_LIMIT if time_limit is None else time_limit


def check(
    file: ModelFile,
    certificate: Saved = None,
    time_limit: TimeLimit = None,
    widen: Annotated[
        bool, typer.Option("--widen", help="Spend the time limit on the largest proved set.")
    ] = False,
    region: Region = None,
    uncertain: Uncertain = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Prove stability subsystem by subsystem, and print the proof."""
    import phnet
    from phnet._files import check_destination

    if certificate:
        check_destination(certificate)
    result = phnet.check(
        load_system(file, settings, region, uncertain), time_limit=seconds(time_limit), widen=widen
    )
    if certificate:
        phnet.save_certificate(result, certificate)
    if as_json:
        print_json(result.to_dict())
    else:
        unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")
        echo(result if unicode else str(result).translate(_PLAIN))
    if certificate:
        echo(f"wrote {certificate}", error=True)
    if not result.proved:
        raise typer.Exit(1)


def verify(
    file: ModelFile,
    certificate: Annotated[
        Path, typer.Argument(metavar="CERTIFICATE", help="A file written with --certificate.")
    ],
    region: Region = None,
    uncertain: Uncertain = None,
    settings: Settings = None,
) -> None:
    """Re-check a saved certificate against the model, in ball arithmetic."""
    import phnet
    from phnet.assembly._face import requested_region
    from phnet.intervals._face import covers

    system = load_system(file, settings, region, uncertain)
    saved = phnet.load_certificate(certificate)
    found = phnet.verify(system, saved)
    echo(f"{system.name}: {found}")
    if found.verdict == "unstable" or not isinstance(saved, phnet.Certificate):
        return
    if not covers(found.uncertain, system.uncertain):
        raise phnet.VerificationError(
            f"the certificate does not cover what {file} has as uncertain"
        )
    if not covers(
        found.region or {}, requested_region(system, None, saved.equilibrium, system.uncertain)
    ):
        problem = f"the certificate does not cover the region that {file} asks for"
        if saved.covers_request is not False:
            raise phnet.VerificationError(f"{problem}; run check again")
        echo(f"note: {problem}", error=True)
