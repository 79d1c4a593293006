"""All the files of one header's folder."""

from dataclasses import dataclass

from shapgen.emit.context import MODULES, template_context
from shapgen.emit.flash_formats import intel_hex, uf2
from shapgen.emit.mpy import compile_modules
from shapgen.emit.templates import Templates
from shapgen.errors import located
from shapgen.planning.document import Entry, entry
from shapgen.planning.plan import ClusterPlan
from shapgen.tables.table import Table, make_table

IMAGE_FILE = "table.bin"
HEX_FILE = "table.hex"


@dataclass(frozen=True)
class HeaderFiles:
    """A header's files by their paths in its folder, and its entry in `plan.json`."""

    files: dict[str, bytes]
    entry: Entry


def emit_header(cluster: ClusterPlan, templates: Templates) -> HeaderFiles:
    """Make a header's table, and fill the templates with it."""
    table = make_table(cluster)
    context = template_context(cluster, table)
    prefix = cluster.device.prefix

    def render(template: str) -> bytes:
        return templates.render(f"{template}.j2", context)

    modules = {f"{prefix}_{name}.py": render(f"micropython/{name}.py") for name in MODULES}
    files = {
        IMAGE_FILE: table.image,
        **{
            f"c/{prefix}_{name}": render(f"c/{name}")
            for name in ("rates.h", "rates.c", "table.h", "table.c", "file.h")
        },
        "c/CMakeLists.txt": render("c/CMakeLists.txt"),
        **{f"micropython/{name}": source for name, source in modules.items()},
        "manifest.py": render("micropython/manifest.py"),
        "package.json": render("micropython/package.json"),
    }
    with located(cluster.place):
        # In a folder of their own, as a board imports a stale .py before a new .mpy.
        if cluster.device.mpy:
            files |= {f"mpy/{name}": code for name, code in compile_modules(modules).items()}
        if (address := cluster.device.table_address) is not None:
            files[HEX_FILE] = intel_hex(table.image, address)
            files["table.uf2"] = uf2(table.image, address, cluster.device.uf2_family)
    return HeaderFiles(files, entry(cluster) | {"table": _table_entry(cluster, table)})


def _table_entry(cluster: ClusterPlan, table: Table) -> Entry:
    return {
        "id": f"{table.info.table_id:08x}",
        "bytes": len(table.image),
        "flash_budget": cluster.device.flash_budget,
        "fraction_bits": cluster.device.fraction_bits,
        "margin": cluster.device.margin,
        "subgames": [
            {
                "kind": layout.kind,
                "bytes": layout.size,
                "exact_failures": layout.exact_failures,
                "description": layout.describe(),
            }
            for layout in table.layouts
        ],
    }
