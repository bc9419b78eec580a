import csv
import io

import pytest

from seizbed.spreadsheets import inert, inert_csv
from seizbed_benchmarks.report.tables import as_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " \t=1", "\uff1d1", "bed;=1", "bed\r=1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_starts_like_a_formula_however_the_file_is_split(text, delimiter):
    written = as_csv([{"name": "a", text: text}]).decode()
    cells = [
        cell for row in csv.reader(io.StringIO(written, newline=""), delimiter=delimiter) for cell in row
    ]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@\uff1d"))]


def test_numbers_and_plain_text_stay_as_they_are():
    assert [inert(value) for value in (-1.5, None, "C3-P3; a=b")] == [-1.5, None, "C3-P3; a=b"]
    assert inert_csv(b'Name,Mean\r\n"=a,b",-1.5\r\n') == b'Name,Mean\r\n"\'=a,b",-1.5\r\n'
