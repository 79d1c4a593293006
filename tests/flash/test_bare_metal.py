"""The programmers' argument lists, put to those tools' own parsers. No probe or port is opened."""

import shlex
from pathlib import Path

import click
import pytest

from shapgen.flash import bare_metal
from tests import games
from tests.support import cli, library


@pytest.fixture
def flash(tmp_path, monkeypatch):
    """Builds and flashes with some `[device]` keys. Gives the result, and the commands run."""

    def flash(settings, *options, outcome=(True, "")):
        commands, out = [], tmp_path / "my out; $(x)"
        monkeypatch.setattr(
            bare_metal, "run_tool", lambda command, _: commands.append(command) or outcome
        )
        monkeypatch.setattr(bare_metal, "find_tool", lambda name: [name])
        path = games.components_file(tmp_path, {"a": 1}, {"x": "a"}, f"[device]\n{settings}")
        assert cli("build", path, "-o", out).exit_code == 0
        return cli("flash", path, "-o", out, *options), commands

    return flash


def test_pyocd_accepts_its_arguments(flash):
    tool = library("pyocd.__main__").PyOCDTool()
    result, (command,) = flash(
        'table_address = 0x3C000\nprogrammer = "pyocd"\nchip = "nrf51"\nport = "--x; y"'
    )
    parsed = tool._parser.parse_args(command[1:])
    assert (result.exit_code, command[0], parsed.cmd) == (0, "pyocd", "load")
    assert (parsed.unique_id, parsed.target_override, parsed.erase, parsed.format) == (
        "--x; y",
        "nrf51",
        "sector",
        "hex",
    )
    assert [Path(file).read_bytes()[:1] for file in parsed.file] == [b":"]


def test_esptool_accepts_its_arguments(flash, monkeypatch):
    esptool = library("esptool")
    result, (command,) = flash(
        'table_address = 0x110000\nchip = "esp32c3"', "--programmer", "esptool", "--port", "COM7"
    )
    parsed = {}

    def parse_only(**values):
        parsed.update(values)
        parsed["magic"] = [(address, file.read(4)) for address, file in values["addr_filename"]]
        parsed["outer"] = click.get_current_context().parent.params

    monkeypatch.setattr(esptool.cli.commands["write-flash"], "callback", parse_only)
    esptool.main(command[1:])
    assert (result.exit_code, parsed["outer"]["port"], parsed["outer"]["chip"]) == (
        0,
        "COM7",
        "esp32c3",
    )
    assert (parsed["magic"], parsed["erase_all"]) == ([(0x110000, b"SHPG")], False)


def test_a_dry_run_prints_the_command_and_a_failure_its_reason(flash):
    library("esptool")
    settings = 'table_address = 0\nprogrammer = "esptool"\nport = "COM7"'
    failed, (command,) = flash(settings, outcome=(False, "Connecting\nNo serial data received.\n"))
    assert (failed.exit_code, "esptool failed: No serial data received." in failed.stdout) == (
        1,
        True,
    )
    dry, commands = flash(settings, "--dry-run")
    assert (commands, shlex.split(dry.stdout.split("would run ")[1])) == ([], command)


@pytest.mark.parametrize(
    ("settings", "words"), [("", "Set table_address"), ("table_address = 0", "Set chip")]
)
def test_what_a_programmer_needs_is_asked_for(flash, settings, words):
    result, commands = flash(settings, "--programmer", "pyocd", "--port", "1")
    assert (result.exit_code, words in result.stderr, commands) == (2, True, [])
