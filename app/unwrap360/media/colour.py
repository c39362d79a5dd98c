"""What a frame's numbers mean as colours, and converting them to mean the same in other terms."""

from typing import NamedTuple

from unwrap360.libraries import av

# Code points of ITU-T H.273.
_BT709, _UNSPECIFIED, _BT601 = 1, 2, 5
_HDR_TRANSFERS = 16, 18  # PQ and HLG
_WIDE_PRIMARIES = 9, 11, 12  # BT.2020, and the two kinds of P3
_MATRICES = {1: 1, 5: 5, 6: 5, 9: 9}  # BT.709, BT.601 and BT.2020, to the codes that PyAV takes


class Colour(NamedTuple):
    """A frame's colour tags, but for its range."""

    matrix: int = _UNSPECIFIED
    primaries: int = _UNSPECIFIED
    transfer: int = _UNSPECIFIED

    @classmethod
    def of(cls, image: av.VideoFrame) -> "Colour":
        return cls(image.colorspace, image.color_primaries, image.color_trc)

    @property
    def _volume(self) -> tuple[int, int]:
        """Its primaries and transfer, with all the nearly equal ordinary ones as BT.709."""
        return (
            self.primaries if self.primaries in _WIDE_PRIMARIES else _BT709,
            self.transfer if self.transfer in _HDR_TRANSFERS else _BT709,
        )

    @property
    def is_ordinary(self) -> bool:
        """Whether it looks right on a screen or in a JPEG that knows nothing of its tags."""
        return self._volume == ORDINARY._volume

    def looks_like(self, other: "Colour") -> bool:
        matrices = {_MATRICES.get(each.matrix) for each in (self, other)}
        return self._volume == other._volume and len(matrices - {None}) < 2


ORDINARY = Colour(_BT709, _BT709, _BT709)


class Recolourer:
    """A converter of colours, by FFmpeg's scaler.

    HDR's reference white becomes white, and more clips. The scaler takes a second or two to prepare
    for each new size or kind of frame.
    """

    def __init__(self) -> None:
        self._converter = av.video.reformatter.VideoReformatter()

    def from_rgb(
        self, image: av.VideoFrame, wanted: Colour, format: str, full_range: bool
    ) -> av.VideoFrame:
        """Gives an ordinary RGB picture in those terms. No matrix is BT.601, as FFmpeg has it."""
        matrix = _MATRICES.get(wanted.matrix, _BT601) if wanted.is_ordinary else _BT709
        colour_range = "JPEG" if full_range else "MPEG"
        result = image.reformat(
            format=format, dst_colorspace=matrix, dst_color_range=colour_range, threads=1
        )
        if wanted.is_ordinary:
            return result
        result.colorspace, result.color_primaries, result.color_trc = ORDINARY
        return self(result, wanted, format)

    def __call__(self, image: av.VideoFrame, wanted: Colour, format: str) -> av.VideoFrame:
        if av.VideoFormat(format).is_rgb:  # straight to RGB, the scaler mixes up two matrices
            between = self(image, wanted._replace(matrix=_BT709), "yuv444p16le")
            return between.reformat(format=format, dst_color_range="JPEG", threads=1)
        primaries, transfer = wanted._volume
        is_alike = Colour.of(image)._volume == wanted._volume
        result = self._converter.reformat(
            image,
            format=format,
            dst_colorspace=_MATRICES.get(wanted.matrix, _BT709),
            src_color_range=image.color_range,
            dst_color_range=image.color_range,
            dst_color_primaries=None if is_alike else primaries,
            dst_color_trc=None if is_alike else transfer,
            threads=1,
        )
        result.colorspace, result.color_primaries, result.color_trc = wanted
        return result
