"""The entry point: finds the subcommand, and turns any failure into one message."""

import gc
import importlib
import os
import sys
import threading
import traceback
import warnings
from typing import Any

import click

from xsimval import __version__
from xsimval.core.errors import InputError, XsimvalWarning, spelled_as
from xsimval.wording.names import printable

_COMMANDS = [
    "validate",
    "calibrate",
    "stylized-facts",
    "compare",
    "report",
    "inspect",
    "simulate",
    "demo",
]
_START_UP_SECONDS = 5


class _Failure(click.ClickException):
    """Exit code 1 is kept for a rejected model."""

    exit_code = 2

    def __init__(self, message: str) -> None:
        super().__init__(printable(message.replace("\n", " ")))


def _show_warning(message: Warning | str, category: type[Warning], *args: Any, **_: Any) -> None:
    kind = "Note" if issubclass(category, XsimvalWarning) else category.__name__
    click.echo(printable(f"{kind}: {message}".replace("\n", " ")), err=True)


class _Commands(click.Group):
    """Imports a subcommand's module only when it is wanted."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as a process of its own, which spares the garbage collector its start and its end.

        Imports make many objects and little garbage, so searching them is time lost.
        """
        gc.disable()
        timer = threading.Timer(_START_UP_SECONDS, gc.enable)
        timer.daemon = True
        timer.start()
        try:
            return super().__call__(*args, **kwargs)
        finally:
            timer.cancel()
            gc.freeze()
            gc.enable()

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        module = name.replace("-", "_")
        if name.replace("_", "-") not in _COMMANDS:
            return None
        return importlib.import_module(f"xsimval.cli.{module}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        options = [p for p in command.params if isinstance(p, click.Option)] if command else []
        ctx.with_resource(spelled_as({str(p.name): p.opts[0] for p in options}))
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except (click.exceptions.Exit, click.UsageError):
                raise
            except click.ClickException as error:
                raise _Failure(error.format_message()) from None
            except BrokenPipeError:
                # Python would fail again, in flushing the stream as it exits.
                sys.stdout = None
                raise click.exceptions.Exit(2) from None
            except (KeyboardInterrupt, click.Abort):
                raise _Failure("Interrupted.") from None
            except (InputError, OSError) as error:
                raise _Failure(str(error)) from None
            except Exception as error:
                if os.environ.get("XSIMVAL_TRACEBACK"):
                    traceback.print_exc()
                raise _Failure(
                    f"{type(error).__name__}: {error} (XSIMVAL_TRACEBACK=1 shows where)"
                ) from None


@click.group(cls=_Commands, name="xsimval")
@click.version_option(__version__)
def main() -> None:
    """Validate simulation ensembles against observed history."""
