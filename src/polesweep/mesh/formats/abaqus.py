"""Abaqus input files: nodes, elements, their sets, and surfaces.

meshio's reader does not serve: it keeps only the last block of nodes, puts sets on the wrong block
of elements, drops the numbers that surfaces refer to, and knows few plane or acoustic types.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import scipy  # it loads scipy.spatial, which is slow, on first use

from polesweep.errors import InputError
from polesweep.mesh.model import NODE_SET, Block, Contents, positions
from polesweep.support.arrays import Array

_PLANE = {3: "triangle", 4: "quad", 6: "triangle", 8: "quad", 9: "quad"}
_SOLID = {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron"}
_SOLID |= {10: "tetra", 15: "wedge", 20: "hexahedron"}
_TYPES = {
    r"(?:[AD]?C|EMC)3D(\d+)": _SOLID,
    r"(?:CP[SE]|[AD]C2D|EMC2D|M3D|R3D|S|STRI)(\d)": _PLANE,
    r"T[23]D(\d)": {2: "line", 3: "line"},
}
# The corners of the faces S1, S2, ...
_FACES = {
    "triangle": ("line", [[0, 1], [1, 2], [2, 0]]),
    "quad": ("line", [[0, 1], [1, 2], [2, 3], [3, 0]]),
    "tetra": ("triangle", [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]),
    "hexahedron": (
        "quad",
        [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
    ),
}
_DEEPEST_INCLUDE = 16


@dataclass
class _Card:
    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row if word]


def _fields(line: str) -> list[str]:
    return [word.strip().strip('"') for word in line.rstrip(", \t").split(",")]


def _read_cards(path: Path, cards: list[_Card], depth: int = 0) -> list[_Card]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    for line in map(str.strip, text.splitlines()):
        if line.startswith("**") or not line:
            continue
        if not line.startswith("*"):
            if cards:
                cards[-1].rows.append(_fields(line))
            continue
        keyword, *rest = _fields(line[1:])
        pairs = (option.partition("=") for option in rest)
        options = {key.strip().upper(): value.strip(' "') for key, _, value in pairs}
        if keyword.upper() != "INCLUDE":
            cards.append(_Card(" ".join(keyword.upper().split()), options))
        if "INPUT" in options and keyword.upper() in ("INCLUDE", "NODE", "ELEMENT"):
            other = path.parent / options["INPUT"]
            if not other.is_file():
                raise InputError(f"it includes {other}, which is missing; put it there")
            if depth == _DEEPEST_INCLUDE:
                raise InputError(f"includes nest over {depth} deep; does {other} include itself?")
            _read_cards(other, cards, depth + 1)
    return cards


def _of_the_body(cards: list[_Card]) -> tuple[list[_Card], _Card | None]:
    """The cards that describe the one instance, or all in a file with no assembly."""
    for card in cards:
        if card.keyword in ("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY") and (
            card.rows or card.options
        ):
            raise InputError(f"*{card.keyword} is not supported; export plain nodes and elements")
    instances = [card for card in cards if card.keyword == "INSTANCE"]
    if not instances:
        return cards, None
    if len(instances) > 1:
        raise InputError(
            f"it has {len(instances)} instances, which share no nodes, and ties are not read; "
            "merge them into one part"
        )
    kept, scope = [], ""
    for card in cards:
        if card.keyword == "PART":
            ours = card.options["NAME"].upper() == instances[0].options["PART"].upper()
            scope = "body" if ours else "other"
        elif card.keyword in ("INSTANCE", "END INSTANCE", "END PART"):
            scope = "body" if card.keyword == "INSTANCE" else ""
        elif scope == "body":
            kept.append(replace(card, options=card.options | {"OF": instances[0].options["NAME"]}))
        elif not scope and ("INSTANCE" in card.options or card.keyword == "SURFACE"):
            kept.append(card)  # the assembly's own nodes are reference points
    return kept, instances[0]


def _placed(points: Array, instance: _Card | None) -> Array:
    rows = [_padded(row, 7) for row in instance.rows] if instance else []
    if rows:
        points = points + rows[0][:3]
    if rows[1:]:
        start, end, (angle,) = np.split(np.array(rows[1]), [3, 6])
        turn = np.radians(angle) * (end - start) / np.linalg.norm(end - start)
        points = scipy.spatial.transform.Rotation.from_rotvec(turn).apply(points - start) + start
    return points


def _padded(words: list[str], length: int) -> list[float]:
    return [float(word.upper().replace("D", "E") or 0) for word in (words + [""] * length)[:length]]


def _elements(card: _Card) -> tuple[str, Array]:
    """The family, and rows of an element's number and its nodes' numbers."""
    name = card.options["TYPE"].upper()
    for pattern, families in _TYPES.items():
        if (match := re.match(pattern, name)) and (count := int(match[1])) in families:
            numbers = np.array(card.words, dtype=np.int64)
            if len(numbers) % (count + 1):
                raise InputError(f"its {name} elements are cut short; export it again")
            rows = numbers.reshape(-1, count + 1)
            if (families[count], count) == ("line", 3):
                rows = rows[:, [0, 1, 3, 2]]  # here alone, a middle node comes before a corner
            return families[count], rows
    raise InputError(
        f"elements of the type {name} are not supported; use 3D or plane continuum elements alone"
    )


class _Sets:
    """Numbers by the name of their set, in any letter case.

    A part's sets are called ``instance.name``, since the assembly may use the same names.
    """

    def __init__(self) -> None:
        self.members: dict[str, list[int]] = defaultdict(list)
        self.names: dict[str, str] = {}

    def add(self, card: _Card, name: str, numbers: list[int]) -> None:
        name = _full_name(card, name)
        self.members[name.upper()] += numbers
        if "INTERNAL" not in card.options:
            self.names.setdefault(name.upper(), name)

    def listed(self, card: _Card, words: list[str]) -> list[int]:
        numbers = []
        for word in words:
            prefixed = f"{card.options.get('OF') or card.options.get('INSTANCE')}.{word}"
            known = [key for key in (prefixed.upper(), word.upper()) if key in self.members]
            if known:
                numbers += self.members[known[0]]
            elif (number := word.rpartition(".")[2]).isdecimal():
                numbers.append(int(number))
            else:
                raise InputError(f"it uses the set {word} and does not define it; export it again")
        return numbers

    def read(self, card: _Card) -> None:
        if "GENERATE" in card.options:
            rows = ([*map(int, row), 1] for row in card.rows)
            numbers = [n for row in rows for n in range(row[0], row[1] + 1, row[2])]
        else:
            numbers = self.listed(card, card.words)
        self.add(card, card.options[card.keyword], numbers)

    def named(self) -> Iterator[tuple[str, Array]]:
        return ((name, np.array(self.members[key], dtype=int)) for key, name in self.names.items())


def _full_name(card: _Card, name: str) -> str:
    return f"{card.options['OF']}.{name}" if "OF" in card.options else name


def _names_its_faces(surface: _Card) -> bool:
    """Others are made of nodes, are analytical, or leave their faces for Abaqus to find."""
    return all(len(row) == 2 and re.fullmatch(r"[Ss]\d", row[1]) for row in surface.rows)


def read_abaqus(path: Path) -> Contents:
    cards, instance = _of_the_body(_read_cards(path, []))
    ids, points, elements, node_sets, element_sets = [], [], [], _Sets(), _Sets()
    faces: dict[tuple[str, str], list[int]] = defaultdict(list)
    for card in cards:
        if card.keyword == "NODE":
            if card.options.get("SYSTEM", "R").upper() != "R":
                raise InputError("its nodes are not in Cartesian coordinates; export them so")
            numbers = [int(row[0]) for row in card.rows]
            ids += numbers
            points += [_padded(row[1:], 3) for row in card.rows]
            if "NSET" in card.options:
                node_sets.add(card, card.options["NSET"], numbers)
        elif card.keyword == "ELEMENT":
            elements.append(_elements(card))
            if "ELSET" in card.options:
                element_sets.add(card, card.options["ELSET"], elements[-1][1][:, 0].tolist())
        elif card.keyword == "NSET" and "ELSET" not in card.options:
            node_sets.read(card)
        elif card.keyword == "ELSET":
            element_sets.read(card)
        elif card.keyword == "SURFACE" and _names_its_faces(card):
            for owner, face in card.rows:
                name = _full_name(card, card.options["NAME"])
                faces[name, face] += element_sets.listed(card, [owner])
    if not elements:
        return Contents(np.zeros((0, 3)), [])

    known = np.array(ids, dtype=int)
    whole = [
        (rows[:, 0], Block(kind, positions(known, rows[:, 1:], "node"))) for kind, rows in elements
    ]
    all_numbers = np.concatenate([own for own, _ in whole])

    def chosen(wanted: Array) -> list[Block]:
        positions(all_numbers, wanted, "element")
        parts = (replace(block, nodes=block.nodes[np.isin(own, wanted)]) for own, block in whole)
        return [part for part in parts if len(part.nodes)]

    marked = [
        Block(NODE_SET, positions(known, members, "node")[:, None], name)
        for name, members in node_sets.named()
    ]
    for name, members in element_sets.named():
        marked += [replace(part, name=name) for part in chosen(members)]
    for (name, face), owners in faces.items():
        for part in chosen(np.array(owners)):
            if part.kind in _FACES:
                kind, corners = _FACES[part.kind]
                marked.append(Block(kind, part.nodes[:, corners[int(face[1]) - 1]], name))
    blocks = [block for _, block in whole] + _with_short_names(marked, instance)
    return Contents(_placed(np.array(points), instance), blocks)


def _with_short_names(blocks: list[Block], instance: _Card | None) -> list[Block]:
    """A part's groups drop the instance's name, unless the assembly has one of theirs."""
    prefix = f"{instance.options['NAME']}." if instance else ""
    taken = {str(block.name).upper() for block in blocks}
    shorts = (str(block.name).removeprefix(prefix) for block in blocks)
    return [
        block if short.upper() in taken else replace(block, name=short)
        for block, short in zip(blocks, shorts, strict=True)
    ]
