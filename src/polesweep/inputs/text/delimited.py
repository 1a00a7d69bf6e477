"""The rows of numbers in a CSV-like file, whatever its delimiter and decimal mark."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from polesweep.errors import InputError
from polesweep.inputs.text.files import decode, read_bytes
from polesweep.inputs.text.numerals import plain, readings, shown
from polesweep.support.arrays import Array

TABLE_BYTES = 10_000_000
TABLE_LINES = 100_000
LINE_LENGTH = 2000
_HASH = r"#(?!N/A|NV\b|[A-Z/0]+[!?])"  # a spreadsheet's #N/A or #DIV/0! is a bad cell
COMMENT = re.compile(rf'"?(?:(?:{_HASH}|[%!])+|//)\s*')
_REMARK = re.compile(rf"\s{_HASH}.*")

Line = tuple[int, str]


@dataclass(frozen=True)
class Sheet:
    path: Path
    delimiter: str  # " " stands for any white space
    preamble: list[Line]  # titles, comments and headers
    rows: list[Line]

    def refuse(self, count: int, message: str) -> NoReturn:
        raise InputError(f"{self.path}, line {count}: {message}")

    def values(self, width: int) -> Array:
        """The rows as floats. One decimal mark holds for the whole file."""
        marks, found = {".", ","}, []
        for count, line in self.rows:
            for cell in self._cells(count, line, width):
                options = readings(cell)
                if not options or not all(map(math.isfinite, options.values())):
                    fault = f"{shown(cell)} is not a finite number" if cell else "a cell is empty"
                    self.refuse(count, f"{fault}; give a number, or remove the row")
                marks.intersection_update(options)
                if not marks:
                    self.refuse(
                        count,
                        f"{shown(cell)} has another decimal mark than the numbers before it; "
                        "use one throughout",
                    )
                found.append((count, cell, options))
        if len(marks) == 2:
            self._require_clear_marks(found, width)
        mark = "." if "." in marks else ","
        return np.array([options[mark] for _, _, options in found]).reshape(-1, width)

    def _cells(self, count: int, line: str, width: int) -> list[str]:
        cells, bare = split(line, self.delimiter), re.sub(r'"[^"]*"', "", line)
        commas = self.delimiter == ","
        if commas and re.search(r"\d,\d", bare) and re.search(r", +[-+\d]", bare):
            self.refuse(
                count,
                f"{shown(line)} is ambiguous, as commas seem to mark both columns and decimals; "
                "separate the columns by semicolons",
            )
        if len(cells) != width:
            mend = "give every row the same columns"
            if commas and len(cells) > width:
                mend = "if commas also mark decimals or thousands, separate columns by semicolons"
            self.refuse(count, f"{shown(line)} has {len(cells)} cells, not {width}; {mend}")
        return cells

    def _require_clear_marks(self, found: list[tuple[int, str, dict[str, float]]], n: int) -> None:
        """No number settles the mark, so 1.234 has a decimal point only where that is usual."""
        # A spreadsheet writes 500 above 1.000; a program with three decimals writes 500.000.
        whole = {place % n for place, (_, cell, _) in enumerate(found) if cell.isdigit()}
        for place, (count, cell, options) in enumerate(found):
            doubtful = self.delimiter == ";" or (self.delimiter == "\t" and place % n in whole)
            if options["."] != options[","] and ("," in cell or doubtful):
                small, large = sorted(options.values(), key=abs)
                self.refuse(
                    count,
                    f"{shown(cell)} is ambiguous, as it may be {small:g} or {large:g}; save the "
                    "numbers without thousands marks, and not all with three decimals",
                )


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes or the empty ones at its end."""
    line = line.replace("\t", " ") if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_sheet(path: Path) -> Sheet:
    text = decode(read_bytes(path, TABLE_BYTES), path)
    if text.count("\n") > TABLE_LINES:
        raise InputError(f"{path} has over {TABLE_LINES:,} lines; thin the table out")
    preamble: list[Line] = []
    rows: list[Line] = []
    delimiter = None
    for count, raw in enumerate(text.split("\n"), 1):
        line = plain(raw)
        if len(line) > LINE_LENGTH:
            raise InputError(
                f"{path}, line {count}: this has over {LINE_LENGTH} characters; "
                "give one row on each line"
            )
        if not line.strip(',;|"\t '):
            continue
        if not rows and (declared := re.match(r'(?i)"?sep=([,;|\t])', raw)):
            delimiter = declared[1]
        elif not rows and not _is_row(line):
            preamble.append((count, line))
        elif not COMMENT.match(line):
            rows.append((count, _REMARK.sub("", line)))
    if not rows:
        raise InputError(f"{path} has no rows of numbers; give a frequency and a value on each")
    return Sheet(path, delimiter or _delimiter(rows[0][1]), preamble, rows)


def _is_row(line: str) -> bool:
    """A row with a bad cell counts too, so that it is reported and not skipped as a title."""
    words = re.findall(r'[^\s,;|"]+', _REMARK.sub("", line))
    numeric = [bool(readings(word) or re.fullmatch(r"(?i)[-+]?(nan|inf)", word)) for word in words]
    return any(numeric[:1]) and 2 * sum(numeric) > len(words)


def _delimiter(row: str) -> str:
    row = re.sub(r'"[^"]*"', "0", row)
    for delimiter in ";|":
        if delimiter in row:
            return delimiter
    if re.search(r",\s|\s,", row) or not re.search(r"\s", row):
        return ","
    if "\t" in row:
        return "\t"
    return "," if "," in row and not all(map(readings, row.split())) else " "
