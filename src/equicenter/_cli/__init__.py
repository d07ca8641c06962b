"""The command line. A command's module imports NumPy and the rest only once it runs."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import click

from .. import __version__
from .arguments import command_line
from .startup import claim_process
from .terminal import verbose_option

# Each names a module of this package that defines `command`.
COMMANDS = (
    "demo",
    "solve",
    "evaluate",
    "sweep",
    "fewest",
    "verify",
    "coreset",
    "generate",
    "compile",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f".{cmd_name}", __name__).command
        return command if "verbose" in [p.name for p in command.params] else verbose_option(command)

    def invoke(self, ctx: click.Context) -> Any:
        from .failures import plain_failures

        with plain_failures():
            return super().invoke(ctx)


@click.group(
    "equicenter",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="equicenter")
@verbose_option
def cli() -> None:
    """Choose k sites that serve the worst-off group best, with a bound that anyone can check.

    Try `equicenter demo`, then `equicenter solve --help`.
    """


def main() -> None:
    claim_process()
    cli(command_line(), prog_name="equicenter")
