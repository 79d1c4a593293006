"""Reading a topology file, and the checks that span its sections."""

import os
import re
import tomllib
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import Field

from shapgen.codec.settings import CodecSettings
from shapgen.codec.uplink.format import MOST_HELD
from shapgen.common.errors import InputError, located, quoted, suggestion
from shapgen.common.limits import MOST_CLUSTERS, MOST_KEY_PARTS
from shapgen.common.quantities import Quantities
from shapgen.common.schema import Section
from shapgen.logs.formats.text import read_text
from shapgen.planning.topology.explain import checked, key_path
from shapgen.planning.topology.radio import checked_radios, codec_defaults
from shapgen.planning.topology.sections import (
    BoardSettings,
    ClusterSection,
    CodecSection,
    DeviceSettings,
    HeaderSection,
    PlannerSettings,
    ReadingsModel,
    SourceModel,
)
from shapgen.planning.topology.topology import ONLY_CLUSTER, SINK, FileKey, Header, Topology
from shapgen.radio.radios import Radios
from shapgen.radio.settings import RadioSection, SensorSection

_MODELS: dict[str, type[SourceModel]] = {
    get_args(model.model_fields["model"].annotation)[0]: model for model in get_args(SourceModel)
}
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.){0,999}+"|'[^'\n]{0,999}+')"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{MOST_KEY_PARTS}}}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


class _File(Section):
    source: dict[str, Any]
    clusters: Annotated[
        dict[str, ClusterSection], Field(max_length=MOST_CLUSTERS, default_factory=dict)
    ]
    sink: HeaderSection | None = None
    planner: PlannerSettings = PlannerSettings()
    device: HeaderSection = HeaderSection()
    codec: CodecSection | None = None
    radio: RadioSection | None = None
    sensors: Annotated[dict[str, SensorSection], Field(default_factory=dict)]


def load_topology(path: str | os.PathLike[str]) -> Topology:
    """Read and check a topology file, without reading its data.

    Raises `InputError`, which names the key and the mend. An unknown key is an error.
    """
    path = Path(path)
    text = read_text(path)
    with located(path):
        file = checked(_File, _parse(text))
        source = _with_estimator(_source(file.source), file.codec is not None)
        _check_clusters(file)
        quantities = source.quantities if isinstance(source, ReadingsModel) else Quantities()
        period = source.period if isinstance(source, ReadingsModel) else None
        radios = checked_radios(file.radio, file.sensors, period)
        clusters = tuple(
            _cluster(file, name, own.sensors, own, quantities, radios)
            for name, own in file.clusters.items()
        ) or (_cluster(file, ONLY_CLUSTER, None, file.device, quantities, radios),)
        clusters = _with_saved_models(file, clusters)

    names = tuple(cluster.name for cluster in clusters)
    sink = None if file.sink is None else _header(SINK, names, file.device, file.sink, None)
    if sink:
        weights = {name: own.weight for name, own in file.clusters.items() if own.weight}
        sink = replace(sink, radios=Radios(weights=weights))
    return Topology(path, path.absolute().parent, source, clusters, sink, file.planner, radios)


def _parse(text: str) -> dict[str, Any]:
    if deep := _DEEP_KEY.search(text):  # the parser's memory grows with the square of a key's depth
        line = text.count("\n", 0, deep.end()) + 1
        raise InputError(f"line {line}: a key has over {MOST_KEY_PARTS} parts. None needs five.")
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        mend = "Mend the TOML there."
        if re.search("Unescaped|hex value|Unicode scalar", str(error)):
            mend = "Write a Windows path with / or in 'single quotes'."
        elif "Invalid value" in str(error):
            mend = 'Put text in straight "quotes", and write numbers like 0.5.'
        raise InputError(f"{error}. {mend}") from None
    except RecursionError:
        raise InputError("lists or tables nest too deeply. No key needs more than three.") from None
    except (ValueError, ArithmeticError):
        raise InputError("a number has thousands of digits. Shorten it.") from None


def _source(table: dict[str, Any]) -> SourceModel:
    model = table.get("model")
    if not isinstance(model, str):
        raise InputError(f"source.model: name the model. {suggestion('', _MODELS)}")
    if model not in _MODELS:
        raise InputError(f"source.model: no model {quoted(model)}. {suggestion(model, _MODELS)}")
    source: SourceModel = checked(_MODELS[model], table, "source")
    return source


def _with_estimator(source: SourceModel, has_codec: bool) -> SourceModel:
    if not isinstance(source, ReadingsModel):
        if has_codec:
            raise InputError(
                'codec: a codec is fitted to a log. Use model = "readings", or remove [codec].'
            )
        return source
    estimator = source.estimator or ("predictive" if has_codec else "gaussian")
    if has_codec and estimator != "predictive":
        raise InputError(
            'source.estimator: a [codec] takes only "predictive". Remove this key, or [codec].'
        )
    if source.delta and estimator == "predictive":
        raise InputError(
            "source.delta: a predictive model already uses the last samples. Remove this key."
        )
    return source.model_copy(update={"estimator": estimator})


def _check_clusters(file: _File) -> None:
    folders: dict[str, str] = {}
    homes: dict[str, str] = {}
    for name, cluster in file.clusters.items():
        with located(key_path(["clusters", name])):
            _check_folder_name(name)
            if (twin := folders.setdefault(name.casefold(), name)) != name:
                raise InputError(f"this differs from {quoted(twin)} only in case. Rename one.")
        stray = cluster.model_fields_set & CodecSection.model_fields.keys()
        if stray and file.codec is None:
            raise InputError(
                f"{key_path(['clusters', name, min(stray)])}: this overrides a key of [codec], "
                "and there is none. Add a line [codec]."
            )
        for sensor in cluster.sensors:
            if sensor in homes:
                where = "this cluster" if homes[sensor] == name else f"cluster {homes[sensor]}"
                raise InputError(
                    f"{key_path(['clusters', name, 'sensors'])}: {quoted(sensor)} is already in "
                    f"{where}. List each sensor once."
                )
            homes[sensor] = name
    if file.device.port is not None and (len(file.clusters) > 1 or file.sink is not None):
        raise InputError("device.port: each header has its own port. Move this to its section.")


def _check_folder_name(name: str) -> None:
    if not re.fullmatch(r"[\w-]{1,60}", name):
        raise InputError("a cluster's name is a folder's: use up to 60 letters, digits, - and _.")
    if name.casefold() == SINK:
        raise InputError("this name is kept for the sink's output. Rename the cluster.")
    if _WINDOWS_DEVICE.fullmatch(name):
        raise InputError("Windows allows no folder of this name. Rename the cluster.")


def _cluster(
    file: _File,
    name: str,
    sensors: tuple[str, ...] | None,
    own: HeaderSection,
    quantities: Quantities,
    radios: Radios,
) -> Header:
    general = file.codec
    if general and (defaults := codec_defaults(radios.links(sensors))):
        general = general.model_copy(update=defaults | general.model_dump(exclude_unset=True))
    codec = _codec(general, own, name, quantities)
    return replace(_header(name, sensors, file.device, own, codec), radios=radios.of(sensors))


def _header(
    name: str,
    sensors: tuple[str, ...] | None,
    defaults: HeaderSection,
    own: HeaderSection,
    codec: CodecSettings | None,
) -> Header:
    return Header(
        name,
        sensors,
        DeviceSettings(**_settings(DeviceSettings, defaults, own)),
        BoardSettings(**_settings(BoardSettings, defaults, own)),
        codec,
    )


def _codec(
    general: CodecSettings | None, own: HeaderSection, cluster: str, quantities: Quantities
) -> CodecSettings | None:
    if general is None:
        return None

    def place(*keys: str) -> str:
        overridden = [key for key in keys if key in own.model_fields_set]
        return key_path(["clusters", cluster, overridden[0]] if overridden else ["codec", keys[0]])

    keys = _settings(CodecSettings, general, own)
    if quantities.is_list and "link" not in general.model_fields_set | own.model_fields_set:
        keys["link"] = "one-way"
    codec = CodecSettings(**keys)
    if len(quantities) > 1 and not codec.is_one_way:
        raise InputError(
            f"{place('link')}: a two-way link carries one quantity, and source.value lists "
            f'{len(quantities)}. Set link = "one-way", or keep one quantity in `value`.'
        )
    if (kept := codec.rows + codec.repeat) > MOST_HELD:
        raise InputError(
            f"{place('repeat', 'rows')}: `rows` and `repeat` add up to {kept}, "
            f"and a sensor keeps at most {MOST_HELD} rows. Lower `repeat` to "
            f"{MOST_HELD - codec.rows}."
        )
    return codec.model_copy(update={"joint": False}) if codec.is_one_way else codec


def _with_saved_models(file: _File, clusters: tuple[Header, ...]) -> tuple[Header, ...]:
    """Those of `[codec]` are for its one-way clusters."""
    one_way = {one.name for one in clusters if one.codec and one.codec.is_one_way}

    def files(cluster: str, key: str) -> tuple[FileKey, ...]:
        own = file.clusters.get(cluster)
        is_own = own is not None and key in own.model_fields_set
        place = key_path(["clusters", cluster, key] if is_own else ["codec", key])
        names = getattr(own if is_own else file.codec, key, ())
        if names and cluster not in one_way and (is_own or not one_way):
            raise InputError(
                f"{place}: on a two-way link the header hands out the models. Remove this key, "
                'or set link = "one-way".'
            )
        if not names or cluster not in one_way:
            return ()
        return tuple(FileKey(place, one) for one in ([names] if isinstance(names, str) else names))

    return tuple(
        replace(
            one,
            pinned_model=next(iter(files(one.name, "pinned_model")), None),
            earlier_models=files(one.name, "earlier_models"),
        )
        for one in clusters
    )


def _settings(section: type[Section], general: Section, own: Section) -> dict[str, Any]:
    return {
        key: getattr(own if key in own.model_fields_set else general, key)
        for key in section.model_fields
    }
