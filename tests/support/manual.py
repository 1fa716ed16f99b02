"""The pages of the manual."""

import re

from tests.support.data import ROOT


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def section(name, title):
    return re.search(rf"^#+ {title}\n(.*?)(?=^#+ |\Z)", page(name), re.DOTALL | re.MULTILINE)[1]


def table_rows(name, title):
    """The rows of a section's first table, each by the names of its columns."""
    table = re.search(r"(?:^\|.*\n)+", section(name, title), re.MULTILINE)[0]
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]
