import pytest

from shapgen.logs.options import LogOptions
from shapgen.logs.reader import read_log


@pytest.fixture
def save(tmp_path):
    """Save text or bytes, exactly as given."""

    def save(content, name="log.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read a log from one file's content, or from contents by name."""

    def read(content, sensors=None, **keys):
        files = content if isinstance(content, dict) else {"log.csv": content}
        paths = [save(text, name) for name, text in files.items()]
        return read_log(paths, LogOptions(**keys), sensors)

    return read
