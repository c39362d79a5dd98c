"""What each decoder gives."""

from dataclasses import dataclass, field

from PIL import ExifTags

from unwrap360.formats.exif import MAIN, Tags
from unwrap360.media import Pixels


@dataclass
class Decoded:
    """A picture as one of the decoders gives it, with its metadata."""

    pixels: Pixels
    """Grey, grey and alpha, RGB or RGBA; 8 or 16 bits."""
    tags: Tags
    lost: list[str] = field(default_factory=list)
    """The names of metadata that could not be read, or that no longer holds."""
    profile: bytes = b""
    xmp: bytes | str = b""
    upright: bool = False
    """The orientation has been applied already."""
    one_of_several: bool = False
    damaged: bool = False

    @property
    def orientation(self) -> object:
        return 1 if self.upright else self.tags[MAIN].get(ExifTags.Base.Orientation, 1)
