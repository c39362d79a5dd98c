"""Keep the parameter sets of an H.264 or HEVC stream, without which no picture decodes.

A stream has several kinds, and may have several of each kind, told apart by a number. A camera may
send any of them in its description, before every key frame, or just once. Each stands until another
of its kind and number comes. A file can begin at a key frame only if that brings them all.
"""

from .annex_b import KINDS, Data, framed, head_of, length_size

_NUMBER_WITHIN = 128  # bytes
_HIGHEST_NUMBER = 255
_H264_SEQUENCE, _HEVC_VIDEO, _HEVC_SEQUENCE = 7, 32, 33
_PROFILE_BITS, _LEVEL_BITS = 88, 8
_H264_WHOLE, _HEVC_WHOLE = (2, 7), range(16, 24)  # types of slice, and kinds of unit


def _golomb(bits: str) -> int:
    zeros = bits.index("1")
    return int(bits[: 2 * zeros + 1], 2) - 1


def _after_hevc_profile(bits: str) -> str:
    """Gives the bits after an HEVC sequence's profiles.

    The profile is followed by one for each further layer that says it has its own.
    """
    layers = int(bits[4:7], 2)
    bits = bits[8 + _PROFILE_BITS + _LEVEL_BITS :]
    if not layers:
        return bits
    profiles, levels = bits[0 : 2 * layers : 2].count("1"), bits[1 : 2 * layers : 2].count("1")
    return bits[16 + _PROFILE_BITS * profiles + _LEVEL_BITS * levels :]


def _number(unit: bytes, codec: str) -> int | None:
    """Gives a parameter set's number, or None if it is damaged."""
    kind = KINDS[codec].of(unit[0])
    payload = unit[2 if codec == "hevc" else 1 : _NUMBER_WITHIN].replace(b"\0\0\3", b"\0\0")
    bits = "".join(f"{byte:08b}" for byte in payload)
    try:
        if kind == _HEVC_VIDEO:
            number = int(bits[:4], 2)
        elif kind == _HEVC_SEQUENCE:
            number = _golomb(_after_hevc_profile(bits))
        else:
            number = _golomb(bits[24:] if kind == _H264_SEQUENCE else bits)
    except ValueError:
        return None
    return number if number <= _HIGHEST_NUMBER and unit[0] < 128 else None


def stands_alone(key_frame: Data, codec: str, extradata: bytes | None) -> bool:
    """Tells whether a key frame is a whole picture.

    A camera that refreshes a strip of each picture also calls the first of those a key frame.
    """
    if codec not in KINDS:
        return True
    size = length_size(codec, extradata)
    if (place := head_of(key_frame, codec, size).picture_at) is None:
        return False
    unit = bytes(key_frame[place + size : place + _NUMBER_WITHIN])
    unit = unit if size else unit.partition(b"\1")[2]
    if codec == "hevc":
        return KINDS[codec].of(unit[0]) in _HEVC_WHOLE
    bits = "".join(f"{byte:08b}" for byte in unit[1:])
    try:
        after_first_block = 2 * bits.index("1") + 1
        return _golomb(bits[after_first_block:]) in _H264_WHOLE
    except ValueError:
        return False


class ParameterSets:
    """The parameter sets of one stream that are in force."""

    def __init__(self, codec: str, extradata: bytes | None) -> None:
        """Extradata that goes with lengths is in every file anyway, and is not read."""
        self._codec, self._kinds = codec, KINDS[codec]
        self._length_size = length_size(codec, extradata)
        self._sets: dict[tuple[int, int], bytes] = {}
        if not self._length_size:
            self.take_in(extradata or b"")

    def _among(self, units: list[bytes]) -> dict[tuple[int, int], bytes]:
        found = {}
        for unit in units:
            kind = self._kinds.of(unit[0])
            if kind in self._kinds.sets and (number := _number(unit, self._codec)) is not None:
                found[kind, number] = unit
        return found

    def take_in(self, packet: Data) -> bool:
        """Tells whether the packet holds a picture too."""
        head = head_of(packet, self._codec, self._length_size)
        self._sets |= self._among(head.units)
        return head.picture_at is not None

    @property
    def all(self) -> bytes:
        """All of the sets, each after those that it refers to."""
        return b"".join(framed(self._sets[key], self._length_size) for key in sorted(self._sets))

    @property
    def sequence(self) -> bytes:
        """The sets that give the picture's size."""
        sets = sorted(self._sets.items())
        return b"".join(unit for (kind, _), unit in sets if kind == self._kinds.sequence)

    def completed(self, key_frame: Data) -> bytes | None:
        """Gives the key frame with all the sets, or None if it has them already."""
        head = head_of(key_frame, self._codec, self._length_size)
        if head.picture_at is None or self._among(head.units) == self._sets:
            return None
        before, after = b"", b""
        for unit in head.units:
            kind = self._kinds.of(unit[0])
            if kind == self._kinds.delimiter:
                before += framed(unit, self._length_size)
            elif kind not in self._kinds.sets:
                after += framed(unit, self._length_size)
        return before + self.all + after + key_frame[head.picture_at :]
