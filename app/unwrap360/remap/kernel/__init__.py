"""The choice between the C kernels, where they were built, and cv2.remap."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unwrap360.errors import UsageError

try:
    from . import _shuffle

    BUILT: tuple[str, ...] = _shuffle.names()
except ImportError:  # installed without a C compiler
    BUILT = ()

SETTING = "UNWRAP360_KERNEL"
REFERENCE = "opencv"


def kernel_in_use() -> str:
    usable = (*BUILT, REFERENCE)
    wanted = os.environ.get(SETTING, "").strip().lower() or usable[0]
    if wanted not in usable:
        raise UsageError(
            f"{SETTING} cannot be {wanted!r} here. Choose one of: {', '.join(usable)}."
        )
    return wanted


def takes(plane: NDArray[Any]) -> bool:
    """Tells whether the kernel in use works on pixels of this kind."""
    if plane.ndim == 3:
        known = plane.dtype == np.uint8 and plane.shape[2] in (3, 4)
    else:
        known = plane.dtype in (np.uint8, np.uint16)
    return known and kernel_in_use() != REFERENCE
