"""Runs `phnet` commands in this process."""

from typer.testing import CliRunner

from phnet.cli._main import app


def run(*arguments):
    """The result, with `exit_code`, `stdout` and `stderr`."""
    return CliRunner().invoke(app, [str(item) for item in arguments], catch_exceptions=False)
