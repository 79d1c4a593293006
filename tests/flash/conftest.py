import sys

import pytest

from tests.support import library

collect_ignore = ["test_micropython.py", "test_hard_boards.py"] * (sys.platform == "win32")  # ptys


@pytest.fixture
def site(tmp_path, monkeypatch):
    from tests.flash.pty_board import Clock
    from tests.flash.site import Site

    monkeypatch.setattr(library("mpremote.transport_serial"), "time", Clock)
    site = Site(tmp_path)
    site.build(2)
    yield site
    for board in site.boards:
        board.close()
