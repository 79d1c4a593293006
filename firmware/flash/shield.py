# Stands in for the table while `shapgen flash` replaces its files. If you find this on a board,
# the power failed during an update. The table here is whole; flash again to tidy up.
import sys

__path__: str  # type: ignore[no-redef, unused-ignore]


def _load() -> None:
    # The folder stays first on the path, for the modules that are loaded only when they are used.
    # Those that it lacks have not changed.
    sys.path.insert(0, __path__)  # noqa: F821
    module = __import__(__name__ + "." + __name__, None, None, ("assign",))
    for name in dir(module):
        if not name.startswith("_") or name == "__getattr__":
            globals()[name] = getattr(module, name)


_load()
