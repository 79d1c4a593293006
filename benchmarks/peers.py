"""Other compressors, each given a sensor's symbols a block at a time."""

from collections.abc import Callable, Sequence

import heatshrink2
import imagecodecs
import numpy as np
import pcodec
import tamp
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Coder = Callable[[Integers, int], bytes]
"""Takes symbols from 0 up, and the bits that the sensor's whole range needs."""

_SEQUENCE_NUMBER = 1


def _narrowed(values: Integers, bits: int) -> NDArray[np.unsignedinteger]:
    return values.astype(np.min_scalar_type((1 << bits) - 1))


def _ccsds(block_size: int) -> Coder:
    def code(symbols: Integers, bits: int) -> bytes:
        narrow = _narrowed(symbols, bits)
        options = {"bitspersample": bits, "blocksize": block_size, "rsi": 128}
        options["flags"] = imagecodecs.AEC.FLAG.DATA_PREPROCESS
        data = bytes(imagecodecs.aec_encode(narrow, **options, out=4096))
        # Values that are too wide would be spoilt without a word, and seem to compress well.
        if not bytes(imagecodecs.aec_decode(data, **options, out=1 << 16)).startswith(
            bytes(narrow)
        ):
            raise AssertionError("CCSDS 121 did not give its symbols back")
        return data

    return code


def _pcodec(symbols: Integers, bits: int) -> bytes:
    return bytes(pcodec.standalone.simple_compress(symbols.astype("u2"), pcodec.ChunkConfig()))


def _changes(symbols: Integers) -> bytes:
    """The first symbol and then the changes, zigzagged, in a byte each if they fit."""
    changes = np.diff(symbols)
    zigzag = changes << 1 ^ changes >> 63
    return bytes(symbols[:1].astype("u2")) + bytes(
        _narrowed(zigzag, int(zigzag.max(initial=1)).bit_length())
    )


def _tamp(window: int) -> Coder:
    return lambda symbols, _: bytes(tamp.compress(_changes(symbols), window=window))


def _heatshrink(lookahead: int) -> Coder:
    return lambda symbols, _: bytes(
        heatshrink2.compress(_changes(symbols), window_sz2=8, lookahead_sz2=lookahead)
    )


PEERS: dict[str, Sequence[Coder]] = {
    "CCSDS 121": [_ccsds(size) for size in (8, 16, 32, 64)],
    "pcodec": [_pcodec],
    "tamp": [_tamp(window) for window in (8, 10)],
    "heatshrink": [_heatshrink(lookahead) for lookahead in (3, 4, 5, 6)],
}


def peer_bytes(peer: str, whole: NDArray[np.float64], first: int, block: int) -> int:
    """What a peer sends from row `first` on, at its best setting. It pays nothing for gaps."""
    blocks = []
    for column in (whole - np.nanmin(whole, axis=0)).T:
        bits = max(2, int(np.nanmax(column)).bit_length())
        pieces = np.split(column[first:], range(block, len(column) - first, block))
        blocks += [(piece[~np.isnan(piece)].astype(np.int64), bits) for piece in pieces]
    sizes = (
        sum(len(code(symbols, bits)) for symbols, bits in blocks if len(symbols))
        for code in PEERS[peer]
    )
    return min(sizes) + _SEQUENCE_NUMBER * len(blocks)
