"""Describe a rig of pinhole cameras in the file that COLMAP's rig_configurator reads."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]


class Pinhole(NamedTuple):
    """One camera of a rig. Its axes are COLMAP's and ours: right, down and ahead."""

    folder: str
    size: tuple[int, int]
    focal_length: float
    """In pixels."""
    axes: Floats
    """As columns, in any axes that all the rig's cameras share."""


def _quaternion(turn: Floats) -> list[float]:
    """Gives w, x, y and z. Each row of this table is a multiple of them; the longest is taken."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = turn.tolist()
    products = np.array([
        [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
        [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
        [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
        [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
    ])  # fmt: skip
    row = products[products.diagonal().argmax()]
    return [round(float(each), 15) + 0 for each in row / np.linalg.norm(row)]


def rig_config(cameras: Sequence[Pinhole]) -> str:
    """Gives the text of rig_config.json. The first camera is the reference."""
    entries = []
    for camera in cameras:
        (width, height), focal = camera.size, round(camera.focal_length, 9)
        entry: dict[str, object] = {"image_prefix": f"{camera.folder}/"}
        if camera is cameras[0]:
            entry["ref_sensor"] = True
        else:
            entry["cam_from_rig_rotation"] = _quaternion(camera.axes.T @ cameras[0].axes)
            entry["cam_from_rig_translation"] = [0, 0, 0]
        entry["camera_model_name"] = "PINHOLE"
        entry["camera_params"] = [focal, focal, width / 2, height / 2]  # a pixel's centre is at 0.5
        entries.append(entry)
    return json.dumps([{"cameras": entries}], indent=2) + "\n"
