"""The frame around each line of the board's protocol: `;SEQUENCE WORD...*CRC32`."""

import re
import zlib

VERSION = 1
BANNER_SEQUENCE = 0
LAST_SEQUENCE = 65_535

_FRAME = re.compile(rb";((\d{1,5})((?: [\w-]+)+))\*([0-9A-F]{8})")


def frame(body: bytes) -> bytes:
    return b";%s*%08X\n" % (body, zlib.crc32(body))


def encode(sequence: int, text: str) -> bytes:
    return frame(f"{sequence} {text}".encode("ascii"))


def decode(line: bytes) -> tuple[int, list[str]] | None:
    """A line's sequence number and words, or None if it is damaged. Noise may precede it."""
    match = _FRAME.fullmatch(line, max(line.rfind(b";"), 0))
    if match is None or zlib.crc32(match[1]) != int(match[4], 16):
        return None
    return int(match[2]), match[3].decode("ascii").split()
