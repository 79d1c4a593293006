import builtins
import json
import os
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import shapgen
from shapgen import version
from shapgen.generate.output import builder, writer
from shapgen.planning import planner
from tests import games
from tests.support import cli, tree, write

CLUSTERS = {"north": ["s0", "s1", "s2"], "south": ["s3", "s4", "s5"], "west": ["s6", "s7"]}
ROWS = 80  # enough for a back-test, and for coding from the past


class Site:
    """A log, a topology and its output folder."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        covariance = games.random_covariance(0, 10)
        self.rows = (
            np.random.default_rng(0).multivariate_normal(np.zeros(10), covariance, ROWS).round()
        )
        self.clusters = {name: list(sensors) for name, sensors in CLUSTERS.items()}
        self.more, self.options = "", []

    def build(self, *options, out=None):
        path = games.log_file(
            self.folder, self.rows, games.clusters_text(self.clusters) + self.more
        )
        return cli("build", path, "-o", out or self.out, "-j", 1, *self.options, *options)

    def clean_build(self):
        shutil.rmtree(self.folder / "clean", ignore_errors=True)
        assert self.build(out=self.folder / "clean").exit_code == 0
        return tree(self.folder / "clean")

    def stamps(self):
        files = (path for path in self.out.rglob("*") if path.is_file() and path.name != "lock")
        return {
            path.relative_to(self.out).as_posix(): (path.stat().st_mtime_ns, path.stat().st_ino)
            for path in files
        }


@pytest.fixture(scope="module")
def first_build(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"))
    assert site.build().exit_code == 0
    return site.folder


@pytest.fixture
def site(first_build, tmp_path):
    return Site(shutil.copytree(first_build, tmp_path, dirs_exist_ok=True))


@pytest.fixture
def work(monkeypatch):
    """The sensors that were read and the headers that were planned."""
    done = {"read": [], "planned": []}
    read_inputs, solve_all = planner.read_inputs, builder.solve_all
    monkeypatch.setattr(
        planner,
        "read_inputs",
        lambda topology, names: done["read"].extend(names) or read_inputs(topology, names),
    )
    monkeypatch.setattr(
        builder,
        "solve_all",
        lambda problems, workers: (
            done["planned"].extend(one.name for one in problems) or solve_all(problems, workers)
        ),
    )
    return done


def touched(site, before):
    return {
        name.split("/")[0] for name, stamp in site.stamps().items() if before.get(name) != stamp
    }


def test_with_no_change_nothing_is_read_planned_or_written(site, work):
    before = site.stamps()
    assert "up to date" in site.build().stdout
    assert site.build("--check").exit_code == 0
    assert (work, site.stamps()) == ({"read": [], "planned": []}, before)


def test_moving_a_sensor_rewrites_two_headers_and_says_so(site, work):
    before, old = site.stamps(), json.loads((site.out / "plan.json").read_text())["clusters"]
    site.clusters["south"].append(site.clusters["north"].pop(0))
    checked = site.build("--check")
    assert (checked.exit_code, site.stamps()) == (1, before)

    work["planned"].clear()
    said = site.build().stdout
    new = json.loads((site.out / "plan.json").read_text())["clusters"]
    assert work["planned"] == ["north", "south"]
    assert "s6" not in work["read"]
    assert touched(site, before) == {"north", "south", "plan.json", "report.html", ".shapgen"}
    assert site.stamps()["north/c/shapgen_table.c"] == before["north/c/shapgen_table.c"]
    rates = f"{old['north']['rates']['s0']['bits']:.3f} +{new['south']['rates']['s0']['bits']:.3f}"
    assert re.search(rf"s0 +moved +north\[0\] +south\[3\] +{rates}", said)
    assert re.search(r"s1 +new index +north\[1\] +north\[0\]", said)
    assert "Boards to flash: north, south\n" in said
    assert said.splitlines()[:-1] == checked.stdout.splitlines()[:-1]


def test_a_changed_log_replans_only_the_clusters_whose_readings_changed(site, work):
    before = site.stamps()
    site.rows[:50, 4] += 9
    site.rows[:, 9] = 0
    assert "Boards to flash: south\n" in site.build().stdout
    assert work["planned"] == ["south"]
    assert not touched(site, before) & {"north", "west"}


def test_a_port_changes_no_file(site):
    site.more = 'port = "COM3"'
    assert site.build("--check").exit_code == 0


def test_a_new_release_replans_all_but_flashes_only_what_differs(site, work, monkeypatch):
    monkeypatch.setattr(version, "__version__", "99")
    assert "no board needs flashing" in site.build().stdout
    assert work["planned"] == list(CLUSTERS)
    assert tree(site.out) == site.clean_build()


@pytest.mark.parametrize(
    "name",
    [
        "west/table.bin",
        "west/c/shapgen_table.h",
        "west/.shapgen.json",
        "plan.json",
        "report.html",
        ".shapgen/source.json",
    ],
)
@pytest.mark.parametrize("content", [None, b"", b'{"clusters": 7}'])
def test_edited_and_deleted_files_are_restored(site, name, content):
    clean = tree(site.out)
    (site.out / name).unlink() if content is None else (site.out / name).write_bytes(content)
    assert site.build("--check").exit_code == (".shapgen" not in name)
    said = site.build().stdout
    assert "no board needs flashing" in said.lower()
    if content and ".shapgen" not in name:
        (kept,) = site.out.glob(f".shapgen/replaced/*/{name}")
        assert (kept.read_bytes(), f"kept as {kept}." in said) == (content, True)
        shutil.rmtree(site.out / ".shapgen/replaced")
    assert tree(site.out) == clean


def test_an_earlier_build_does_not_make_another_programs_summaries_ours(site):
    write(site.out / "plan.json", '{"clusters": ["north"]}')
    write(site.out / "report.html", "mine")
    before = tree(site.out)
    assert (site.build().exit_code, tree(site.out)) == (2, before)


def test_files_that_shapgen_did_not_write_are_never_removed(site):
    mine = ["notes.txt", "north/notes.txt", "north/c/main.c", "west/c/obj/x.o", "other/table.bin"]
    for name in mine:
        write(site.out / name, name)
    shutil.copytree(site.out / "south", site.out / "south-backup")
    backup = tree(site.out / "south-backup")
    site.clusters = {"north": ["s0", "s1"]}
    said = site.build().stdout
    assert re.search(r"west +removed", said)
    assert [(site.out / name).read_text() for name in mine] == mine
    assert not (site.out / "south").exists()
    assert set(tree(site.out / "west")) == {"c", "c/obj", "c/obj/x.o"}
    assert tree(site.out / "south-backup") == backup


@pytest.mark.parametrize(
    "name", ["north/c/CMakeLists.txt", "north", "north/c", "report.html", "plan.json"]
)
def test_a_users_file_is_not_overwritten(tmp_path, name):
    site = Site(tmp_path)
    write(site.out / name, "mine")
    before, result = tree(site.out), site.build()
    assert (result.exit_code, "did not write this" in result.stderr, tree(site.out)) == (
        2,
        True,
        before,
    )


@pytest.mark.parametrize(
    "plan",
    [{"clusters": {"north": {"nodes": 3}}}, {"clusters": ["north"]}, {"format": 1, "clusters": {}}],
)
def test_somebody_elses_plan_proves_nothing(tmp_path, plan):
    site = Site(tmp_path)
    write(site.out / "plan.json", json.dumps(plan))
    write(site.out / "report.html", "mine")
    before, result = tree(site.out), site.build()
    assert (result.exit_code, tree(site.out)) == (2, before)
    assert "plan.json: shapgen did not write this" in result.stderr


def test_without_the_hidden_folder_each_summary_must_prove_itself(site):
    write(site.folder / "mine/report/report.html.j2", "{{ sensor_count }}")
    for options in ([], ["--templates", site.folder / "mine"], []):
        shutil.rmtree(site.out / ".shapgen")
        assert site.build(*options).exit_code == 0
    shutil.rmtree(site.out / ".shapgen")
    write(site.out / "report.html", "mine")
    assert "report.html: shapgen did not write this" in site.build().stderr


def test_a_copied_table_does_not_make_a_folder_ours(site):
    other = site.folder / "firmware"
    write(other / "west/package.json", '{"name": "mine"}')
    shutil.copy(site.out / "west/table.bin", other / "west")
    before = tree(other / "west")
    del site.clusters["west"]
    assert site.build(out=other).exit_code == 0
    assert tree(other / "west") == before


@pytest.mark.parametrize("manifest_is_lost", [False, True])
def test_a_users_file_in_the_place_of_ours_outlives_its_cluster(site, manifest_is_lost):
    site.more = "table_address = 4096"
    site.build()
    mine = {"package.json": '{"version": "1.0.0"}', "table.hex": ":00000001FF\n"}
    for name, text in mine.items():
        write(site.out / "west" / name, text)
    edited = site.out / "west/c/shapgen_rates.c"
    write(edited, edited.read_text() + "/* edited */")
    if manifest_is_lost:
        (site.out / "west/.shapgen.json").unlink()
    site.more = ""
    del site.clusters["west"]
    assert site.build().exit_code == 0
    assert tree(site.out / "west") == {name: text.encode() for name, text in mine.items()}


def test_bad_input_in_one_cluster_leaves_all_as_they_were(site):
    before = tree(site.out)
    site.clusters["north"].pop()
    site.more = "flash_budget = 10"
    assert (site.build().exit_code, tree(site.out)) == (2, before)


def test_the_function_and_the_command_build_the_same(site):
    plan = games.planned(site.folder / "topology.toml")
    assert not shapgen.build(plan, site.out).stale
    assert shapgen.build(plan, str(site.folder / "api")).to_flash == tuple(CLUSTERS)
    assert tree(site.folder / "api", hidden=False) == tree(site.out, hidden=False)


def test_a_copy_without_hidden_files_still_ends_as_a_clean_build(site):
    for manifest in site.out.glob("*/.shapgen.json"):
        manifest.unlink()
    mine = write(site.out / "west/c/my_table.c", "mine")
    site.clusters["east"] = site.clusters.pop("south")
    site.more = '[device]\nprefix = "p"'
    assert site.build().exit_code == 0
    mine.unlink()
    assert tree(site.out) == site.clean_build()


def test_a_name_may_change_its_case_on_a_disk_that_ignores_case(site, monkeypatch):
    listdir = os.listdir

    def as_spelt_on_disk(path):
        if (
            not isinstance(path, str | Path)
            or Path(path) == site.out
            or not Path(path).is_relative_to(site.out)
        ):
            return path
        first, *rest = Path(path).relative_to(site.out).parts
        there = (name for name in listdir(site.out) if name.lower() == first.lower())
        return site.out.joinpath(next(there, first), *rest)

    def ignore_case(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *args, **keys: real(*map(as_spelt_on_disk, args), **keys)
        )

    for name in ("stat", "lstat", "scandir", "listdir", "rename", "replace", "link", "listxattr"):
        ignore_case(os, name) if hasattr(os, name) else None
    ignore_case(builtins, "open")
    monkeypatch.setattr(writer, "_exchange", lambda *_: False)
    site.clusters["West"] = site.clusters.pop("west")
    assert "Boards to flash: West\n" in site.build().stdout
    assert site.build("--check").exit_code == 0
    assert tree(site.out) == site.clean_build()


@pytest.mark.parametrize("name", ["topology.toml", "log.csv"])
def test_a_depfile_replaces_only_a_depfile(site, name):
    before = (site.folder / name).read_bytes()
    assert site.build("--depfile", site.folder / name).exit_code == 2
    assert (site.folder / name).read_bytes() == before
    assert [site.build("--depfile", site.folder / "rule.d").exit_code for _ in range(2)] == [0, 0]


def edit_at_random(site, dice):
    names = list(site.clusters)
    one, other = site.clusters[dice.choice(names)], site.clusters[dice.choice(names)]
    spare = sorted(
        {f"s{i}" for i in range(10)} - {s for own in site.clusters.values() for s in own}
    )
    match dice.randrange(10):
        case 0:
            other.append(one.pop(0))
        case 1:
            one.extend(spare[:1])
        case 2:
            one.pop()
        case 3:
            dice.shuffle(one)
        case 4:
            site.clusters[f"new{dice.randrange(3)}"] = spare[:2]
        case 5:
            site.clusters[f"renamed{dice.randrange(99)}"] = site.clusters.pop(dice.choice(names))
        case 6:
            extras = ["[sink]", "[planner]\ntolerance = 3", f"[device]\n{dice.choice(SETTINGS)}"]
            site.more = "".join(f"{extra}\n" for extra in extras if dice.random() < 0.5)
        case 7:
            site.rows[dice.randrange(ROWS), dice.randrange(10)] = dice.choice([np.nan, 3, 9999])
        case 8:
            write(site.folder / "mine/c/file.h.j2", f"/* {dice.randrange(2)} */\n")
            site.options = dice.choice([[], ["--templates", site.folder / "mine"]])
        case 9:
            shutil.rmtree(
                dice.choice(sorted(path for path in site.out.glob("[!.]*/**") if path.is_dir()))
            )
    site.clusters = {name: own for name, own in site.clusters.items() if own} or {"last": ["s0"]}


SETTINGS = [
    "margin = 0.1",
    "fraction_bits = 5",
    'prefix = "p"',
    "table_address = 256",
    "flash_budget = 150",
]


@pytest.mark.parametrize("seed", range(2))
def test_any_sequence_of_edits_ends_as_a_clean_build(site, seed):
    dice = random.Random(seed)
    for _ in range(15):
        for _ in range(dice.randint(1, 3)):
            edit_at_random(site, dice) if any(site.out.glob("[!.]*/")) else None
        before, stale = tree(site.out, hidden=False), site.build("--check").exit_code
        assert site.build().exit_code == 0
        assert (after := tree(site.out)) == site.clean_build()
        assert stale == (before != {name: after[name] for name in after if ".shapgen" not in name})
