"""All the files of one header's folder, assembled from its parts."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass

from shapgen.codec.image import CODEC_FILE
from shapgen.common.errors import located
from shapgen.generate.arduino import library_files
from shapgen.generate.codec import CodecPart, PackerPart
from shapgen.generate.context import header_variables, list_variables, version_of
from shapgen.generate.flash_formats import flash_files
from shapgen.generate.mpy import compile_modules
from shapgen.generate.part import (
    C_LISTS,
    MODULE_LISTS,
    DeviceCode,
    Part,
    code_by_device,
    scripts_of,
)
from shapgen.generate.rate_table import IMAGE_FILE, RateTablePart
from shapgen.generate.server import SCRIPT_FILE, script_warnings
from shapgen.generate.templates import Templates
from shapgen.generate.uplink import UplinkPart
from shapgen.planning.document import Entry, entry
from shapgen.planning.plan import ClusterPlan

PARTS: tuple[Part, ...] = (RateTablePart(), CodecPart(), PackerPart(), UplinkPart())
"""Those that a header's folder can have."""


@dataclass(frozen=True)
class HeaderFiles:
    """A header's files by their paths in its folder, and its entry in `plan.json`."""

    files: dict[str, bytes]
    entry: Entry


def parts_of(cluster: ClusterPlan) -> list[Part]:
    """Those that this header has."""
    return [part for part in PARTS if part.applies_to(cluster)]


def emit_header(cluster: ClusterPlan, templates: Templates) -> HeaderFiles:
    """Make each of a header's parts, and fill the templates with them.

    In plan.json, a header gains its `table` (generate/rate_table.py), and any `codec_image` and
    `uplink_image`, each with `id` and `bytes`. The build then adds the hash `files_id` to each
    header, and the hash `report_id` to the whole.
    """
    parts = parts_of(cluster)
    contents = [part.make(cluster) for part in parts]
    shared = header_variables(cluster) | dict(ChainMap(*(dict(one.variables) for one in contents)))
    sources = {
        source: templates.render(
            f"{content.stand_ins.get(source, source)}.j2", {**shared, **content.variables}
        )
        for part, content in zip(parts, contents, strict=True)
        for source in part.sources
    }

    # The order of the files is part of their id, which tells whether a board must be flashed.
    images = {name: image for content in contents for name, image in content.images.items()}
    files = dict(images)
    both = images[IMAGE_FILE], images.get(CODEC_FILE, b"")
    for code in code_by_device(parts).values():
        variables = shared | list_variables(cluster, code, _titles(parts, code.device))
        variables["version"] = version_of(cluster, code, *both)
        files |= _device_files(cluster, code, sources, templates, variables)
        c_files = _c_files(cluster, code, sources)
        files |= library_files(cluster, code, c_files, both, templates)
    if (address := cluster.device.table_address) is not None:
        with located(cluster.place):
            files |= flash_files(list(images.values()), address, cluster.device.uf2_family)
    files |= {name: sources[name] for name in scripts_of(parts)}
    whole = entry(cluster)
    for content in contents:
        files |= content.records
        whole |= content.entry
    if cluster.uplink:  # A user's template counts towards a server's limits too.
        whole["warnings"] += script_warnings(cluster.uplink, len(files[SCRIPT_FILE]))
    return HeaderFiles(files, whole)


def _titles(parts: list[Part], device: str) -> list[str]:
    return [part.title for part in parts if device in code_by_device([part])]


def _c_files(
    cluster: ClusterPlan, code: DeviceCode, sources: Mapping[str, bytes]
) -> dict[str, bytes]:
    prefix = cluster.device.prefix
    return {f"{prefix}_{name}": sources[code.path(f"c/{name}")] for name in code.c_files}


def _device_files(
    cluster: ClusterPlan,
    code: DeviceCode,
    sources: Mapping[str, bytes],
    templates: Templates,
    variables: Mapping[str, object],
) -> dict[str, bytes]:
    """One device's code, with the lists that build or install it."""
    prefix = cluster.device.prefix
    files = {f"c/{name}": source for name, source in _c_files(cluster, code, sources).items()}
    files |= {name: templates.render(f"{name}.j2", variables) for name in C_LISTS}
    modules = {
        f"{prefix}_{name}.py": sources[code.path(f"micropython/{name}.py")] for name in code.modules
    }
    files |= {f"micropython/{name}": source for name, source in modules.items()}
    files |= {name: templates.render(f"micropython/{name}.j2", variables) for name in MODULE_LISTS}
    if cluster.device.mpy:
        # In a folder of their own, as a board imports a stale .py before a new .mpy.
        with located(cluster.place):
            files |= {f"mpy/{name}": mpy for name, mpy in compile_modules(modules).items()}
    return {code.path(name): content for name, content in files.items()}
