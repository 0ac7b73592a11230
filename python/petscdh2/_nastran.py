"""Nastran's bulk data: grid points in any coordinate system, shells and solids. The groups are the property numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _cells
from ._cells import Cells, Element, Place

# The shape of each element, and its most nodes.
_ELEMENTS = {
    **dict.fromkeys(["CTRIA3", "CTRIAR"], (_cells.TRIANGLE, 3)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR"], (_cells.QUAD, 4)),
    **dict.fromkeys(["CQUAD", "CQUAD9"], (_cells.QUAD, 9)),
    **dict.fromkeys(["CPYRAM", "CPYRA"], (_cells.PYRAMID, 13)),
    "CTRIA6": (_cells.TRIANGLE, 6),
    "CQUAD8": (_cells.QUAD, 8),
    "CTETRA": (_cells.TETRA, 10),
    "CPENTA": (_cells.WEDGE, 15),
    "CHEXA": (_cells.HEXAHEDRON, 20),
}

# The name of every element starts with a C. These are no part of a wetted surface, or no elements.
_WITHOUT_AREA = re.compile(
    "CBAR|CBEAM|CBEND|CROD|CONROD|CTUBE|CBUSH|CELAS|CDAMP|CMASS|CONM|CGAP|CVISC|CWELD|CFAST|CSEAM|CAERO|CHBDY|"
    "CORD|CONV|CONTACT|CONTPRM|CREEP|CLOAD|CSET|CMSMETH|CDSMETH|CAMPBLL"
)


class _Card(NamedTuple):
    place: Place
    name: str
    fields: list[str]

    def integer(self, k: int, default: int | None = None) -> int:
        text = self.fields[k] if k < len(self.fields) else ""
        if not text and default is not None:
            return default
        if not re.fullmatch(r"\+?\d{1,9}", text):
            raise self.place.fault(f"field {k + 2} of {self.name} is {text!r}, and no whole number")
        return int(text)

    def reals(self, first: int, count: int) -> list[float]:
        """An exponent needs no letter, as in 1.5-3."""
        texts = (self.fields[first : first + count] + [""] * count)[:count]
        try:
            return [float(re.sub(r"(?<=[\d.])(?=[-+])|D", "E", text) or 0) for text in texts]
        except ValueError:
            raise self.place.fault(f"{self.name} has {', '.join(texts)} in place of numbers") from None


def _lines(path: Path, files: list[Path]) -> Iterator[tuple[Place, str]]:
    """Without comments, and with the included files. ENDDATA ends only its own file, so that decks can be joined."""
    source = _cells.lines(path)
    for place, line in source:
        if start := re.match(r"\s*include\b", line, re.I):
            name = line[start.end() :].strip()
            while name.count("'") == 1:  # the name goes on in the next line
                name += next(source, (place, "'"))[1].strip()
            name = quoted[2] if (quoted := re.match(r"""(['"])(.*?)\1""", name)) else name.partition("$")[0]
            yield from _lines(_cells.find_included(name, place, files), files)
        elif (line := line.partition("$")[0].upper().expandtabs(8).rstrip()).lstrip().startswith("ENDDATA"):
            return
        elif line and not line.startswith(("//", "#")):
            yield place, line


def _split(line: str) -> tuple[str, list[str], str]:
    """The first field, the eight small or four large ones, and the mark of a continuation."""
    first, *rest = [field.strip() for field in line.split(",")] if "," in line[:72] else [line[:8].strip()]
    count = 4 if "*" in first else 8
    if not rest:
        return first, [line[k : k + 64 // count].strip() for k in range(8, 72, 64 // count)], line[72:80].strip()
    marked = len(rest) == count + 1 and not re.match(r"[-+]?[\d.]", rest[-1])
    mark = rest.pop() if marked or re.fullmatch(r"[+*]([A-Z].*)?", rest[-1]) else ""
    return first, rest + [""] * (-len(rest) % count), mark


def _cards(path: Path, files: list[Path]) -> list[_Card]:
    lines = list(_lines(path, files))
    begin = next((k for k, (_, line) in enumerate(lines) if re.fullmatch(r"\s*BEGIN\s+BULK", line)), -1)
    cards: list[_Card] = []
    mark = ""
    for place, line in lines[begin + 1 :]:
        if cards and cards[-1].name in ("DEQATN", "DRESP2") and line.startswith(" "):
            continue  # free text
        earlier, (first, fields, mark) = mark, _split(line)
        if re.fullmatch(r"[A-Z]\w* *\*?", first) and not first.startswith("BEGIN"):
            cards.append(_Card(place, first.rstrip("* "), fields))
        elif cards and first[:1] in "+*" and (first[1:] == earlier[1:] or not first[1:] or not earlier[1:]):
            cards[-1].fields.extend(fields)
        else:
            raise place.fault(f"{line[:40]!r} is no card of the main bulk data, nor the next line of one")
    return cards


class _Grid:
    """The grid points, and the coordinate systems that they are given in. Either may rest on the other."""

    def __init__(self, cards: list[_Card]) -> None:
        self.default = next((card.integer(1, 0) for card in cards if card.name == "GRDSET"), 0)
        self.cards: dict[int, _Card] = {}
        self.systems: dict[int, _Card] = {}
        self.frames: dict[int, tuple[Any, Any] | None] = {}
        for card in cards:
            if card.name == "GRID":
                self._define(self.cards, card)
            elif re.fullmatch("CORD[12][RCS]", card.name):
                self._define(self.systems, card)
                if card.name[4] == "1" and card.fields[4]:
                    self._define(self.systems, card._replace(fields=card.fields[4:]))

    @staticmethod
    def _define(known: dict[int, _Card], card: _Card) -> None:
        if known.setdefault(card.integer(0), card)[1:] != card[1:]:
            raise card.place.fault(f"{card.name} {card.integer(0)} is defined twice")

    def _frame(self, system: int, user: _Card) -> tuple[Any, Any]:
        if system not in self.frames and system in self.systems:
            self.frames[system], card = None, self.systems[system]
            if card.name[4] == "1":
                points = [self.position(card.integer(k), card) for k in (1, 2, 3)]
            else:
                points = [self._basic(card.integer(1, 0), card.reals(k, 3), card) for k in (2, 5, 8)]
            self.frames[system] = np.array(points[0]), _cells.frame(*points)[[1, 2, 0]]  # the second point is on z
        if (found := self.frames.get(system)) is None:
            raise user.place.fault(f"the coordinate system {system} is not defined, or only by itself")
        return found

    def _basic(self, system: int, x: list[float], user: _Card) -> Any:
        if not system:
            return x
        origin, axes = self._frame(system, user)
        r, a, b = x[0], np.radians(x[1]), np.radians(x[2])
        if self.systems[system].name[5] == "C":
            x = [r * np.cos(a), r * np.sin(a), x[2]]
        elif self.systems[system].name[5] == "S":
            x = [r * np.sin(a) * np.cos(b), r * np.sin(a) * np.sin(b), r * np.cos(a)]
        return origin + x @ axes

    def position(self, number: int, user: _Card) -> Any:
        if number not in self.cards:
            raise user.place.fault(f"GRID {number} is not defined")
        card = self.cards[number]
        return self._basic(card.integer(1, self.default), card.reals(2, 3), card)


def _element(card: _Card) -> Element:
    """Where one of the middle nodes is left out, the corners stand alone."""
    shape, most = _ELEMENTS[card.name]
    corners = _cells.CORNERS[shape]
    nodes = [card.integer(2 + k, None if k < corners else 0) for k in range(most)]
    return Element(card.place, card.integer(0), shape, nodes if all(nodes) else nodes[:corners])


def read(path: Path) -> Cells:
    files = [path]
    cards = _cards(path, files)
    for card in cards:
        if card.name[0] == "C" and card.name not in _ELEMENTS and not _WITHOUT_AREA.match(card.name):
            raise card.place.fault(f"the element {card.name} cannot be used; export shells or solids")
    grid, used = _Grid(cards), [card for card in cards if card.name in _ELEMENTS]
    points = {number: grid.position(number, card) for number, card in grid.cards.items()}
    cells = _cells.from_elements(points, [_element(card) for card in used])
    cells.groups, cells.files = np.array([card.integer(1, 0) for card in used], int), files
    cells.data["nastran:ref"] = cells.groups
    return cells
