"""Abaqus input files: shells and solids, in parts and their instances. The groups are element sets and surfaces."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from . import _cells
from ._cells import HEXAHEDRON, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, Cells, Element, Place

# An element's type starts with its family and its number of nodes. Gmsh writes all faces as plane or membrane elements.
_FAMILIES = [
    (
        r"(?:S|DS|STRI|M3D|R3D|SFM3D|F3D|ACIN3D|ASI3D|CPS|CPE)(\d)",
        {3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD, 9: QUAD},
    ),
    (
        r"(?:(?:C|AC|DC|DCC|EC|FC|EMC|Q|COH)3D|SC|CSS)(\d+)",
        {
            4: TETRA,
            10: TETRA,
            5: PYRAMID,
            13: PYRAMID,
            6: WEDGE,
            15: WEDGE,
            8: HEXAHEDRON,
            20: HEXAHEDRON,
            27: HEXAHEDRON,
        },
    ),
]
_WITHOUT_AREA = r"T[23]D|B\d|PIPE|ELBOW|FRAME|RB[23]D|SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|CONN|DCOUP|GAP|JOINT"

# These would make or move nodes and elements.
_REFUSED = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION", "SYMMETRICMODELGENERATION"}

# The nodes of the faces S1, S2, ... of a solid. Those of a second-order tetrahedron have middles too.
_FACES: dict[int, list[tuple[int, ...]]] = {
    TETRA: [(0, 1, 2, 4, 5, 6), (0, 3, 1, 7, 8, 4), (1, 3, 2, 8, 9, 5), (2, 3, 0, 9, 7, 6)],
    PYRAMID: [(0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)],
    WEDGE: [(0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)],
    HEXAHEDRON: [(0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)],
}


class _Section(NamedTuple):
    """A keyword, in capitals and without blanks, with its parameters and the fields of its data lines."""

    place: Place
    keyword: str
    parameters: dict[str, str]
    rows: list[tuple[Place, list[str]]]

    def need(self, name: str) -> str:
        if not self.parameters.get(name):
            raise self.place.fault(f"*{self.keyword} needs the parameter {name}")
        return self.parameters[name]


def _fields(line: str) -> list[str]:
    fields = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line) if '"' in line else line.split(",")
    return [field.replace('"', "").strip() for field in fields]


def _add_sections(path: Path, files: list[Path], sections: list[_Section]) -> None:
    source = [(place, line.strip()) for place, line in _cells.lines(path) if not line.lstrip().startswith("**")][::-1]
    while source:
        place, line = source.pop()
        if not line.startswith("*"):
            if line and sections:
                sections[-1].rows.append((place, _fields(line.rstrip(", \t"))))
            continue
        while line.endswith(",") and source and re.match(r"[a-z][^,]*=|generate", source[-1][1], re.I):
            line += source.pop()[1]
        keyword, *parameters = _fields(line[1:])
        pairs = (parameter.partition("=") for parameter in parameters)
        section = _Section(place, _key(keyword), {_key(name): value.strip() for name, _, value in pairs}, [])
        if section.keyword != "INCLUDE":
            sections.append(section)
        if section.keyword == "INCLUDE" or (section.keyword in ("NODE", "ELEMENT") and "INPUT" in section.parameters):
            _add_sections(_cells.find_included(section.need("INPUT"), place, files), files, sections)


def _key(text: str) -> str:
    return text.replace(" ", "").upper()


def _numbers(kind: Any, place: Place, fields: list[str], least: int = 0) -> list[Any]:
    """Blank fields, and those that are missing up to the least count, are 0."""
    try:
        return [kind(field.upper().replace("D", "E") or 0) for field in fields + [""] * (least - len(fields))]
    except ValueError:
        raise place.fault(f"expected numbers, found {', '.join(fields)[:60]!r}") from None


# An element or one of its faces: the instance, the element's number, and the face's from 1, or 0.
_Member = tuple[str, int, int]


@dataclass
class _Part:
    """A part, an instance of one, or the model round them. Names are in capitals, as their case does not count."""

    points: dict[int, Any] = field(default_factory=dict)
    elements: dict[int, Element] = field(default_factory=dict)
    sets: dict[str, list[_Member]] = field(default_factory=dict)
    surfaces: dict[str, list[_Member]] = field(default_factory=dict)


class _Reader:
    def __init__(self) -> None:
        self.model = self.part = _Part()
        self.parts: dict[str, _Part] = {}
        self.instances: dict[str, _Part] = {}
        self.spelling: dict[str, str] = {}
        self.system = self.move = (np.zeros(3), np.eye(3))  # x becomes the first + x @ the second

    def name(self, text: str) -> str:
        self.spelling.setdefault(text.upper(), text)
        return text.upper()

    def read_system(self, section: _Section) -> None:
        x = np.zeros(9)
        for first, (place, row) in zip((0, 6), section.rows, strict=False):
            x[first : first + len(row[: 9 - first])] = _numbers(float, place, row[: 9 - first])
        self.system = x[:3], np.eye(3)
        if section.rows and len(section.rows[0][1]) > 3:
            if len(section.rows) == 1:  # z stays, and x is seen from above
                x[5] = x[2]
                x[6:] = x[:3] + np.cross((0, 0, 1), x[3:6] - x[:3])
            self.system = x[:3], _cells.frame(x[:3], x[3:6], x[6:])

    def read_node(self, section: _Section) -> None:
        kind = section.parameters.get("SYSTEM", "R").upper()
        x = np.array([_numbers(float, place, row[1:4], 3) for place, row in section.rows]).reshape(-1, 3)
        r, a, b = x[:, 0], np.radians(x[:, 1]), np.radians(x[:, 2])
        if kind == "C":
            x = np.column_stack([r * np.cos(a), r * np.sin(a), x[:, 2]])
        elif kind == "S":  # the second angle is the elevation
            x = np.column_stack([r * np.cos(a) * np.cos(b), r * np.sin(a) * np.cos(b), r * np.sin(b)])
        numbers = [_numbers(int, place, row[:1])[0] for place, row in section.rows]
        self.part.points.update(zip(numbers, self.system[0] + x @ self.system[1], strict=True))

    def read_element(self, section: _Section) -> None:
        kind, members = section.need("TYPE").upper(), []
        known = [(int(found[1]), shapes) for family, shapes in _FAMILIES if (found := re.match(family, kind))]
        if not re.match(_WITHOUT_AREA, kind):
            if not known or known[0][0] not in known[0][1]:
                raise section.place.fault(f"the element type {kind} cannot be used; export shells or solids")
            count, shapes = known[0]
            rows = iter(section.rows)
            for place, row in rows:
                while len(row) <= count and (more := next(rows, None)):
                    row = row + more[1]
                number, *nodes = _numbers(int, place, row)
                if len(nodes) != count or number in self.part.elements:
                    raise place.fault(f"element {number} is defined twice, or has not the {count} nodes of {kind}")
                nodes = nodes if all(nodes) else nodes[: _cells.CORNERS[shapes[count]]]
                self.part.elements[number] = Element(place, number, shapes[count], nodes)
                members.append(("", number, 0))
        if "ELSET" in section.parameters:
            self.part.sets.setdefault(self.name(section.need("ELSET")), []).extend(members)

    def members(self, place: Place, word: str, instance: str) -> list[_Member]:
        """Of an element's number or a set's name, before which an instance's name and a dot may stand."""
        word = word.upper()
        if not instance and word not in self.part.sets:
            instance = next((name for name in self.instances if word.startswith(name + ".")), "")
            word = word[len(instance) + bool(instance) :]
        sets = self.instances[instance].sets if instance else self.part.sets
        if word.isdigit():
            return [(instance, int(word), 0)]
        if word not in sets:
            raise place.fault(f"the set {word} is not defined")
        return [(instance or own, number, face) for own, number, face in sets[word]]

    def read_elset(self, section: _Section) -> None:
        instance, found = section.parameters.get("INSTANCE", "").upper(), []
        if instance and instance not in self.instances:
            raise section.place.fault(f"the instance {instance} is not defined")
        for place, row in section.rows:
            if "GENERATE" in section.parameters:
                first, last, step = _numbers(int, place, row[:3], 3)
                span, known = range(first, last + 1, step or 1), self.instances.get(instance, self.part).elements
                found += [(instance, k, 0) for k in (span if len(span) < len(known) else known) if k in span]
            else:
                found += [member for word in row if word for member in self.members(place, word, instance)]
        self.part.sets.setdefault(self.name(section.need("ELSET")), []).extend(found)

    def read_surface(self, section: _Section) -> None:
        """One of another kind is no group, which shows if it is asked for."""
        sides = [(row[1:] or [""])[0].upper() for _, row in section.rows]
        if section.parameters.get("TYPE", "ELEMENT").upper() != "ELEMENT" or {"COMBINE", "CROP"} & {
            *section.parameters
        }:
            return
        if all(re.fullmatch(r"S[1-6]|SPOS|SNEG|", side) for side in sides):
            found = self.part.surfaces.setdefault(self.name(section.need("NAME")), [])
            for (place, row), side in zip(section.rows, sides, strict=True):
                face = int(side[1]) if len(side) == 2 else 0
                found += [(instance, number, face) for instance, number, _ in self.members(place, row[0], "")]

    def read_part(self, section: _Section) -> None:
        self.part = self.parts[section.need("NAME").upper()] = _Part()

    def read_instance(self, section: _Section) -> None:
        if (part := self.parts.get(section.need("PART").upper())) is None:
            raise section.place.fault(f"the part {section.need('PART')} is not defined")
        copies = ({name: [*members] for name, members in lists.items()} for lists in (part.sets, part.surfaces))
        self.part = self.instances[self.name(section.need("NAME"))] = _Part({**part.points}, {**part.elements}, *copies)
        rows = [np.array(_numbers(float, place, row, 7)) for place, row in section.rows]
        shift, turn = rows[0][:3] if rows else np.zeros(3), np.eye(3)
        if len(rows) > 1 and rows[1][6]:  # after the shift, about the axis through two points
            a, axis = rows[1][:3], rows[1][3:6] - rows[1][:3]
            turn = expm(np.cross(np.radians(rows[1][6]) * axis / np.linalg.norm(axis), np.eye(3)))
            shift = a + (shift - a) @ turn
        self.move = shift, turn

    def read_endinstance(self, section: _Section) -> None:
        self.part.points = {number: self.move[0] + x @ self.move[1] for number, x in self.part.points.items()}
        self.read_endpart(section)

    def read_endpart(self, _: _Section) -> None:
        self.part, self.system = self.model, (np.zeros(3), np.eye(3))


def _face(solid: Element, face: int) -> Element:
    if not 0 < face <= len(_FACES.get(solid.shape, [])):
        raise solid.place.fault(f"a surface has the face S{face} of element {solid.number}, which has none such")
    nodes = [solid.nodes[k] for k in _FACES[solid.shape][face - 1] if k < len(solid.nodes)]
    return solid._replace(shape=QUAD if len(nodes) == 4 else TRIANGLE, nodes=nodes)


def _assemble(reader: _Reader) -> Cells:
    """If instances share numbers, the k-th gets k times a power of ten added, so that no table is misplaced."""
    parts = {"": reader.model, **reader.instances}
    used = [{node for element in part.elements.values() for node in element.nodes} for part in parts.values()]
    numbers = [used, [set(part.elements) for part in parts.values()]]
    clash = any(sum(map(len, sets)) > len(set().union(*sets)) for sets in numbers)
    step = clash * 10 ** len(str(max(max([0, *part.points, *part.elements]) for part in parts.values())))
    points: dict[int, Any] = {}
    elements: dict[_Member, Element] = {}
    for k, ((instance, part), own) in enumerate(zip(parts.items(), used, strict=True)):
        points.update((n + k * step, x) for n, x in part.points.items() if n in own or n + k * step not in points)
        missing = own - part.points.keys()
        for number, element in part.elements.items():
            if lacking := missing.intersection(element.nodes):
                raise element.place.fault(f"element {number} uses node {min(lacking)}, which is not defined")
            nodes = [node + k * step for node in element.nodes]
            elements[instance, number, 0] = element._replace(number=number + k * step, nodes=nodes)
    index = {member: k for k, member in enumerate(elements)}
    sets: dict[str, list[int]] = {}
    for instance, part in parts.items():
        for name, members in [*part.sets.items(), *part.surfaces.items()]:
            found = [(own or instance, number, face) for own, number, face in members]
            for member in found:
                if member not in index and (solid := elements.get((*member[:2], 0))):
                    index[member], elements[member] = len(index), _face(solid, member[2])
            cells, spelt = [index[member] for member in found if member in index], reader.spelling[name]
            for key in [spelt, f"{reader.spelling[instance]}.{spelt}"] if instance else [spelt]:
                sets.setdefault(key, []).extend(cells)
    result = _cells.from_elements(points, list(elements.values()))
    result.sets = sets
    return result


def read(path: Path) -> Cells:
    files, reader = [path], _Reader()
    sections: list[_Section] = []
    _add_sections(path, files, sections)
    for section in sections:
        if section.keyword in _REFUSED:
            raise section.place.fault(f"*{section.keyword} is not read; export the mesh that it makes")
        if action := getattr(reader, f"read_{section.keyword.lower()}", None):
            action(section)
    if not reader.instances and not reader.model.elements:  # parts without an assembly stand where they are
        reader.instances = {reader.name(name): part for name, part in reader.parts.items()}
    cells = _assemble(reader)
    cells.files = files
    return cells
