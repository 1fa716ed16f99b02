"""No value from a log reaches a name, and so no output or stored file."""

import json

import pytest

from rca_tui.tables.join import flattened
from tests.readers.test_logs import NOON
from tests.support.data import read, write
from tests.support.following import Following
from tests.support.processes import run
from tests.support.signals import iso

SECRET = "sesame"
IN_TEXT = [
    "Authorization: Token sesame",
    "Proxy-Authorization: Digest a, b sesame",
    "authorization=Token sesame",
    "Cookie: a=b; sesame",
    "X-Api-Key: sesame",
    "passwd: sesame",
    "db_password : open sesame",
    "the password is sesame",
    "password sesame",
    "with token sesame",
    "Bearer sesame",
    "run --password sesame",
    "run --pass=sesame",
    "mysql -psesame now",
    "run -password sesame",
    "the password for bob is sesame",
    "AUTH sesame",
    "curl -u ann:sesame",
    "PGPASSWORD=sesame",
    "spring.datasource.password: sesame",
    "oauth2_token: sesame",
    "password => sesame",
    "<secret>sesame</secret>",
    '{"note": "sesame"} was sent',
    "{note: sesame} was sent",
    r"body {\"password\":\"sesame\"} was sent",
    "User(name=ann, note=open sesame)",
    "postgres://ann:sesame@db/shop",
    "for user sesame",
    "user: sesame",
    "user=[x]sesame",
    "IDENTIFIED BY sesame",
    '"GET /token/sesame?key=sesame HTTP/1.1" 500 3',
]
IN_FIELDS = {
    "user": SECRET,
    "authorization": SECRET,
    "headers": {"cookie": SECRET},
    "by": {f"{SECRET}@a.b": 1},
}


def lines(second, text):
    record = {
        "time": NOON + second,
        "level": "error",
        "msg": f"refused {text}",
        "took_ms": second,
    } | IN_FIELDS
    return [
        f"{iso(NOON + second)} ERROR refused {text}\n",
        f"{iso(NOON + second)} ERROR it broke\nValueError: {text}\n",
        f"{json.dumps(record)}\n",
        f"{json.dumps(record | {'msg': 'it broke', 'error': text})}\n",
    ]


@pytest.mark.parametrize("text", IN_TEXT)
def test_no_name_holds_a_secret(text):
    for same_form in zip(*(lines(second, text) for second in range(4)), strict=True):
        assert SECRET not in repr(flattened(read("".join(same_form))).names)


@pytest.mark.parametrize(
    "text", ["password authentication failed for user", "token expired", "user not found"]
)
def test_a_sentence_about_a_secret_stays(text):
    assert text in read(f"{iso(NOON)} ERROR {text}\n" * 3).names[0]


def test_records_of_metrics_lose_their_credentials_and_keep_their_other_labels():
    records = (
        {"time": NOON + n // 2, "user": "ab"[n % 2], "cpu": n, "authorization": SECRET + "ab"[n % 2]}
        for n in range(20)
    )
    assert read("\n".join(map(json.dumps, records))).names == ('cpu{user="a"}', 'cpu{user="b"}')


def test_no_output_and_no_stored_file_holds_a_secret(tmp_path):
    def log(start, stop, fault=range(0)):
        healthy = {"level": "info", "msg": "job done"} | IN_FIELDS
        return "".join(
            json.dumps({"time": NOON + n, "took_ms": n % 3} | healthy)
            + "\n"
            + "".join(lines(n, IN_TEXT[n % len(IN_TEXT)])) * (n in fault)
            for n in range(start, stop)
        )

    write(tmp_path / "normal.log", log(0, 600))
    path = write(tmp_path / "shop.log", log(600, 1500, range(700, 900)))
    watch = Following(tmp_path)
    watch.source.close()
    outputs = [json.dumps(watch.lines), (tmp_path / ".rca-tui/incidents.jsonl").read_text()]
    for command, formats in {
        "rank": "table json csv markdown",
        "scan": "json",
        "trace": "json",
        "inspect": "json csv",
    }.items():
        done = [run(command, path, "--format", form) for form in formats.split()]
        outputs += [each.stdout + each.stderr for each in done]
    assert all("refused" in output or "broke" in output or "took_ms" in output for output in outputs)
    assert SECRET not in "".join(outputs)
    assert not any(SECRET.encode() in file.read_bytes() for file in (tmp_path / ".rca-tui").iterdir())
