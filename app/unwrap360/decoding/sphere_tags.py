"""Read which part of a sphere a picture shows, and how it is posed, from Google's kinds of tags."""

import math
import re

from unwrap360.geometry.lenses import angles_of, rotation
from unwrap360.geometry.raster import Extent, SphereTags

_NUMBER = r"-?\d{1,9}(?:\.\d+)?"
_LEAST_CROP, _NEARLY_WHOLE = 0.01, 0.99  # of the sphere's width or height
_EYES = {"side by side": (0.5, 1), "top and bottom": (1, 0.5)}


def _cropped(tags: SphereTags, left: float, top: float, width: float, height: float) -> SphereTags:
    """Adds a crop to the tags.

    The crop is in shares of the whole sphere. Its middle becomes the direction ahead.
    """
    if not _LEAST_CROP < min(width, height) <= _NEARLY_WHOLE:
        return tags
    width, height = 1 if width > _NEARLY_WHOLE else width, min(height, 1)
    top = min(max(top, 0), 1 - height)
    extent = Extent(math.tau * width, math.pi * (0.5 - top), math.pi * (0.5 - top - height))
    middle = rotation(*tags.pose) @ rotation(360 * (left + width / 2 - 0.5), 0, 0)
    return tags._replace(extent=extent, pose=angles_of(middle))


def _fields(xml: str) -> dict[str, str]:
    """Reads the fields of the XML.

    GPano and GSpherical name theirs alike. Each may be an attribute or an element.
    """
    field = r"""G(?:Pano|Spherical):(\w+)(?:\s*=\s*["']|[^<>=]*>)\s*\+?([\w.-]+)"""
    return dict(re.findall(field, xml)[::-1])


def _numbers(xml: str) -> dict[str, float]:
    return {name: float(text) for name, text in _fields(xml).items() if re.fullmatch(_NUMBER, text)}


def with_stated_crop(tags: SphereTags, xml: str) -> SphereTags:
    """Adds the crop in a photo sphere's XMP, or in a video's first kind of spherical tag."""
    numbers = _numbers(xml)
    width, height = (numbers.get(f"FullPano{side}Pixels", 0) for side in ("Width", "Height"))
    if min(width, height) <= 0:
        return tags
    across = numbers.get("CroppedAreaImageWidthPixels", width) / width
    down = numbers.get("CroppedAreaImageHeightPixels", height) / height
    left = numbers.get("CroppedAreaLeftPixels", width * (1 - across) / 2) / width
    top = numbers.get("CroppedAreaTopPixels", height * (1 - down) / 2) / height
    return _cropped(tags, left, top, across, down)


def of_photo(xmp: bytes | str) -> SphereTags | None:
    """Gives None if it is not tagged as equirectangular."""
    text = xmp.decode(errors="replace") if isinstance(xmp, bytes) else xmp
    if _fields(text).get("ProjectionType", "").lower() != "equirectangular":
        return None
    numbers = _numbers(text)
    heading, pitch, roll = (numbers.get(f"Pose{e}Degrees", 0) for e in ("Heading", "Pitch", "Roll"))
    pose = angles_of(rotation(heading, pitch, roll))
    return with_stated_crop(
        SphereTags(pose=pose, has_heading="PoseHeadingDegrees" in numbers), text
    )


def of_frame(report: str, width: int, height: int) -> tuple[SphereTags, bool]:
    """Reads the report of FFmpeg's showinfo. Also tells whether it is tagged as equirectangular."""
    stereo = re.search(rf"Stereo 3D: type - ({'|'.join(_EYES)})", report)
    tags = SphereTags(eye=_EYES[stereo[1]]) if stereo else SphereTags()
    if not (mapping := re.search(r"Spherical Mapping: (tiled |half )?equirectangular(.*)", report)):
        return tags, False
    if pose := re.search(rf"\({_NUMBER}/({_NUMBER})/({_NUMBER})\)", mapping[2]):
        tags = tags._replace(pose=angles_of(rotation(0, float(pose[1]), float(pose[2]))))
    if mapping[1] == "half ":
        tags = _cropped(tags, 0.25, 0, 0.5, 1)
    elif bounds := re.search(r"\[(\d+), (\d+), (\d+), (\d+)\]", mapping[2]):
        # Pixels beyond each edge. Rounding can make one -1, which FFmpeg prints as unsigned.
        left, top, right, bottom = (
            int(each) if int(each) < 2**31 else -1 for each in bounds.groups()
        )
        across, down = left + width + right, top + height + bottom
        tags = _cropped(tags, left / across, top / down, width / across, height / down)
    return tags, True
