"""Cameras that write a file for each lens, and how they name the two."""

import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from unwrap360.errors import SourceError

log = logging.getLogger(__name__)

_INSTA360 = re.compile(r"(.*\d_)([01])(0_\d+\.(insv|mp4))", re.I)
_FUSION = re.compile(r"(|.*[\W_])(GPFR|GPBK|G[FB](?=\d{6}))(\d{4,6}(?:\D.*)?)", re.I)
_FUSION_FOLDER = re.compile(r"(\d{3})G(?:FRNT|BACK)", re.I)
_FUSION_MARKS = {2: ("GF", "GB"), 4: ("GPFR", "GPBK")}


class Lenses(NamedTuple):
    """The file or files of one shot."""

    front: Path
    back: Path | None = None


def _in_case_of(model: str, word: str) -> str:
    return word.lower() if model.islower() else word


def _fusion_file(path: Path, name: str, folder_mark: str) -> Path:
    """Finds a Fusion's other file: beside `path`, in the other card's folder beside its own, or on
    that card itself.
    """
    places, own = [path.with_name(name)], Path(os.path.abspath(path)).parent
    if numbered := _FUSION_FOLDER.fullmatch(own.name):
        folder = numbered[1] + _in_case_of(own.name, folder_mark)
        near = path.parent if path.parent.name == own.name else own  # relative, if it can be
        places.append(near.with_name(folder) / name)
        if own.parent.name == "DCIM":
            cards = sorted(own.parent.parent.parent.glob(f"*/DCIM/{folder}"))
            places += [card / name for card in cards]
    return next(filter(os.path.exists, places), places[0])


def _insta360_file(path: Path, name: str) -> Path:
    """Finds an Insta360's other file.

    The camera, or whoever wanted to play it, may have given one lens the other ending.
    """
    alike = path.with_name(name)
    others = (alike.with_suffix(ending) for ending in (".insv", ".mp4", ".INSV", ".MP4"))
    return next(filter(os.path.exists, (alike, *others)), alike)


def lens_files(path: Path) -> tuple[Path, Path] | None:
    """Gives the front and the back file, whether they exist or not."""
    if match := _FUSION.fullmatch(path.name):
        marks = _FUSION_MARKS[len(match[2])]
        names = (match[1] + _in_case_of(match[2], mark) + match[3] for mark in marks)
        return _fusion_file(path, next(names), "GFRNT"), _fusion_file(path, next(names), "GBACK")
    match = _INSTA360.fullmatch(path.name)
    if not match or not (match[4].lower() == "insv" or path.name.upper().startswith("VID_")):
        return None
    return _insta360_file(path, f"{match[1]}0{match[3]}"), _insta360_file(
        path, f"{match[1]}1{match[3]}"
    )


def shots_of(paths: Iterable[Path]) -> list[Lenses]:
    """Pairs the files of two lenses, in the same order.

    Either file of a pair stands for both, and both count as one.
    """
    shots, paired = [], set()
    for path in paths:
        pair = lens_files(path)
        if not (pair and all(map(os.path.exists, pair))):
            shots.append(Lenses(path))
        elif (front := os.path.abspath(pair[0])) not in paired:
            paired.add(front)
            shots.append(Lenses(*pair))
    return shots


def partner_of(path: Path) -> tuple[Path, Path] | None:
    """Gives both files of the recording of which `path` holds one lens."""
    pair = lens_files(path)
    if pair is None or not path.exists():
        return None
    missing = [file for file in pair if not file.exists()]
    if not missing:
        log.info("Joining the two lenses in %s and %s.", pair[0].name, pair[1].name)
        return pair
    if path.suffix.lower() == ".insv":
        raise SourceError(
            f"{path} holds one lens of two, and {missing[0].name} is not beside it. Put it there, "
            "name it with --second-lens, or rename this file to unwrap it alone."
        )
    if _FUSION.fullmatch(path.name):
        log.warning(
            "%s holds one lens of a GoPro Fusion, and its partner %s is missing. It is unwrapped "
            "alone. Put that beside it, or name it with --second-lens.", path, missing[0].name,
        )  # fmt: skip
    return None
