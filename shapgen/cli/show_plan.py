"""A plan in the terminal."""

from collections.abc import Iterator

from shapgen.cli.terminal import print_table, say
from shapgen.errors import counted
from shapgen.planning.document import Document, Entry, entries_of, short_fraction
from shapgen.planning.saving import Saving
from shapgen.topology.topology import SINK


def show_plan(document: Document) -> None:
    """Print each header's subgames and rates, and then the saving of all the clusters."""
    for number, (name, entry) in enumerate(entries_of(document).items()):
        if number:
            say()
        player = "cluster" if name == SINK else "sensor"
        players = counted(len(entry["rates"]), player)
        say(f"{name}: {players}, {counted(len(entry['subgames']), 'subgame')}")
        headings = ["Subgame", player.capitalize(), "Rate", "Alone", "Saved", "Method"]
        print_table(headings, _rows(entry), numbers=(0, 2, 3, 4))
        cost = f" Splitting costs {entry['split_cost']:.3g} of them." if entry["split_cost"] else ""
        say(_total(Saving.of([entry])) + cost)
    if len(document["clusters"]) > 1:
        say(f"\nAll clusters: {_total(Saving.of(document['clusters'].values()))}")


def _rows(entry: Entry) -> Iterator[list[str]]:
    for number, subgame in enumerate(entry["subgames"], 1):
        for name in subgame["sensors"]:
            rate = entry["rates"][name]
            method = subgame["method"]
            if "error" in rate:
                method += f" +/-{rate['error']:.2g}"
            elif fraction := short_fraction(rate):
                method += f" {fraction}"
            saved = Saving(rate["bits"], rate["alone"]).share
            yield [
                str(number),
                name,
                f"{rate['bits']:.3f}",
                f"{rate['alone']:.3f}",
                f"{saved:.0%}",
                method,
            ]


def _total(saving: Saving) -> str:
    totals = f"{saving.together:,.3f} bits per sample against {saving.alone:,.3f} alone"
    return f"{totals}: {saving.share:.1%} saved."
