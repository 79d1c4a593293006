"""Each command's arguments and help.

A command's own module is imported only when it runs, so that `--help` waits for no NumPy.
"""

from pathlib import Path
from typing import Any

import click

_PATH = click.Path(path_type=Path, readable=False)


def _target_names(
    _: click.Context, __: click.Parameter, lists: tuple[str, ...]
) -> list[str] | None:
    if not lists:
        return None
    from shapgen.run.targets.registry import check_target_names

    return check_target_names(name.strip() for names in lists for name in names.split(","))


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


_topology_argument = click.argument("path", metavar="TOPOLOGY", type=_PATH)
_out_option = click.option(
    "-o",
    "--out",
    type=_PATH,
    default="build",
    metavar="OUT",
    help="The output folder.",
    show_default=True,
)
_templates_option = click.option(
    "--templates", type=_PATH, metavar="DIR", help="Templates that replace shapgen's own."
)
_jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes to work in.  [default: one for each core]",
)
_scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Plan on the workers of this Dask scheduler. They need the same shapgen and none of your "
    "files, and are awaited for Dask's distributed.comm.timeouts.connect.",
)
_target_option = click.option(
    "--target",
    "targets",
    metavar="T,...",
    multiple=True,
    callback=_target_names,
    help="Where to verify: micropython, host, cortex-m0, cortex-m4, rv32, avr.  "
    "[default: all that are installed]",
)
_cluster_option = click.option(
    "--cluster", metavar="NAME", help="One cluster, or sink.  [default: all that have a port]"
)
_port_option = click.option("--port", metavar="PORT", help="That board's port, or its probe's id.")
_programmer_option = click.option(
    "--programmer",
    type=click.Choice(["mpremote", "pyocd", "esptool"]),
    help="The tool that reaches the board.  [default: the topology's, or mpremote]",
)


@click.command()
@click.argument("logs", nargs=-1, metavar="LOG...", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path),
    default="topology.toml",
    show_default=True,
    help="The file to write.",
)
@click.option("--example", metavar="NAME", help="Write out a shipped example, such as wind-mast.")
@click.option("--clusters", type=click.IntRange(1), metavar="N", help="Group correlated sensors.")
@click.option("--columns", type=_names, metavar="A,B,...", help="Names for the columns.")
@click.option(
    "--value",
    metavar="COLUMN",
    multiple=True,
    help="A sensor's readings; repeat for several quantities.",
)
@click.option("--sensor", metavar="COLUMN", help="The column that names the sensor.")
@click.option("--time", metavar="COLUMN", multiple=True, help="The time; repeat for several.")
@click.option("--period", type=float, metavar="SECONDS", help="The time between samples.")
@click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Read only such rows.")
@click.option("--hold", is_flag=True, default=None, help="The log has only changes.")
@click.option("--timezone", metavar="ZONE", help="Of local stamps, such as Europe/Berlin.")
@click.option(
    "--step",
    metavar="[NAME=]STEP",
    multiple=True,
    help="The quantiser's step, of all or of one quantity or sensor.",
)
@click.option(
    "--wrap", metavar="[NAME=]TURN", multiple=True, help="Where readings come round, such as 360."
)
@click.option(
    "--link",
    type=click.Choice(["two-way", "one-way"]),
    help="One-way if no sensor listens, or with several quantities.",
)
@click.option(
    "--radio",
    type=click.Choice(["lorawan", "802.15.4", "metered"]),
    is_flag=False,
    flag_value="lorawan",
    help="Add a usual [radio], by default LoRaWAN, to plan in airtime and days.",
)
@click.option("--missing", metavar="TEXT", multiple=True, help="A value that means a gap.")
@click.option("--range", type=(float, float), metavar="LOW HIGH", help="The valid readings.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For 01/02/03.")
@click.option("--time-unit", type=click.Choice(["days", "s", "ms", "us", "ns"]), help="Of numbers.")
@click.option("--decimal", metavar="MARK", help='"." or ",".')
@click.option(
    "--delimiter", metavar="CHARACTER", help="What parts the cells. A space means any blanks."
)
@click.option("--encoding", metavar="NAME", help="Of text that is not Unicode.  [default: cp1252]")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
def init(**arguments: Any) -> None:
    """Write a commented topology file, guessed from a log.

    It marks each guess, adds a [codec] if the readings allow one, and never overwrites a file. A
    folder as LOG means all files in it.

    Options are for what is not guessed, or is guessed wrongly. The columns of a log with no header
    row are named 1, 2, 3 and so on.
    """
    from shapgen.cli.init import run_init

    run_init(**arguments)


@click.command()
@_topology_argument
@click.option("--json", "as_data", is_flag=True, help="Print the plan as JSON.")
@_jobs_option
@_scheduler_option
def plan(**arguments: Any) -> None:
    """Print each cluster's subgames and rates.

    A plan from a log is held against that log in two ways. Each warns with the margin that would
    cover a shortfall:

    \b
    - The rows that hold some group of sensors need over 1% more than it gets
      while the others are dead, as when a sensor was installed late.
    - The back-test plans from the first half of the log, and the second half
      needs over 3% more. This takes 30 readings in each half.

    With a [codec], a shortfall only costs bits, so both warn from 10%.

    A two-way codec's saving on the air counts packet_overhead and the header's answers, against
    encoders that get no answers. It can be a loss: what the answers buy is that every reading
    arrives. Where sensors withhold bits it may be out by 7%, so let replay settle a close call.

    With a [radio], it compares the ways to send, and recommends one. Each limit that the present
    way breaks gets a warning.
    """
    from shapgen.cli.plan import run_plan

    run_plan(**arguments)


@click.command()
@_topology_argument
@_out_option
@click.option("--verify", is_flag=True, help="Then run the generated code against the reference.")
@click.option("--check", is_flag=True, help="Write nothing, and exit 1 if OUT is stale.")
@_target_option
@_templates_option
@click.option(
    "--depfile",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write a Makefile rule that names the inputs, and the folders of globs, so that a new "
    "log makes OUT stale.",
)
@_jobs_option
@_scheduler_option
def build(**arguments: Any) -> None:
    """Plan and generate what changed.

    Each header gets a folder in OUT. Unless you verify, only those whose inputs changed are planned
    again, but the result is always that of a clean build. It names the boards and sensors to flash,
    and the servers that need a new decoder.

    A killed build leaves each folder wholly old or new. On Windows one may be absent until the next
    build. Builds in one OUT take turns.

    It removes only files that it wrote, which .shapgen.json lists. It restores those that were
    edited, and says where it kept yours: in OUT/.shapgen, beside a lock, a cache and the one-way
    models that were replaced. No build needs that folder.
    """
    from shapgen.cli.build import run_build

    run_build(**arguments)


@click.command()
@_topology_argument
@_out_option
@_target_option
@_jobs_option
@_scheduler_option
def verify(**arguments: Any) -> None:
    """Run the code that is in OUT against the reference.

    The files run as they are, against answers that are found by another method than the one that
    made them. An edited file passes only if it ran. For each processor, it prints what the code
    costs.

    Run both MicroPython and C: a fault that only costs bits shows as a difference between them.

    It exits 1 for a wrong answer, a crash or a hang, and also if no target ran, or one that
    --target names is missing. The targets need:

    \b
    micropython  Nothing, or a unix port named in SHAPGEN_MICROPYTHON.
    host         The compiler that CC names; or else the first cc, gcc or
                 clang that works, or the mcu extra.
    cortex-m0, cortex-m4, rv32
                 The mcu extra.
    avr          avr-gcc, avr-libc and simavr; a table and header_ram within
                 32 KiB.

    A one-way cluster's decoder.js runs on QuickJS, which is installed with shapgen. Intel Macs and
    Windows for Arm need node instead. It says if the script was not run.
    """
    from shapgen.cli.verify import run_verify

    run_verify(**arguments)


@click.command()
@_topology_argument
@click.argument("logs", nargs=-1, metavar="[LOG]...", type=click.Path(path_type=Path))
@_out_option
@click.option(
    "--loss",
    type=click.FloatRange(0, 1),
    default=0.0,
    metavar="P",
    help="The chance that the radio loses a packet, either way.",
)
@click.option(
    "--burst",
    type=click.FloatRange(1),
    metavar="LENGTH",
    help="On a one-way link, lose packets in bursts of this mean length. The table and the "
    "capture are then those of the bursts.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of those losses.")
@click.option(
    "--capture",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write every packet there: the sensors' link in CLUSTER.jsonl, and what the header "
    "forwards in CLUSTER.sink.jsonl.",
)
@click.option("--json", "as_data", is_flag=True, help="Print the figures as JSON.")
@click.option(
    "--target",
    type=click.Choice(["host", "micropython"]),
    help="The code to run.  [default: host, the C, if there is a compiler]",
)
@_jobs_option
def replay(**arguments: Any) -> None:
    """Send a log through the codec that is in OUT.

    LOG is read with the keys of the topology's [source]. The default is the topology's own. Nothing
    is planned again, and every packet counts, lost or not. It exits 1 if a reading is wrong.

    On a two-way link, a lost reading fails too.

    On a one-way link a loss is a result, and only a reading that no packet held fails. A row has
    arrived if all its readings have. That share is given for independent losses, and for the same
    loss in bursts of 4 packets on average, or the least that the loss allows.
    """
    from shapgen.cli.replay import run_replay

    run_replay(**arguments)


@click.command()
@_topology_argument
@_out_option
@_cluster_option
@_port_option
@_programmer_option
@click.option("--force", is_flag=True, help="Replace what is, or may be, somebody else's.")
@click.option("--dry-run", is_flag=True, help="Say what would be done, and write nothing.")
@_templates_option
def flash(**arguments: Any) -> None:
    """Put tables on boards.

    It refuses stale output. If a board fails, it goes on with the others, and then exits 1.
    """
    from shapgen.cli.flash import run_flash

    run_flash(**arguments)


@click.command()
@_topology_argument
@_out_option
@_cluster_option
@_port_option
@_programmer_option
@_templates_option
def status(**arguments: Any) -> None:
    """List each board's table against the plan's.

    It refuses stale output, and exits 1 unless every board is up to date.
    """
    from shapgen.cli.flash import run_status

    run_status(**arguments)


@click.command()
@click.argument("folder", metavar="OUT/CLUSTER", type=_PATH)
@click.argument("capture", type=click.Path(readable=False, allow_dash=True))
@click.option(
    "--start",
    type=click.IntRange(0),
    default=0,
    metavar="SAMPLE",
    help="The first row, for a capture that begins later than sample 0.",
)
@click.option(
    "--sensor",
    "sensors",
    multiple=True,
    metavar="NAME[=DEVICE]",
    help="Show this sensor, which the server calls DEVICE, and no others. May be repeated.",
)
@click.option(
    "--port",
    "ports",
    type=click.IntRange(1, 223),
    multiple=True,
    metavar="FPORT",
    help="Read only the uplinks on this LoRaWAN port. May be repeated.",
)
@click.option(
    "--long",
    is_flag=True,
    help="One-way: a line for each row of each sensor. Without it, a stream's first readings "
    "fix the columns, and a device that comes later is an error.",
)
@_jobs_option
def decode(folder: Path, capture: str, jobs: int | None, **choices: Any) -> None:
    """Turn captured packets into CSV.

    It needs only the cluster's folder, or its codec.bin or uplink.bin. CAPTURE is a file, or - for
    standard input. It holds the uplink messages of The Things Stack or ChirpStack, or a packet a
    line, in the order sent: {"from": "ridge", "hex": "07a1..."}. There "from" is null for a header
    or logger, and "lost": true marks a packet that did not arrive.

    The columns are sample, counted from 0, and each sensor or SENSOR/QUANTITY, in exact decimals. A
    cell is empty for a gap, or if it was not decoded.

    From one-way sensors, a stream's rows are printed as they settle, and Ctrl-C prints those that
    wait. It exits 1 if a line is broken, or a packet is of no model in the folder. A lost packet is
    no failure: standard error counts its cells.

    A two-way link's packets, and a header's, are decoded when the input ends, and get no times. It
    exits 1 for a cell that was not decoded, or a message that gave no readings.
    """
    from shapgen.cli.decode import run_decode
    from shapgen.run.receiving.receiver import Choices

    run_decode(folder, capture, jobs, Choices(**choices))


@click.command()
@_topology_argument
@click.argument("logs", nargs=-1, required=True, metavar="LOG...", type=click.Path(path_type=Path))
@click.option("--json", "as_data", is_flag=True, help="Print the findings as JSON.")
@_jobs_option
def drift(**arguments: Any) -> None:
    """Hold the plan against a newer log.

    LOG is read with the keys of the topology's [source]. It exits 1, naming the sensors, if their
    rates are now too low, or if planning again would save one of them over 10%.

    It reports only what chance does not explain, and says when the change most likely began. A
    sensor with under 16 readings counts as dead. A quantity with so few is taken to need what was
    planned.

    The figures are means over LOG, so give it only recent rows, such as each night's.
    """
    from shapgen.cli.drift import run_drift

    run_drift(**arguments)


IN_ORDER_OF_USE = [init, plan, build, verify, replay, flash, status, decode, drift]
