"""`verify` passes the codec as it is generated, and fails it once it is damaged."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import shapgen
from shapgen.cli.verify import show_verification
from shapgen.codec.image import encode_codec
from shapgen.run.targets.registry import TARGETS
from shapgen.run.targets.target import TargetError
from shapgen.run.verify import verifier
from shapgen.run.verify.codec import decoder
from shapgen.run.verify.codec.decoder import check_decoder
from shapgen.run.verify.codec.encoder import check_encoder
from shapgen.run.verify.codec.inputs import choose_inputs, choose_scenario
from shapgen.run.verify.codec.protocol import check_protocol, disagreement
from shapgen.run.verify.codec.under_test import read_codec_under_test
from tests import games
from tests.codec.clusters import build_cluster, damage
from tests.games import planned
from tests.run.test_verify import needs
from tests.run.user_programs import PADDING, linked
from tests.support import cli, write


@pytest.fixture
def out(trio, tmp_path, monkeypatch):
    monkeypatch.setattr(verifier, "PATIENCE_SECONDS", 3.0)
    return shutil.copytree(trio.out, tmp_path / "out")


@pytest.fixture
def header(trio, tmp_path, file):
    """Of the header's folder, the language of `file`."""
    unread = shutil.ignore_patterns("arduino", "c" if file.endswith(".py") else "micropython")
    return shutil.copytree(trio.header, tmp_path / "main", ignore=unread)


def failures(plan, out, *targets):
    verification = shapgen.verify(plan, out, targets=map(needs, targets))
    assert not verification
    return "\n".join(map(str, verification.failures))


@pytest.fixture(scope="module")
def verified(trio):
    return shapgen.verify(trio.plan, trio.out, targets=map(needs, TARGETS))


def test_every_part_passes_on_all_six_targets(verified, capsys):
    assert verified, verified.failures
    show_verification(verified)
    shown = capsys.readouterr().out
    assert re.search(r"the protocol \([1-9]\d* messages withheld, [1-9]\d* repairs\)", shown)
    rows = re.findall(r"main +(\S+) +([a-z]+)(?: +[1-9][\d,]* B){4} +[1-9][\d,]* (\w+)", shown)
    parts = ["encoder", "sensor", "decoder", "header"]
    assert rows == [
        *(
            (cpu, part, "instructions")
            for cpu in ("cortex-m0", "cortex-m4", "rv32")
            for part in parts
        ),
        *(("avr", part, "cycles") for part in parts[:3]),
    ]


@pytest.mark.parametrize("target", ["cortex-m0", "cortex-m4", "rv32", "avr"])
def test_flash_and_ram_are_those_of_a_users_program(trio, verified, target, tmp_path):
    (outcome,) = (one for one in verified.headers[0].outcomes if one.target == target)
    stated = {cost.part: (cost.code, cost.ram) for cost in outcome.codec_costs}
    stated["rates"] = outcome.footprint.code + outcome.footprint.table, outcome.footprint.ram
    for part, figures in stated.items():
        measured = linked(trio.header, part, target, tmp_path)
        assert figures == pytest.approx(measured, abs=PADDING), part


@pytest.mark.parametrize(
    ("target", "part", "figure", "limit"),
    [
        ("cortex-m0", "encoder", "code", 1_783),
        ("cortex-m0", "encoder", "state", 128),
        ("cortex-m0", "encoder", "steps", 685),  # for loud readings in short blocks
        ("cortex-m0", "sensor", "code", 4_850),
        ("cortex-m0", "decoder", "code", 4_350),
        ("cortex-m4", "header", "code", 16_200),
    ],
)
def test_it_fits_its_processor(verified, target, part, figure, limit):
    (outcome,) = (one for one in verified.headers[0].outcomes if one.target == target)
    (cost,) = (one for one in outcome.codec_costs if one.part == part)
    assert getattr(cost, figure) <= limit


def flip_byte(match):
    return f"{match[1]}{int(match[2], 16) ^ 1:02x}"


# For each file, a pattern, what replaces it, and the check that must catch it.
# "start" is the first block of the protocol's story.
# Damage that leaves a header searching or a sensor asking in vain is caught too, but slowly.
C_DAMAGE = {
    "sensor/c/common.h": (r"uint16_t chances", "uint8_t chances", "encoder"),
    "sensor/c/format.h": (r"(_ESCAPE) 0x7FF0u", r"\1 0x7FE0u", "encoder"),
    "sensor/c/port.h": (r"\(\(void\)0\)", "if (condition) *(volatile int *)0 = 0", "encoder"),
    "sensor/c/encoder.c": (r"(HISTORY_BITS) 13", r"\1 12", "encoder"),
    "sensor/c/encoder.h": (r"(_LEAST_BUFFER) 24u", r"\1 25u", "encoder"),
    "sensor/c/models.h": (r"(?s)(MODEL_OF_C .*?0x..,.*?0x)(..)", flip_byte, "encoder"),
    "sensor/c/protocol.h": (r"(_POLL) 0xC1u", r"\1 0xC0u", "protocol"),
    "sensor/c/sensor.c": (r"(TICKS_TO_ASK) 2u", r"\1 256u", "protocol"),
    "sensor/c/sensor.h": (r"uint8_t tag;", "uint8_t tag : 1;", "protocol"),
    "c/cluster.c": (r'(?s)(model of "b".*?0x)(..)', flip_byte, "decoder"),
    "c/cluster.h": (r"(_MOST_PAYLOAD) 51u", r"\1 50u", "decoder"),
    "c/codec.c": (r"(MOST_CLAIMED) 59u", r"\1 79u", "decoder"),
    "c/codec.h": (r"(_AT_PLACE = \w+) \+ 2", r"\1 + 1", "decoder"),
    "c/common.h": (r"uint16_t chances", "uint8_t chances", "decoder"),
    "c/port.h": (r"\(\(void\)0\)", "if (condition) *(volatile int *)0 = 0", "decoder"),
    "c/format.h": (r"(_LAST_FRAGMENT) 0x20u", r"\1 0x10u", "decoder"),
    "c/decoder.h": (r"uint8_t count;", "uint8_t count : 1;", "decoder"),
    "c/header.h": (r"int32_t symbol;", "int8_t symbol;", "protocol"),
    "c/packer.h": (r"unsigned members;", "unsigned members : 2;", "protocol"),
    "c/private.h": (r"int16_t weights", "int8_t weights", "protocol"),
    "c/protocol.h": (r"(_JOIN) 0xC0u", r"\1 0xC2u", "protocol"),
}
PYTHON_DAMAGE = {
    "sensor/common": (r"\nLAST_FRAGMENT = 0x20", "\nLAST_FRAGMENT = 0x10", "encoder"),
    "sensor/encoder": (r"_tag \+ 1", "_tag + 2", "encoder"),
    "sensor/forecast": (r"32 \* halves", "31 * halves", "encoder"),
    "sensor/models": (r'(?s)("c":.*?\\x)(..)', flip_byte, "encoder"),
    "sensor/outbox": (r"\| WITHHELD|\|= WITHHELD", lambda match: match[0][:-8] + "0", "protocol"),
    "sensor/predictor": (r"(_HISTORY) = 8192", r"\1 = 8191", "encoder"),
    "sensor/protocol": (r"POLL = 0xC1", "POLL = 0xC1 / 1", "protocol"),
    "sensor/join": (r"\(self._attempt \+ 1\)", "(self._attempt + 2)", "start"),
    "sensor/sender": (r"(_last = first) \+ count", r"\1", "protocol"),
    "sensor/sensor": (r"(_TICKS_TO_ASK) = 2", r"\1 = 3", "protocol"),
    "sensor/session": (r"(self._share =) first", r"\1 0", "protocol"),
    "sensor/sync": (r"boot << 8", "boot << 7", "start"),
    "sensor/writer": (r"SAMPLE_ROOM = 11", "SAMPLE_ROOM = 10", "encoder"),
    "cluster": (r'(?s)(model of "b".*?\\x)(..)', flip_byte, "decoder"),
    "codec": (r"(AT_ERROR_SHIFT\]) > 15", r"\1 > 16", "decoder"),
    "common": (r"\nLOW_BLOCK = 0x3F", "\nLOW_BLOCK = 0x7F", "decoder"),
    "decoder": (r" or not reader.is_credible\(near\)", "", "decoder"),
    "events": (r"\n(READING|IDLE, WORKING, READING)", r"\nWORKING = 2\n\1", "start"),
    "forecast": (r"32 \* halves", "31 * halves", "decoder"),
    "guesser": (r"(self.code \+= bit << place)", r"\1 + 31", "protocol"),
    "header": (r"(set\(block) & BLOCK_MASK", r"\1 & 0xFFFF", "protocol"),
    "jobs": (r"(event.offset) < (peer.next_offset)", r"\1 <= \2", "start"),
    "link": (r"total >> 4", "total >> 5", "start"),
    "matrix": (r"- 0x8000", "- 0x8100", "start"),
    "packer": (r"(members & \(\(1 << len\(self._group\)\)) - 1", r"\1 - 2", "start"),
    "peer": (r"ahead > 0 or", "ahead >= 0 or", "protocol"),
    "predictor": (r"(_HISTORY) = 8192", r"\1 = 8191", "decoder"),
    "protocol": (r"NEED = 0x40", "NEED = 0x40 / 1", "protocol"),
    "reader": (r"(_MOST_CLAIMED) = 59", r"\1 = 79", "decoder"),
    "rows": (r"symbols\[place\] = symbol", "symbols[0] = symbol", "start"),
    "search": (r"(_MOST_STEPS) = \d+", r"\1 = 5", "protocol"),
    "shares": (r"(_MOST_SHARE) = \d+", r"\1 = 40", "start"),
    "clock": (r"(offset) - since\)", r"\1 + 1)", "protocol"),
    "talk": (r"return REPLY_RESEND", "return REPLY_DONE", "protocol"),
    "replies": (r"(return 3 \+ size \+ TIME_SIZE)", r"\1 + 50", "protocol"),
    "withheld": (r"data\[bit >> 3\] >>", "data[bit] >>", "protocol"),
    "writer": (r"SAMPLE_ROOM = 11", "SAMPLE_ROOM = 200", "start"),
}
DAMAGE = {
    **{re.sub(r"c/(?=\w+\.)", "c/shapgen_", file): one for file, one in C_DAMAGE.items()},
    **{re.sub(r"(\w+)$", r"micropython/shapgen_\1.py", m): one for m, one in PYTHON_DAMAGE.items()},
}


def test_every_file_of_the_codec_has_its_damage(trio):
    files = {path.relative_to(trio.header).as_posix() for path in trio.header.rglob("shapgen_*")}
    of_rates = {"rates", "table", "image", "records", "file"}
    files = {file for file in files if "arduino/" not in file}  # which are compared with these
    assert {file for file in files if Path(file).stem[8:] not in of_rates} == set(DAMAGE)


def subject_in(trio, header):
    return read_codec_under_test(header, "shapgen", trio.plan.headers[0].design, patience=2)


@pytest.fixture(scope="module")
def trials(trio):
    return choose_inputs(trio.codec, 0, is_thorough=True)


@pytest.fixture(scope="module")
def stories(trio):
    story = choose_scenario(trio.codec, 0)
    start = replace(story, short_rows=trio.codec.framing.block)
    return {"protocol": story.shortened(), "start": start.shortened()}


@pytest.fixture(scope="module")
def sound_traffic(trio, stories):
    subject = subject_in(trio, trio.header)
    return check_protocol(TARGETS[needs("host")], subject, stories["protocol"])


def test_the_start_of_the_story_finds_no_fault_in_sound_code(trio, stories, sound_traffic):
    subject = subject_in(trio, trio.header)
    traffic = check_protocol(TARGETS[needs("micropython")], subject, stories["start"])
    assert disagreement(traffic, sound_traffic, "the host") is None


@pytest.mark.parametrize("file", DAMAGE)
@pytest.mark.usefixtures("unoptimised")
def test_each_damaged_file_is_caught(trio, header, trials, stories, sound_traffic, file):
    """To be quick, it runs only the check that must catch it."""
    *change, part = DAMAGE[file]
    damage(header / file, *change)
    subject = subject_in(trio, header)
    target = TARGETS[needs("micropython" if file.endswith(".py") else "host")]
    with pytest.raises(TargetError) as caught:
        if part == "encoder":
            check_encoder(target, subject, trials)
        elif part == "decoder":
            check_decoder(target, subject, trials, 32_768)
        else:
            traffic = check_protocol(target, subject, stories[part])
            if difference := disagreement(traffic, sound_traffic, "the host"):
                raise TargetError(difference)
    spoilt = "does not compile|files are missing|No such file|ImportError|SyntaxError|NameError"
    assert not re.search(spoilt, str(caught.value))


@pytest.mark.parametrize(
    ("file", "pattern", "new", "words"),
    [
        ("sensor/c/shapgen_encoder.h", r"\(7UL \*", "(6UL *", "SHAPGEN_WORST_SIZE"),
        ("sensor/c/shapgen_common.h", r"\(-13\)", "(0)", "SHAPGEN_ERROR_FULL is not -13"),
        ("sensor/micropython/shapgen_encoder.py", r"7 \* samples", "samples", "worst_size"),
        ("c/shapgen_codec.c", r"(int shapgen_packer_put\(.*\n\{)", r"\1 return 0;", "packer"),
        ("micropython/shapgen_packer.py", r"row\[self._group\[place\]\]", "row[0]", "packer"),
        ("micropython/shapgen_rates.py", r"CODEC_ID = ", "CODEC_ID = 1 + ", "CODEC_ID is not"),
        ("micropython/shapgen_rates.py", r'"shapgen_packer",', "", "AttributeError"),
    ],
)
@pytest.mark.usefixtures("unoptimised")
def test_public_names_that_the_protocol_never_uses_are_tried(
    trio, header, trials, file, pattern, new, words
):
    damage(header / file, pattern, new)
    subject = subject_in(trio, header)
    target = TARGETS[needs("micropython" if file.endswith(".py") else "host")]
    with pytest.raises(TargetError, match=words):
        if file.startswith("sensor"):
            check_encoder(target, subject, trials[:1])
        else:
            check_decoder(target, subject, trials[:1], 32_768)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("shapgen_link.py", "the packets to the sink decode to nothing"),
        ("shapgen_shares.py", "; on host it starts"),
    ],
)
def test_packets_must_decode_and_agree_even_if_every_reading_comes_back(
    trio, out, monkeypatch, file, words
):
    monkeypatch.setattr(decoder, "check_packets", lambda *_: None)  # it would be first
    damage(out / "main/micropython" / file, *DAMAGE[f"micropython/{file}"][:2])
    targets = ["host", "micropython"] if "host" in words else ["micropython"]
    assert words in failures(trio.plan, out, *targets)


def test_a_fault_that_only_a_16_bit_int_shows_is_caught_on_avr(trio, out):
    damage(out / "main/sensor/c/shapgen_common.h", "uint32_t hash;", "unsigned hash;")
    assert "avr: cluster main: the encoder: typical readings of " in failures(trio.plan, out, "avr")


def test_a_hang_on_a_processor_is_caught_and_named(trio, out, monkeypatch):
    monkeypatch.setattr(verifier, "PATIENCE_SECONDS", 0.5)
    hang = r"\1 while (symbol == SHAPGEN_GAP) { *(volatile unsigned *)&encoder->offset = 0; }"
    damage(out / "main/sensor/c/shapgen_encoder.c", r"(int shapgen_encoder_put\(.*\n\{)", hang)
    assert 'the encoder: gaps of "b": it hangs' in failures(trio.plan, out, "cortex-m0")


def test_a_wrong_codec_bin_is_caught(trio, out):
    image, first = (out / "main/codec.bin").read_bytes(), trio.codec.sensors[0]

    def with_first(**changes):
        sensors = (replace(first, **changes), *trio.codec.sensors[1:])
        return encode_codec(replace(trio.codec, sensors=sensors), [0, 0, 0]).data

    moved = replace(first.model, centre=0)
    shifted, wrapped = replace(first.model, offset=0.25), replace(first.model, wrap=720.0)
    wrong = {
        "its CRC is wrong": image[:50] + bytes([image[50] ^ 1]) + image[51:],
        "it is not a codec image": b"",
        'it is for "main" with "z", "b", "c"': with_first(name="z"),
        'the model of "a" does not match its id': with_first(model=moved),
        'its step for "a" is 2': with_first(step=2.0, model=first.model.named("a", 2.0)),
        'its offset for "a" is 0.25': with_first(model=shifted.named("a", 1.0)),
        'its wrap for "a" is 720': with_first(model=wrapped.named("a", 1.0)),
        'the built-in model of "a"': with_first(model=moved.named("a", 1.0)),
    }
    for words, data in wrong.items():
        (out / "main/codec.bin").write_bytes(data)
        assert words in failures(trio.plan, out, "micropython")
    (out / "main/codec.bin").unlink()
    assert cli("verify", trio.topology, "-o", out, "--target", "micropython").exit_code == 1


def test_the_models_need_not_be_a_fresh_fit_but_the_framing_must_be_the_topologys(trio, tmp_path):
    log = (trio.topology.parent / "log.csv").read_text().splitlines()
    write(tmp_path / "log.csv", "\n".join(log[:-30]))
    text = trio.topology.read_text()
    other = planned(write(tmp_path / "t.toml", text))
    assert other.headers[0].design.codec.sensors[0].model != trio.codec.sensors[0].model
    (header,) = trio.plan.headers
    refitted = replace(
        trio.plan, clusters={"main": replace(header, design=other.headers[0].design)}
    )
    assert shapgen.verify(refitted, trio.out, targets=["micropython"])
    longer = planned(write(tmp_path / "t.toml", text.replace("block = 64", "block = 65")))
    assert "its block is 64, and the topology's 65" in failures(longer, trio.out, "micropython")


@pytest.mark.usefixtures("unoptimised")
def test_a_header_larger_than_header_ram_is_caught(trio, out):
    damage(out / "main/c/shapgen_header.h", r"\} work;", "} work; uint8_t more[30000];")
    assert "and header_ram is 32,768" in failures(trio.plan, out, "host")


def test_clusters_with_the_same_code_are_tried_in_full_once(tmp_path):
    clusters = games.clusters_text({"one": "a", "two": "b"})
    built = build_cluster(tmp_path, ["a", "b"], "block = 1", clusters + "[sink]")
    one, two, sink = shapgen.verify(built.plan, built.out, targets=["micropython"]).headers
    assert not (one.failures or two.failures or sink.failures)
    assert "the protocol (nothing withheld)" in one.trials
    assert "its code is that of one" in two.trials

    models = built.out / "two/sensor/micropython/shapgen_models.py"
    damage(models, r'(b"\\x)(..)', flip_byte)
    assert 'two: the encoder: the built-in model of "b"' in failures(
        built.plan, built.out, "micropython"
    )
    shapgen.build(built.plan, built.out)
    damage(built.out / "two/sensor/micropython/shapgen_sensor.py", r"(has_to_ask =)", r"1 // 0; \1")
    assert "two: the protocol: it crashed" in failures(built.plan, built.out, "micropython")
