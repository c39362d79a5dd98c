"""Read the picture that is put under the camera."""

import warnings
from functools import lru_cache

import numpy as np

from unwrap360.errors import SourceError

from . import Pixels

_LARGEST_SIDE, _MOST_PIXELS = 2048, 50_000_000
_SIXTEEN_BITS = 257


@lru_cache(maxsize=8)
def read_logo(path: str) -> Pixels:
    """Gives a logo as 8-bit RGBA. It is kept, so that a long job does not need the file again."""
    from PIL import Image, ImageOps  # for which a job without a logo does not wait

    too_large = f"The logo {path} has over {_MOST_PIXELS // 10**6} megapixels. Make it smaller."
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as stored:
            if stored.width * stored.height > _MOST_PIXELS:
                raise SourceError(too_large)
            logo = ImageOps.exif_transpose(stored)
            if logo.mode.startswith("I"):  # which Pillow would clip to 8 bits
                logo = Image.fromarray((np.asarray(logo) // _SIXTEEN_BITS).astype(np.uint8))
            logo = logo.convert("RGBA")
    except Image.DecompressionBombError:
        raise SourceError(too_large) from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is no whole PNG, JPEG or WebP"
        raise SourceError(f"Cannot read the logo {path}: {cause}. Check --nadir-logo.") from None
    logo.thumbnail((_LARGEST_SIDE, _LARGEST_SIDE))
    if not (pixels := np.asarray(logo))[..., 3].any():
        raise SourceError(f"The logo {path} is wholly transparent. Check --nadir-logo.")
    return pixels
