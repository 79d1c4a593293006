import sys

import pytest

from tests.support import library

collect_ignore = ["test_micropython.py", "test_hard_boards.py"] * (sys.platform == "win32")  # ptys


@pytest.fixture
def site(tmp_path):
    from tests.flash.site import Site

    library("mpremote")
    site = Site(tmp_path)
    site.build(2)
    yield site
    for board in site.boards:
        board.close()
