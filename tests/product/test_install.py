"""The product as users get it."""

import contextlib
import json
import os
import runpy
import shutil
import subprocess
import sys

import pytest

from tests import games
from tests.support import ROOT, cli, run, tool, write
from tests.uplink import field


@pytest.mark.parametrize("route", ["wheel", "git"])
@pytest.mark.long
def test_it_works_installed_and_away_from_the_checkout(tmp_path, route):
    """The dependencies are this environment's; shapgen and its data are the installed ones."""
    copy, git = tmp_path / "copy", tool("git")
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".git", ".venv", "build", "*cache*", "tests")
    )
    if route == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=copy)
        (package,) = tmp_path.glob("*.whl")
    else:
        for arguments in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=t", "-c", "user.email=t@t", "commit", "-m", "t"],
        ):
            run(git, *arguments, cwd=copy)
        package = f"git+{copy.as_uri()}"
    flags = ["--no-compile", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    run(sys.executable, "-m", "pip", "install", *flags, "--target", tmp_path / "site", package)
    copy.rename(tmp_path / "gone")

    (tmp_path / "work").mkdir()
    options = {"cwd": tmp_path / "work", "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    shapgen = shutil.which("shapgen", path=tmp_path / "site" / "bin")
    assert run(shapgen, "--firmware-dir", **options).startswith((tmp_path / "site").as_posix())
    if route == "git":
        run(shapgen, "init", "--example", "paper-decomposable", **options)
        assert "Verified" in run(
            shapgen, "build", "topology.toml", "--verify", "--target", "host", **options
        )
        return
    run(shapgen, "init", "--example", "greenhouse", **options)
    assert "Verified" in run(
        shapgen, "build", "topology.toml", "--verify", "--target", "micropython", "-j1", **options
    )
    logged = (tmp_path / "work/synthetic-log.csv").read_text().splitlines()[:301]
    short = write(tmp_path / "short.csv", "\n".join(logged))
    assert "came back exactly" in run(
        shapgen, "replay", "topology.toml", short, "--capture", "packets", **options
    )
    decoded = run(shapgen, "decode", "build/seedlings", "packets/seedlings.sink.jsonl", **options)
    assert [line.split(",")[1:] for line in decoded.splitlines()] == [
        line.split(",")[7:] for line in logged
    ]

    options["cwd"] = tmp_path / "nodes"
    from_a_log_to_the_rows(options["cwd"], "abc", lambda *words: run(shapgen, *words, **options))


def from_a_log_to_the_rows(folder, nodes, shapgen):
    """The four commands of a one-way link with several quantities. `shapgen` runs in `folder`."""
    field.write_log(folder / "a.csv", nodes)
    shapgen("init", "a.csv", *(word for name in field.QUANTITIES for word in ("--value", name)))
    assert "server/decoder.js" in shapgen("build", "topology.toml", "--verify", "--target", "host")
    shapgen("replay", "topology.toml", "--loss", "0.25", "--capture", "packets")
    decoded = shapgen("decode", "build/main", "packets/main.jsonl")
    assert field.readings_in(decoded) == field.arrived(folder / "packets/main.jsonl", nodes)


def test_a_lone_node_has_its_files_name(tmp_path, monkeypatch):
    def shapgen(*words):
        result = cli(*words)
        assert result.exit_code == 0, result.output
        return result.stdout

    monkeypatch.chdir(tmp_path)
    from_a_log_to_the_rows(tmp_path, "a", shapgen)


def test_help_loads_nothing_heavy():
    program = "import sys\nfrom shapgen.cli import main\n"
    program += "main(['--help'], standalone_mode=False)\nprint(*sys.modules)"
    loaded = set(run(sys.executable, "-c", program).splitlines()[-1].split())
    assert "click" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "jinja2", "rich", "wasmtime"}


@pytest.mark.parametrize("example", sorted(path.name for path in (ROOT / "examples").iterdir()))
@pytest.mark.usefixtures("shared_fits")
def test_each_example_builds_and_verifies(tmp_path, example):
    """Those with a log are verified by the test of the wheel and by that of the README."""
    folder = ROOT / "examples" / example
    flags = [] if any(folder.glob("*.csv")) else ["--verify", "--target", "host"]
    result = cli("build", folder / "topology.toml", "-o", tmp_path, *flags)
    assert (result.exit_code, "warning" in result.stderr) == (0, False)


def test_the_synthetic_logs_are_what_their_scripts_write():
    greenhouse, node, mast = (
        ROOT / "examples" / name for name in ("greenhouse", "weather-node", "wind-mast")
    )
    for folder, script in ((greenhouse, "make_log.py"), (node, "make_weather.py")):
        lines = runpy.run_path(str(folder / script))["lines"]()
        assert list(lines) == (folder / "synthetic-log.csv").read_text().splitlines()
    logs = runpy.run_path(str(mast / "make_wind.py"))["logs"]()
    assert logs == {path.name: path.read_text().splitlines() for path in mast.glob("*.csv")}


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_progress_is_drawn_on_a_terminal_and_kept_out_of_the_results(tmp_path):
    path = games.gaussian_file(tmp_path, games.random_covariance(0, 16))
    terminal, stream = os.openpty()
    command = [sys.executable, "-m", "shapgen", "plan", path, "--json"]
    environment, drawn = os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stream, env=environment) as plan:
        os.close(stream)
        with contextlib.suppress(OSError):  # which is how Linux ends a terminal
            while more := os.read(terminal, 1 << 16):
                drawn += more
        printed = plan.stdout.read().decode()
    os.close(terminal)
    assert b"Solving large subgames" in drawn
    assert printed == cli("plan", path, "--json").stdout


HEAD = '[source]\nmodel = "components"\nentropy = { a = 1 }\n'
BEYOND_LIMITS = {
    "10,000": lambda: (
        HEAD
        + 'observes = { x = "a" }\n'
        + games.clusters_text({f"c{n}": [n] for n in range(10_001)})
    ),
    "65,535": lambda: HEAD + "[source.observes]\n" + "".join(f'{n} = "a"\n' for n in range(65_536)),
    "100 parts": lambda: "a" + ".a" * 500_000 + " = 1",
    "nest too deeply": lambda: "a = " + "{a=" * 500_000,
    "digits": lambda: "a = " + "9" * 1_000_000,
    "write bits": lambda: HEAD.replace("1", "1e999999999") + 'observes = { x = "a" }',
    "common denominator": lambda: (
        HEAD.replace("a = 1", ", ".join(f'c{n} = "1/{10**50 + n}"' for n in range(5000)))
        + 'observes = { x = "c1" }'
    ),
    "16,777,216": lambda: HEAD + 'observes = { x = "a" }\n[device]\nflash_budget = 99999999999',
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
def test_past_a_limit_the_refusal_needs_little_time_and_memory(tmp_path):
    capped = """import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (512 << 20, 512 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from click.testing import CliRunner
from shapgen.cli import main
results = [CliRunner().invoke(main, ["plan", path]) for path in sys.argv[1:]]
print(json.dumps([(one.exit_code, one.stderr or repr(one.exception)) for one in results]))"""
    texts = enumerate(BEYOND_LIMITS.values())
    paths = [write(tmp_path / f"{number}.toml", text()) for number, text in texts]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    results = json.loads(run(sys.executable, "-c", capped, *paths, env=environment))
    for words, (status, said) in zip(BEYOND_LIMITS, results, strict=True):
        assert (status, words in said) == (2, True), said[-500:]
