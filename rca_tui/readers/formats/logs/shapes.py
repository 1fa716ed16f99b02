"""The shape of a line: the line with its digits and ids set to 0.

Most lines share their shape with many others, and have their fields in the same places. So each shape is
parsed once, and a line costs only the cutting out of its fields.
"""

import string
from collections.abc import Iterable, Sequence

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.formats.logs.columns import grouped

LONGEST_LINE = 4000  # characters that are looked at; of a stack trace, its last quarter is its end
JSON_STUB = '{"}'  # stands for the JSON object that ends a line
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_LEAST_HEX, _LEAST_MIXED, _MIXED_TURNS = 4, 10, 4  # an id's length, and its turns from digit to letter
_DIGIT, _HEX, _LETTER = 1, 2, 4
_CLASSES = bytes(
    _DIGIT if sign == "0" else _HEX if sign in "abcdef" else _LETTER * (sign in string.ascii_letters)
    for sign in map(chr, range(256))
)


def zeroed(texts: Sequence[str]) -> list[str]:
    """Return texts with each digit set to 0. They must hold no NUL."""
    return "\0".join(texts).encode(errors="replace").translate(_ZEROS).decode().split("\0")


def by_shape(texts: Sequence[str]) -> Iterable[tuple[str, Array]]:
    """Return each shape among some texts, with their places. Most often there is only one."""
    shapes = "\0".join([*texts, ""]).encode(errors="replace").translate(_ZEROS)
    first = shapes[: shapes.index(0) + 1]
    if len(shapes) == len(first) * len(texts) and shapes == first * len(texts):
        return [(first[:-1].decode(), np.arange(len(texts)))]
    return grouped(shapes.decode().split("\0")[:-1])


def generalised(shapes: Sequence[str]) -> list[str]:
    """Return zeroed texts with their ids set to 0, and without what need not be parsed."""
    text = "\0".join(["", *shapes, ""])
    if '{"' in text or max(map(len, shapes), default=0) > LONGEST_LINE:
        text = "\0".join(["", *map(_shortened, shapes), ""])
    encoded = text.encode()
    data, classes = np.frombuffer(encoded, np.uint8), np.frombuffer(encoded.translate(_CLASSES), np.uint8)
    in_word, is_digit = classes > 0, classes == _DIGIT
    edges = np.flatnonzero(in_word[1:] != in_word[:-1]) + 1  # a word's start, and then its end
    if len(edges):
        lengths = np.diff(edges, append=len(data))
        found = np.bitwise_or.reduceat(classes, edges)
        is_id = (found == _DIGIT | _HEX) & (lengths >= _LEAST_HEX)
        is_group = (found == _HEX) & (lengths == _LEAST_HEX) & (data[edges - 1] == ord("-"))  # of a UUID
        is_id[2:] |= is_group[2:] & (found[:-2] & (_DIGIT | _LETTER) == _DIGIT)
        if len(
            long := np.flatnonzero((found & _DIGIT > 0) & (found & _LETTER > 0) & (lengths >= _LEAST_MIXED))
        ):
            turns = np.flatnonzero(is_digit[1:] != is_digit[:-1]) + 1
            first, last = np.searchsorted(turns, (edges[long] + 1, edges[long] + lengths[long]))
            is_id[long] = last - first >= _MIXED_TURNS
        data = np.where(
            np.repeat(np.append(False, is_id), np.append(edges[0], lengths)), np.uint8(ord("0")), data
        )
    return data.tobytes().decode().split("\0")[1:-1]


def _shortened(shape: str) -> str:
    start = shape.find('{"', 0, LONGEST_LINE)
    if start >= 0 and shape.rstrip().endswith("}") and "\n" not in shape[:start]:
        return shape[:start] + JSON_STUB
    if len(shape) <= LONGEST_LINE:
        return shape
    if "\n" not in shape:
        return shape[:LONGEST_LINE]
    return f"{shape[: 3 * LONGEST_LINE // 4]}\n\t{shape[-LONGEST_LINE // 4 :]}"
