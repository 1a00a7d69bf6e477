"""Text files in whatever encoding they were saved, and TOML as people type it."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from polesweep.errors import InputError
from polesweep.inputs.text.numerals import number, shown

UNKNOWN = "\ufffd"  # stands for a byte of an unknown code page
TOML_BYTES = 1_000_000
TOML_DEPTH = 32
TOML_WORD = 200

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The no-break space and the degree, micro and dot signs have the same byte in every Windows
# code page from 1250 to 1258. So, in effect, has the power in mm2 or m3.
_UNIT_SIGNS = re.compile("[\udca0\udcb0\udcb5\udcb7]|(?<=[msnt])[\udcb2\udcb3](?![a-z])")


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put ``place`` before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def read_bytes(path: Path, limit: int, count: int | None = None) -> bytes:
    """A file of at most ``limit`` bytes, or its first ``count``."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if not path.is_file():
            raise InputError(f"there is no file {path}; check the path")
        size = path.stat().st_size
        if size > limit:
            raise InputError(
                f"{path} has {size:,} bytes, over the limit of {limit:,}; "
                "check that it is the right file"
            )
        if size == 0:
            raise InputError(f"{path} is empty; check that it was saved")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path") from error


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte that each ASCII character has.
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def decode(data: bytes, path: Path) -> str:
    """The text, with ``UNKNOWN`` for bytes of a code page: the caller knows where they matter."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is damaged {encoding} text; save it as UTF-8") from error
        text = data.decode(errors="surrogateescape")
        text = _UNIT_SIGNS.sub(lambda sign: chr(ord(sign[0]) - 0xDC00), text)
        text = re.sub("[\udc80-\udcff]", UNKNOWN, text)
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ended a file with Ctrl-Z
    if "\0" in text or re.search("[\x01-\x08\x0e-\x1a]", text[:4096]):
        raise InputError(f"{path} is a binary file, not text; save or export it as plain text")
    if not text or text.isspace():
        raise InputError(f"{path} is empty; check that it was saved")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def require_known(line: str) -> None:
    if UNKNOWN in line:
        raise InputError(
            f"{shown(line)} is not UTF-8, and the file does not say which code page it is in; "
            "save it as UTF-8"
        )


def read_text(path: Path, limit: int) -> str:
    """The text, with Unix line ends. Only comment lines may be in a legacy code page."""
    text = decode(read_bytes(path, limit), path)
    if UNKNOWN in text:
        for count, line in enumerate(text.split("\n"), 1):
            if not line.lstrip().startswith(("#", "%", "!", "//")):
                with blaming(f"{path}, line {count}"):
                    require_known(line)
    return text


# Closing quotes are optional, so that an open string is scanned once and not from every quote.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_DECIMAL = r"[-+]?\d++,\d++(?:[eE][-+]?\d++)?"
_PATH_HINT = "in a path, write / for each backslash, or put the path in 'single quotes'"
_HINTS = {
    "[\u201c\u201d\u201e\u2018\u2019]": 'replace the curly quotes by straight ones (")',
    r'"[^"]*\\': _PATH_HINT,
    "[\xa0\u202f\u2212\u200b]": "retype its spaces and minus signs, which are not plain ones",
    r"[=\[,]\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[-+]?\d+,\d|;": "write decimals with a point, and lists like [0.5, 2]",
    r"[=\[,]\s*[-+]?\d[\d.]*+([eE][-+]?\d+)?+ ?[^\W\d_]": 'put a quantity in quotes: "207 GPa"',
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "write a digit on each side of a decimal point",
    r"=\s*[^\W\d]": 'put text in quotes: "steel"',
    r"^[^=\[]*$": "write key = value, or begin a comment with #",
}


def read_toml(path: Path) -> dict[str, Any]:
    """TOML, which may also have a title row, decimal commas, and semicolons in its lists.

    Each of these is invalid TOML, so a valid file keeps its meaning.
    """
    text = _without_title(decode(read_bytes(path, TOML_BYTES), path))
    source = _Source(path, text)
    source.check_limits()
    source.check_strings()
    try:
        return tomllib.loads(source.with_decimal_points())
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip().split("\n")
        found = re.match(r"line (\d+)", place)
        count = min(int(found[1]), len(lines)) if found else len(lines)
        hints = (hint for sign, hint in _HINTS.items() if re.search(sign, lines[count - 1][:500]))
        mend = next(hints, "check the quotes, brackets and commas up to here")
        if re.search("overwrite|twice|Duplicate", cause):
            mend = "give each key and each [table] once"
        raise InputError(
            f"{path}, line {count}: {shown(lines[count - 1])} is not TOML ({cause[:80]}); {mend}"
        ) from error


def _without_title(text: str) -> str:
    first = text.lstrip().partition("\n")[0]
    # "degree: 3" and "physics acoustics" are mistyped settings, and must not vanish as titles.
    setting = re.match(r"[\w.-]+(\s*:|\s+[-+.\d'])|[a-z_.]+\s+\S+\s*$", first)
    if setting or first.startswith("#") or re.search(r'[=\[\]"]', first):
        return text
    return text.replace(first, "", 1)


class _Source:
    """A TOML text beside its ``code``: the same, with strings and comments blanked in place."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text
        self.code = _STRING_OR_COMMENT.sub(
            lambda found: (" " if found[0][0] == "#" else '"') * len(found[0]), text
        )

    @contextmanager
    def at(self, position: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            count = self.text.count("\n", 0, position) + 1
            raise InputError(f"{self.path}, line {count}: {error}") from error

    def refuse(self, position: int, message: str) -> None:
        with self.at(position):
            raise InputError(message)

    def check_limits(self) -> None:
        """tomllib recurses on brackets, and is quadratic in the parts of a key and in digits."""
        too_deep = f"this is nested more than {TOML_DEPTH} deep; flatten it"
        depth = 0
        for bracket in re.finditer(r"[\[\]{}]", self.code):
            depth += 1 if bracket[0] in "[{" else -1
            if depth > TOML_DEPTH:
                self.refuse(bracket.start(), too_deep)
        for run in re.finditer(rf"[^\n=,;\[\]{{}}]{{{TOML_DEPTH},}}", self.code):
            if run[0].count(".") >= TOML_DEPTH:
                self.refuse(run.start(), too_deep)
        if word := re.search(rf"\b\w{{{TOML_WORD + 1}}}", self.code):
            self.refuse(word.start(), f"a key or number is over {TOML_WORD} characters; shorten it")

    def check_strings(self) -> None:
        for found in _STRING_OR_COMMENT.finditer(self.text):
            string, start = found[0], found.start()
            before = self.code[max(0, start - 40) : start]
            if string[0] == "#" or re.search(r"(?i)\btitle\s*=\s*$", before):
                continue
            with self.at(start):
                require_known(string)
            # "meshes\tube.msh" is valid TOML, but nobody means the tab.
            if re.search(r'\.[A-Za-z]\w{0,5}"$', string) and re.search(r"(?<!\\)\\[btnfr]", string):
                self.refuse(start, f"a backslash in {string[:70]!r} is an escape; {_PATH_HINT}")
        if (position := self.code.find(UNKNOWN)) >= 0:
            with self.at(position):
                require_known(self.text[self.text.rfind("\n", 0, position) + 1 :].split("\n")[0])

    def with_decimal_points(self) -> str:
        letters = list(self.text)
        decimals = list(re.finditer(rf"=[ \t]*+({_DECIMAL})(?=[ \t]*+(?:$|[\n}}]|, ))", self.code))
        unclear = None
        for array in re.finditer(r"\[([^\[\]{}]*+)\]", self.code):
            if ";" not in array[1]:
                unclear = unclear or (array if re.search(r"\d,\d", array[1]) else None)
                continue
            item = re.compile(rf"[\[;]\s*+({_DECIMAL})(?=\s*+[;\]])")
            items = list(item.finditer(self.code, *array.span()))
            if len(items) == array[1].count(","):  # otherwise commas separate too
                decimals += items
                letters[array.start() : array.end()] = [
                    "," if code == ";" else letter
                    for code, letter in zip(array[0], self.text[slice(*array.span())], strict=True)
                ]
        for between in re.finditer(r"(?<=[\]}]);(?=\s*+[\[{])", self.code):
            letters[between.start()] = ","
        for decimal in decimals:
            with self.at(decimal.start(1)):
                number(decimal[1])  # refuses 1,234
            letters[decimal.start(1) + decimal[1].index(",")] = "."
        if decimals and unclear:
            self.refuse(
                unclear.start(),
                f"{shown(self.text[slice(*unclear.span())])} is ambiguous in a file that has "
                "decimal commas; separate its items by semicolons, or by a comma and a space",
            )
        return "".join(letters)
