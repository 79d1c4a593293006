"""Running the `console` blocks of the manual."""

import re
import shlex

import pytest

from tests.support import cli, micropython, run

FIGURE = re.compile(r"(\d+\.\d{3}\b|\d+\.\d(?=%))")


def run_transcript(text):
    """Three dots stand for any output. A fit's floats may differ a little between machines."""
    for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
        command, _, shown = step.partition("\n")
        program, *arguments = shlex.split(command)
        if program == "micropython":
            assert run(micropython(), *arguments) == shown
            continue
        result = cli(*arguments)
        pieces = FIGURE.split(shown.replace("\n...\n", "\n..."))
        texts = (".*".join(map(re.escape, text.split("..."))) for text in pieces[::2])
        match = re.fullmatch(r"([\d.]+)".join(texts), result.stdout, re.S)
        assert match, result.output
        figures = [float(figure) for figure in pieces[1::2]]
        assert list(map(float, match.groups())) == pytest.approx(figures, rel=0.03)
        assert result.exit_code == ("--check" in command)
