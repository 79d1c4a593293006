# Writes a file from the packed text that shapgen/flash/micropython/packing.py describes.
from common import feed

_DIGITS = b"0123456789abcdef"
_WINDOW = 2048

history = bytearray()


def receive(path: str, is_first: int, text: bytes) -> None:
    global history
    feed()
    packed, bits, count = bytearray(), 0, 0
    for at in range(0, len(text), 2):
        low, high = text[at], text[at + 1]
        bits |= (low - 35 - (low > 92) + 91 * (high - 35 - (high > 92))) << count
        count += 13
        while count > 7:
            packed.append(bits & 255)
            bits >>= 8
            count -= 8

    history = history[-_WINDOW:]
    start, at = len(history), 0
    while at < len(packed):
        code = packed[at]
        at += 1
        if code > 127:
            for _ in range(3 + (code >> 3 & 15) ** 2):
                history.append(history[-1 - ((code & 7) << 8 | packed[at])])
            at += 1
        else:
            for byte in packed[at : at + (code & 63)]:
                for char in (
                    (92, 120, _DIGITS[byte >> 4], _DIGITS[byte & 15]) if code > 63 else (byte,)
                ):
                    history.append(char)
            at += code & 63
    with open(path, "wb" if is_first else "ab") as file:
        file.write(history[start:])
