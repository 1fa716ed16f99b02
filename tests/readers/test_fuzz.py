"""Every reader, on damaged input, gives a table or one line."""

import io
import os
import random
import re
import zipfile

import numpy as np
import pytest

from rca_tui.errors import InputError
from rca_tui.readers.formats.logs.formats import HEADS, QUERIES, REQUESTS, WRAPPERS
from tests.readers.test_formats import FILES
from tests.readers.test_log_exports import TEXTS
from tests.readers.test_log_records import MIXED
from tests.readers.test_logs import LINES, three
from tests.readers.test_more_kinds import KINDS
from tests.support.data import START, read, text_of
from tests.support.exports import EXPORTS, REQUEST_LOGS, samples
from tests.support.signals import jaeger, otlp, request, zipkin

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
SCRAPS = (
    b"",
    b"\n",
    b" ",
    b",",
    b";",
    b"\t",
    b'"',
    b"-",
    b"=",
    b"\\",
    b"9" * 30,
    b"e999",
    b"[",
    b"/",
    b":",
    b"#",
)
VALUES = (
    b"null",
    b"[]",
    b"{}",
    b'""',
    b"0",
    b"-1",
    b"true",
    b"1e999",
    b"[[1]]",
    b'{"a":1}',
    b"NaN",
    rb'"\ud800"',
    b"9" * 400,
)
TOKEN = re.compile(rb'"[^"]*"|[\w.:]+|\[[^\[\]]*\]|\{[^{}]*\}')


def damaged(data, chance):
    if data.startswith(b"PK") and chance.random() < 0.8:
        return with_a_damaged_part(data, chance)
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        place, how = chance.randint(0, len(data)), chance.randrange(5)
        if how < 2 and (token := TOKEN.search(data, place)):
            data[token.start() : token.end()] = chance.choice(VALUES)
        elif how == 2:
            data[place : place + 1] = chance.randbytes(1)
        elif how == 3 and chance.random() < 0.3:
            del data[place:]
        else:
            data[place : place + chance.randint(0, 30)] = chance.choice(SCRAPS)
    return bytes(data)


def with_a_damaged_part(data, chance):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        chosen = chance.choice([name for name in old.namelist() if name.startswith("xl/")])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), chance) if name == chosen else old.read(name))
    return out.getvalue()


WHOLE = {
    **{f"plain {kind}": file[0] for kind, file in FILES.items()},
    **{f"log of {kind}": three(line) for kind, line in LINES.items()},
    **{f"spans of {spelled.__name__}": spelled(request(1, START)) for spelled in (otlp, jaeger, zipkin)},
    **{kind: file for kind, file in KINDS.items() if len(file) < 2**15},
    **{f"export of {kind}": text for kind, text in TEXTS.items()},
    **{
        f"{each.name} {n}": f"{sample.replace('{}', 'ERROR cart 7 is lost result=ok wait=3ms')}\n" * 3
        for each in (*WRAPPERS, *HEADS, *REQUESTS, *QUERIES)
        for n, sample in enumerate(each.samples)
    },
    "stack traces": MIXED,
    "rows of spans": f"traceID,spanID,parentSpanID,service,start,duration\na,1,,web,{START},9\n",
    "access log": three('::1 - - [17/Apr/2025:09:38:0{0} +0000] "GET /a/1 HTTP/1.1" 200 5 "-" "curl" 0.250'),
}


@pytest.mark.parametrize("kind", [*EXPORTS, *REQUEST_LOGS, *WHOLE])
def test_damaged_input_is_read_or_refused_in_one_line(kind):
    chance, writer = random.Random(kind + os.environ.get("FUZZ_SEED", "")), (EXPORTS | REQUEST_LOGS).get(kind)
    for _ in range(ROUNDS):
        whole = writer(samples(rows=chance.choice((1, 2, 5)))) if writer else WHOLE[kind]
        data = damaged(whole.encode() if isinstance(whole, str) else whole, chance)
        try:
            table = read(data)
        except InputError as error:
            assert str(error).startswith("file.csv") and "; " in str(error), data
        else:
            assert table.values.shape == (len(table), len(set(table.names))) and len(table), data
            assert not np.isinf(table.values).any(), data
            assert table.times is None or (np.diff(table.times) >= 0).all(), data
            assert text_of(table)
