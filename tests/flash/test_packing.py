"""What the host packs, the board's own code unpacks on a real MicroPython."""

import random

from shapgen.flash.micropython import agent
from shapgen.flash.micropython.packing import pieces
from tests.device import on_micropython
from tests.support import ROOT, write


def test_any_bytes_arrive_whole(tmp_path):
    dice = random.Random(0)
    words = [b"\\x", b"\\x00", b"\\xff", b"\\xAB", b"\\", b"0", b"abc", b"\0" * 300, b"\n    "]
    contents = [b"", b"a", dice.randbytes(3000), (ROOT / "firmware/flash/survey.py").read_bytes()]
    contents += [b"".join(dice.choices(words, k=dice.randrange(200))) for _ in range(40)]
    calls = [
        f"{agent.name_of('receive')}('{number}', {int(not at)}, {text!r})"
        for number, content in enumerate(contents)
        for at, text in enumerate(pieces(content))
    ]
    write(tmp_path / "main.py", "\n".join([*map(agent.source, ("common", "receive")), *calls]))
    assert on_micropython(tmp_path, "import main; print(1)") == 1
    assert [(tmp_path / str(at)).read_bytes() for at in range(len(contents))] == contents
