"""The items of a HEIF or AVIF file: coded pictures, grids of them, and metadata."""

import struct
from collections import defaultdict
from dataclasses import dataclass, field

from .mp4_boxes import Box, BoxError, Bytes, boxes, children


@dataclass
class HeifItem:
    """One item of a HEIF file: a picture, a tile, or metadata."""

    kind: bytes = b""
    hint: bytes = b""
    """Its name, and what kind of text it holds, if any."""
    extents: list[tuple[int, int]] = field(default_factory=list)
    """Where its data is in the file: starts and ends."""
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)
    """Kinds and bodies, in the order in which they apply."""
    refers_to: dict[bytes, list[int]] = field(default_factory=dict)

    def body_of(self, kind: bytes) -> bytes:
        return next((body for each, body in self.properties if each == kind), b"")


class _Fields:
    """A reader of the fields of a box that begins with a version and flags."""

    def __init__(self, data: Bytes, box: Box, versioned: bool = True) -> None:
        self._data, self.place, self._end = data, box.body, box.end
        self.version, self.flags = (self.number(1), self.number(3)) if versioned else (0, 0)

    def number(self, size: int) -> int:
        self.place += size
        if self.place > self._end:
            raise BoxError("a box is cut off")
        return int.from_bytes(self._data[self.place - size : self.place])

    def id(self, wide_from: int = 1) -> int:
        return self.number(4 if self.version >= wide_from else 2)


class Heif:
    """The table of contents of a HEIF or AVIF file."""

    def __init__(self, data: Bytes) -> None:
        self._data = data
        meta = next((box for box in boxes(data, 0, len(data)) if box.kind == b"meta"), None)
        parts = {box.kind: box for box in children(data, meta)} if meta else {}
        if not {b"pitm", b"iinf", b"iloc", b"iprp"} <= set(parts):
            raise BoxError("it has no list of pictures")
        self.items: dict[int, HeifItem] = defaultdict(HeifItem)
        self.primary = _Fields(data, parts[b"pitm"]).id()
        self._read_kinds(parts[b"iinf"])
        self._read_places(parts[b"iloc"], parts.get(b"idat"))
        self._read_properties(parts[b"iprp"])
        if b"iref" in parts:
            self._read_references(parts[b"iref"])

    def _read_kinds(self, iinf: Box) -> None:
        fields = _Fields(self._data, iinf)
        fields.id()  # their count
        for box in boxes(self._data, fields.place, iinf.end):
            entry = _Fields(self._data, box)
            item = self.items[entry.id(wide_from=3)]
            rest = bytes(self._data[entry.place + 2 : box.end])
            item.kind, item.hint = rest[:4], rest[4:]

    def _read_places(self, iloc: Box, idat: Box | None) -> None:
        fields = _Fields(self._data, iloc)
        offset_size, length_size = divmod(fields.number(1), 16)
        base_size, index_size = divmod(fields.number(1), 16)
        for _ in range(fields.id(wide_from=2)):
            item = self.items[fields.id(wide_from=2)]
            in_idat = fields.version and fields.number(2) & 15 == 1
            first, last = (idat.body, idat.end) if in_idat and idat else (0, len(self._data))
            fields.number(2)  # which file: no other is ever opened
            base = first + fields.number(base_size)
            for _ in range(min(fields.number(2), 0xFFFF if length_size else 1)):
                fields.number(index_size if fields.version else 0)
                start, length = base + fields.number(offset_size), fields.number(length_size)
                item.extents.append((start, start + length if length else last))

    def _read_properties(self, iprp: Box) -> None:
        parts = children(self._data, iprp)
        known = [
            (box.kind, bytes(self._data[box.body : box.end]))
            for ipco in parts
            if ipco.kind == b"ipco"
            for box in children(self._data, ipco)
        ]
        for fields in (_Fields(self._data, box) for box in parts if box.kind == b"ipma"):
            size, without_essential_bit = (2, 0x7FFF) if fields.flags & 1 else (1, 0x7F)
            for _ in range(fields.number(4)):
                item = self.items[fields.id()]
                for _ in range(fields.number(1)):
                    number = fields.number(size) & without_essential_bit
                    item.properties += known[number - 1 : number] if number else []

    def _read_references(self, iref: Box) -> None:
        whole = _Fields(self._data, iref)
        for box in boxes(self._data, whole.place, iref.end):
            fields = _Fields(self._data, box, versioned=False)
            fields.version = whole.version
            item = self.items[fields.id()]
            item.refers_to[box.kind] = [fields.id() for _ in range(fields.number(2))]

    def data(self, item: HeifItem) -> bytes:
        if sum(end - start for start, end in item.extents) > len(self._data) or any(
            end > len(self._data) for _, end in item.extents
        ):
            raise BoxError("it is cut short")
        return b"".join(self._data[start:end] for start, end in item.extents)

    def about_primary(self, how: bytes) -> list[HeifItem]:
        """Gives the items that describe the picture (cdsc), or that add a plane to it (auxl)."""
        return [item for item in self.items.values() if self.primary in item.refers_to.get(how, ())]

    def grid(self, item: HeifItem) -> tuple[int, int, int, list[HeifItem]]:
        """Gives its width, height and number of columns, and its tiles row by row."""
        data = self.data(item)
        _, wide, rows, columns = struct.unpack_from("4B", data)
        width, height = struct.unpack_from(">II" if wide & 1 else ">HH", data, 4)
        tiles = [self.items[number] for number in item.refers_to.get(b"dimg", [])]
        if len(tiles) != (rows + 1) * (columns + 1):
            raise BoxError("tiles are missing")
        return width, height, columns + 1, tiles
