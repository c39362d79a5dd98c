"""Render the training views, and keep the pretrained network's features of them on disk."""

from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from shapes import Array
from unwrap360.calibration.model.backbone import features
from unwrap360.calibration.model.glance import glance_at
from unwrap360.calibration.model.supply import needed_model
from unwrap360.calibration.model.weights import read_weights
from unwrap360.libraries import cv2
from views import Truth, random_view

HELD_OUT = (
    "aircraft_workshop_01", "anniversary_lounge", "brown_photostudio_02", "canary_wharf",
    "cobblestone_street_night", "empty_warehouse_01", "lebombo", "old_hall", "palermo_square",
    "st_fagans_interior", "urban_street_01", "venetian_crossroads",
)  # fmt: skip
"""Rooms and streets that no training view shows, so that tests can measure on them."""

BATCH_OF_VIEWS = 250
MOST_PATCHES, WIDTH = 148, 384
_FIRST_HELD_OUT_SEED = 10**6


def _is_indoors(path: Path) -> bool:
    """Most cameras are, so these scenes are shown three times as often."""
    words = "room studio workshop hall garage hangar cellar chapel lab arena esplanade muenster"
    return any(word in path.stem for word in words.split())


@cache
def _photos(scenes: Path, held_out: bool) -> list[Array]:
    paths = [path for path in sorted(scenes.glob("*.jpg")) if (path.stem in HELD_OUT) == held_out]
    photos = [np.asarray(cv2.imread(str(path))) for path in paths]
    return (
        photos + [photo for path, photo in zip(paths, photos, strict=True) if _is_indoors(path)] * 2
    )


def _render(scenes: Path, folder: Path, first_seed: int) -> Path:
    path = folder / f"{first_seed}.npz"
    if path.exists():
        return path
    cv2.setNumThreads(1)
    photos, weights = (
        _photos(scenes, first_seed >= _FIRST_HELD_OUT_SEED),
        read_weights(needed_model()),
    )
    tokens = np.zeros((BATCH_OF_VIEWS, MOST_PATCHES, WIDTH), np.float16)
    places = np.zeros((BATCH_OF_VIEWS, MOST_PATCHES, 2), np.float32)
    patches, truths = [], []
    for index in range(BATCH_OF_VIEWS):
        picture, circle, truth = random_view(first_seed + index, photos)
        glance = glance_at(picture, circle)
        count = glance.kept.sum()
        tokens[index, :count] = features(glance.pixels, glance.kept, weights)
        places[index, :count] = glance.places[glance.kept]
        patches.append(count)
        truths.append(truth)
    columns = (np.array(column, np.float32) for column in zip(*truths, strict=True))
    labels = dict(zip(Truth._fields, columns, strict=True))
    np.savez(path, allow_pickle=False, tokens=tokens, places=places, patches=patches, **labels)
    return path


def load(scenes: Path, folder: Path, count: int, held_out: bool = False) -> dict[str, Array]:
    """Renders only what `folder` does not hold yet."""
    folder.mkdir(parents=True, exist_ok=True)
    first = _FIRST_HELD_OUT_SEED if held_out else 0
    with Pool() as pool:
        seeds = range(first, first + count, BATCH_OF_VIEWS)
        paths = pool.map(partial(_render, scenes, folder), seeds, 1)
    parts = [np.load(path) for path in paths]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
