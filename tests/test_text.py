import pytest
from hypothesis import given
from hypothesis import strategies as st

from rca_tui.text import from_spreadsheet_text, printable, quantity, spreadsheet_text


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.12, "s", "120 ms"),
        (1.5 * 2**30, "B", "1.5 GiB"),
        (99.95, "%", "99.95%"),
        (25000, "req/s", "25k req/s"),
    ],
)
def test_quantity(value, unit, text):
    assert quantity(value, unit) == text


def test_nothing_that_a_terminal_obeys_is_left():
    assert printable("a\x1b[2J\x9b\u202eé\n") == "a\\x1b[2J\\x9b\\u202eé\\n"


@given(st.text("'=+-@ a", max_size=5))
def test_a_cell_is_never_a_formula_and_reads_back(text):
    cell = spreadsheet_text(text)
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert from_spreadsheet_text(cell) == text
