"""The command line: arguments and terminal output, and no logic.

`commands` declares them all. The module of each command's name runs it, and prints its result.
"""

import gc
import io
import os
import sys
from typing import Any

import click

from shapgen.cli import commands
from shapgen.common.errors import InputError, encodable_names, error_text
from shapgen.common.resources import bundled
from shapgen.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a name's letters
                stream.reconfigure(errors="backslashreplace")
        try:
            with encodable_names():
                return super().invoke(ctx)
        except InputError as error:
            click.echo(error_text(error), err=True)
            ctx.exit(2)


def _print_firmware_folder(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        click.echo(bundled("firmware").as_posix())
        ctx.exit()


@click.group(
    cls=_Commands,
    commands=commands.IN_ORDER_OF_USE,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input or usage.",
)
@click.version_option(__version__, prog_name="shapgen")
@click.option(
    "--firmware-dir",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_firmware_folder,
    help="Print the folder of the reference application and shapgen.cmake, and exit.",
)
def main() -> None:
    """Plan fair Slepian-Wolf rates for sensor clusters, and generate verified tables and codecs.

    Results go to standard output, and warnings to standard error. No result depends on --jobs.
    Options keep working in later releases.
    """


def run() -> None:
    """The program's entry point."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        # In that locale no cluster or log could have an accent. UTF-8 spells the rest alike.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    # A large plan is millions of objects with no cycles among them. Searching them for garbage,
    # as they are made and again at exit, would take a fifth of a small rebuild.
    gc.set_threshold(200_000)
    try:
        main(prog_name="shapgen")
    finally:
        gc.freeze()
