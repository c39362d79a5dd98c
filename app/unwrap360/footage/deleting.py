"""Delete a camera's own segments, and nothing else."""

import logging
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

from unwrap360.address.identity import Identity
from unwrap360.machine.disk import Disk
from unwrap360.timing.words import size_in_words

from .index import Index
from .segment import Segment

log = logging.getLogger(__name__)


def is_own(segment: Segment, source: Identity) -> bool:
    if segment.first_release:
        return segment.source == source.first_digest and not source.first_is_shared
    return segment.source == source.digest


def writing_test(folder: Path, disk: Disk) -> Callable[[str], bool]:
    """Gives a test of whether any process is writing a file there, for one round of deleting."""
    open_files = cache(partial(disk.open_for_writing, folder))
    return lambda file: file in open_files() or disk.is_locked(folder / file)


def delete(index: Index, segments: Iterable[Segment], stuck: set[str]) -> int:
    """Gives the bytes freed. `stuck` gathers the files that would not go, to tell of each once."""
    freed, gone = 0, []
    for segment in segments:
        was_idle = index.is_idle(segment)
        index.read(segment.file)
        if not (found := index.segments.get(segment.file)):
            continue
        if found._replace(size=segment.size) != segment or (was_idle and found != segment):
            break  # it is not the file that the index took it for, so all must be weighed again
        try:
            index.remove(segment.file)
            freed += segment.size
            gone.append(segment.file)
        except OSError as error:
            if segment.file not in stuck:
                log.warning("Cannot delete %s: %s.", segment.file, error.strerror)
            stuck.add(segment.file)
    if gone:
        index.activity.drop(gone)
    return freed


def tell_of_others(index: Index, source: Identity) -> None:
    others = [each for each in index.segments.values() if each.source and not is_own(each, source)]
    if not others:
        return
    whose = "are from another camera, or another address of this one"
    if any(each.first_release and each.source == source.first_digest for each in others):
        whose = "could be another camera's"
    log.warning(
        "%s holds %s in segments that %s, such as %s. This recorder never deletes those. "
        "Unless another does, delete them yourself.",
        index.folder, size_in_words(sum(each.size for each in others)), whose, min(others).file,
    )  # fmt: skip
