"""The part that every header has: its rate table, and the code that reads it.

The built-in table is the same image as table.bin, so each language has one reader to verify.
"""

from shapgen.common.images import CRC_SIZE
from shapgen.generate.flash_formats import FLASH_FILES
from shapgen.generate.listing import sections
from shapgen.generate.part import PartContent
from shapgen.generate.tables.image import FORMAT, HEADER_SIZE
from shapgen.generate.tables.table import RateTable, make_table
from shapgen.planning.document import Entry
from shapgen.planning.plan import ClusterPlan

IMAGE_FILE = "table.bin"


class RateTablePart:
    """A `Part`."""

    title = "rate table"
    data_files = (IMAGE_FILE, *FLASH_FILES)
    sources = (
        *(f"c/{name}" for name in ("rates.h", "rates.c", "table.h", "table.c", "file.h")),
        *(f"micropython/{name}.py" for name in ("records", "table", "image", "rates")),
    )

    def applies_to(self, cluster: ClusterPlan) -> bool:
        return True

    def make(self, cluster: ClusterPlan) -> PartContent:
        table = make_table(cluster)
        entry = {"table": _table_entry(cluster, table)}
        return PartContent({IMAGE_FILE: table.image}, _variables(table), entry)


def _variables(table: RateTable) -> dict[str, object]:
    return {
        "format": FORMAT,
        "table_id": table.info.table_id,
        "image_size": len(table.image),
        "guard_bits": table.scale.guard_bits,
        "offsets": {
            "names": HEADER_SIZE,
            "records": table.info.records_offset,
            "end": len(table.image) - CRC_SIZE,
        },
        "sections": list(sections(table)),
    }


def _table_entry(cluster: ClusterPlan, table: RateTable) -> Entry:
    """Its `id`, `bytes`, `flash_budget`, `fraction_bits`, `margin` and `subgames`.

    Each of those has `kind`, `bytes`, `description` and `exact_failures`: the most deaths with
    exact rates, or -1.
    """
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
