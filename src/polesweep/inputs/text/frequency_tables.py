"""An impedance, a modulus or a load's spectrum as a table over frequency: what the columns mean."""

import re
from pathlib import Path

import numpy as np

from polesweep.errors import InputError
from polesweep.inputs.text.delimited import COMMENT, Sheet, read_sheet, split
from polesweep.inputs.text.files import blaming, require_known
from polesweep.inputs.text.numerals import shown
from polesweep.inputs.text.units import conversion
from polesweep.support.arrays import Array

# The first role that matches a column's name is its role.
_ROLES = {
    "omega": r"omega|ω|w|angular[ _]?freq(?:uency)?",
    "frequency": r"freq(?:uency|uencies)?|f",
    "loss factor": r"loss[ _-]?factor|eta|η|tan[ _(]*(?:delta|δ|d)\)?",
    "imaginary": r"imag(?:inary)?|im|reactance|loss[ _]?modulus|[zeg](?:''|\"|\u2033)",
    "real": r"real|re|resistance|storage|[zeg]['\u2032]",
    "magnitude": r"magnitude|mag|abs|amplitude|\|[zeg]\|",
    "phase": r"phase|angle|arg|phi|φ",
    "value": r"value|factor|spectrum|psd|asd|density|impedance|modulus|young(?:'?s)?|[zeg]",
}
_FILLERS = r"\([zeg]\)|part|of|in|surface|specific|acoustic|shear|power|spectral"
_WORD = re.compile(
    rf"(?i)[\s_.-]*(?:{'|'.join(f'({words})' for words in _ROLES.values())}|{_FILLERS})(?![^\W_])"
)
_LAYOUTS = [{"real"}, {"real", "imaginary"}, {"magnitude", "phase"}, {"real", "loss factor"}]
_MEND = "name the columns frequency and: real, imaginary; magnitude, phase; or value, loss factor"
# In a title, these would change what the numbers mean. "Up to 5 kHz" would not.
_SCALES = re.compile(r"(?i)(?<![\da-z])(?<!\d )([kmg](hz|pa|rayls?)|[kp]si|n/mm|rad/s|rpm|db)\b")
_FORMS = re.compile(r"(?i)\b(phase|mag|magnitude|loss[ _]?factor|eta|omega)\b")

_Column = tuple[str, str]  # role and unit


def read_table(path: Path, unit: str) -> tuple[Array, Array]:
    """Ascending frequencies in Hz, and the complex values at them in ``unit``."""
    sheet = read_sheet(path)
    scales = _scales(sheet, unit)
    with np.errstate(all="ignore"):
        table = sheet.values(len(scales)) * list(scales.values())
        column = dict(zip(scales, table.T, strict=True))
        if "phase" in column:
            values = column["magnitude"] * np.exp(1j * column["phase"])
        elif "loss factor" in column:
            values = column["real"] * (1 + 1j * column["loss factor"])
        else:
            values = column["real"] + 1j * column.get("imaginary", 0)
    frequencies, lines = column["frequency"], np.array([count for count, _ in sheet.rows])
    for name in ("frequency", "magnitude"):
        if name in column and (negative := lines[column[name] < 0]).size:
            sheet.refuse(negative[0], f"the {name} is negative; check the order of the columns")
    if (huge := lines[~(np.isfinite(values) & np.isfinite(frequencies))]).size:
        sheet.refuse(huge[0], "a number overflows; check it and its unit")
    if len(lines) < 2:
        sheet.refuse(lines[0], "this is the only row; give two or more, or a constant instead")
    order = np.argsort(frequencies, kind="stable")
    frequencies, lines = frequencies[order], lines[order]
    for place in np.flatnonzero(np.diff(frequencies) == 0):
        sheet.refuse(
            lines[place + 1],
            f"{frequencies[place]:g} Hz is also on line {lines[place]}; keep one of the two",
        )
    return frequencies, values[order]


def _scales(sheet: Sheet, unit: str) -> dict[str, float]:
    """Each column's role, in order, with the factor that takes it to SI."""
    first, row = sheet.rows[0]
    width = len(split(row, sheet.delimiter))
    count, columns = _header(sheet, width)
    if not columns:
        if width not in (2, 3):
            commas = "," in row and width > 3
            sheet.refuse(
                first,
                f"{shown(row)} has {width} columns; give a frequency and one or two values"
                + (", with semicolons between them if commas mark decimals" if commas else ""),
            )
        columns = [("frequency", ""), ("real", ""), ("imaginary", "")][:width]
    units = dict(columns)
    if len(units) < len(columns) or units.keys() - {"frequency"} not in _LAYOUTS:
        roles = ", ".join(role for role, _ in columns[:8])
        sheet.refuse(count, f"the columns ({roles}) do not give one value a row; {_MEND}")
    if units.get("phase") == "":
        sheet.refuse(count, "the phase is ambiguous with no unit; write phase (deg) or phase (rad)")
    if "imaginary" in units and bool(units["imaginary"]) != bool(units["real"]):
        sheet.refuse(count, "only one of the real and imaginary parts has a unit; give both one")
    if not all(given for role, given in columns if role != "loss factor"):
        for place, line in sheet.preamble:
            found = _SCALES.search(line) or (not count and _FORMS.search(line))
            if found and not 0 < count <= place:
                sheet.refuse(
                    place,
                    f"it is unclear which column {found[0]!r} is about; add a header with every "
                    f"unit, like frequency (Hz), real ({unit}), imaginary ({unit})",
                )
    wanted = {"frequency": "Hz", "phase": "rad", "loss factor": ""}
    with blaming(f"{sheet.path}, line {count}"):
        require_known(" ".join(units.values()))
        for role, given in columns:
            if unit == "1/Hz" and role not in wanted:
                require_per_hertz(given)
        return {role: conversion(given, wanted.get(role, unit)) for role, given in columns}


def require_per_hertz(given: str) -> None:
    """Refuses a density in g^2/Hz, say: the load's value would bring its unit in a second time."""
    if not re.fullmatch(r"(1? ?/ ?\w+|\w+\^?-1)?", given):
        raise InputError(
            f"the psd multiplies the square of the load's value, so {given} has no place here; "
            'give bare numbers, and the unit in the value: "1 g" there makes them g^2/Hz'
        )


def _header(sheet: Sheet, width: int) -> tuple[int, list[_Column]]:
    """The header's line and columns; (0, []) if there is none. It may be in a comment."""
    for place, (count, line) in reversed(list(enumerate(sheet.preamble))):
        for cells in _splits(line, sheet.delimiter):
            columns = [_column(cell) for cell in cells]
            roles = [role for role, _ in columns]
            if len(roles) > 1 and all(roles) and "frequency" in roles:
                return _with_units_row(sheet, count, columns, place + 1)
    # Skipping a header as a title would misread the table, so what may be one is refused.
    for count, line in reversed(sheet.preamble):
        cells = _splits(line, sheet.delimiter)[0]
        roles = [_column(cell)[0] for cell in cells]
        named = len(set(roles) - {"", "value"})
        if named > 1 or (len(cells) == width > 1 and (named or not COMMENT.match(line))):
            unknown = cells[roles.index("")] if "" in roles else line
            with blaming(f"{sheet.path}, line {count}"):
                require_known(unknown)
            sheet.refuse(
                count,
                f"{shown(unknown)} is not a number or a known heading; {_MEND}; remove other "
                "columns, and begin a title with #",
            )
    return 0, []


def _with_units_row(
    sheet: Sheet, count: int, columns: list[_Column], start: int
) -> tuple[int, list[_Column]]:
    """Instruments put the units in a row of their own, under the names."""
    below = [
        (place, line)
        for place, line in sheet.preamble[start:]
        if line.strip("-=+|,; \t") and (not COMMENT.match(line) or re.search(r"(?i)hz|rad/s", line))
    ]
    for place, line in below:
        cells = _splits(line, sheet.delimiter)[0]
        is_units = place == below[0][0] and 1 < len(cells) <= len(columns)
        if is_units and not any(re.match(r"[-+]?\d(?!/)", cell) for cell in cells):
            cells += [""] * (len(columns) - len(cells))
            pairs = zip(columns, map(_unit, cells), strict=True)
            count, columns = place, [(role, under or own) for (role, own), under in pairs]
        elif not COMMENT.match(line) or _SCALES.search(line):
            sheet.refuse(place, f"{shown(line)} is neither numbers nor units; correct or remove it")
    return count, columns


def _splits(line: str, delimiter: str) -> list[list[str]]:
    """Ways to cut a heading line, the likeliest first; a comment need not follow the rows."""
    if (comment := COMMENT.match(line)) and not line.startswith('"'):
        line = line[comment.end() :]
    # A single space separates names, but not a name from its unit or its second word.
    joined = re.sub(
        r"(?i)\b(storage|loss|shear|power|spectral|young'?s|angular|tan) ", r"\1_", line
    )
    words = re.split(r"(?i)\s++(?![(\[/]|part\b|[^(\[]*[)\]])", joined)
    spaced = [split(line, " ")] if '"' in line else [words, re.split(r"\s{2,}|\t", line)]
    marked = [split(line, mark) for mark in (delimiter, *",;\t") if mark != " "]
    return [*spaced, *marked] if delimiter == " " else [*marked, *spaced]


def _column(heading: str) -> _Column:
    """Known words make the name, and what follows them is the unit. An unknown role is ""."""
    heading = re.sub(r"^(Re|Im|[zeZE])(?=[A-Z](?![A-Za-z])|real|imag)", r"\1 ", heading)
    end, found = 0, set()
    while word := _WORD.match(heading, end):
        end = word.end()
        found.add(word.lastindex)
    role = next((role for index, role in enumerate(_ROLES, 1) if index in found), "")
    unit = _unit(heading[end:])
    if role == "omega":
        return "frequency", "rad/s" if unit in ("", "1/s") else unit
    return ("real" if role == "value" else role), unit


def _unit(text: str) -> str:
    text = text.replace("_per_", "/").replace("_", " ").strip(" /,:")
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    return "" if text in ("-", "1") else text
