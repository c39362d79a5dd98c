"""Render the training views, and keep the pretrained network's features of them on disk."""

from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from shapes import Array
from unwrap360.calibration.up.backbone import features
from unwrap360.calibration.up.glances import GLANCES
from unwrap360.libraries import cv2
from views import random_view

HELD_OUT = (
    "aircraft_workshop_01", "anniversary_lounge", "brown_photostudio_02", "canary_wharf",
    "cobblestone_street_night", "empty_warehouse_01", "lebombo", "old_hall", "palermo_square",
    "st_fagans_interior", "urban_street_01", "venetian_crossroads",
)  # fmt: skip
"""Rooms and streets that no training view shows, so that tests can measure on them."""

BATCH_OF_VIEWS = 250
_FIRST_HELD_OUT_SEED = 10**6


@cache
def _photos(scenes: Path, held_out: bool) -> list[Array]:
    paths = [path for path in sorted(scenes.glob("*.jpg")) if (path.stem in HELD_OUT) == held_out]
    return [np.asarray(cv2.imread(str(path))) for path in paths]


def _render(scenes: Path, folder: Path, first_seed: int) -> Path:
    path = folder / f"{first_seed}.npz"
    if path.exists():
        return path
    cv2.setNumThreads(1)
    photos = _photos(scenes, first_seed >= _FIRST_HELD_OUT_SEED)
    views = [random_view(first_seed + step, photos) for step in range(BATCH_OF_VIEWS)]
    arrays = {"up": np.array([up for _, up in views], np.float32)}
    for number, glance in enumerate(GLANCES):
        fine, coarse = zip(*(features(glance.take(disc)) for disc, _ in views), strict=True)
        arrays[f"fine{number}"] = np.array(fine, np.float16)
        arrays[f"coarse{number}"] = np.array(coarse, np.float16)
    np.savez(path, allow_pickle=False, **arrays)
    return path


def load(scenes: Path, folder: Path, count: int, held_out: bool = False) -> dict[str, Array]:
    """Renders only what `folder` does not hold yet."""
    folder.mkdir(parents=True, exist_ok=True)
    first = _FIRST_HELD_OUT_SEED if held_out else 0
    with Pool() as pool:
        seeds = range(first, first + count, BATCH_OF_VIEWS)
        parts = [np.load(path) for path in pool.map(partial(_render, scenes, folder), seeds, 1)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
