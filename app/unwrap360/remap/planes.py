"""Remap planes strip by strip, which keeps the work in cache and large stills in little memory."""

from collections.abc import Sequence
from functools import partial

from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Grid
from unwrap360.geometry.view import Interpolation
from unwrap360.machine.cores import cores
from unwrap360.machine.steps import step
from unwrap360.media import Pixels

from .filtering import Filtering, Purpose, Sampling
from .halves import Plane, whole
from .lookup import lookup
from .masking import forbidden, hide
from .strips import Strip
from .workers import Workers


class PlaneRemapper:
    """A remapper that fills planes on the `output` grid from planes on the `source` grid."""

    def __init__(
        self,
        mapping: Mapping,
        source: Grid,
        output: Grid,
        interp: Interpolation,
        purpose: Purpose,
        workers: Workers,
    ) -> None:
        self._mapping, self._output, self._interp = mapping, output, interp
        self._keeps_tables, self._workers = purpose != "still", workers
        self._filtering = Filtering(mapping, interp, purpose)
        self._merging = self._filtering.merging(source, output)
        self._source = self._merging.grid
        same = mapping.leaves_as_it_is and mapping.raster.is_plain and source == output
        self._copies = same and not mapping.camera.mask
        self._masked = forbidden(mapping.camera, mapping.raster, self._source, interp)
        self._strips: list[Strip] | None = None

    def _strip(self, like: Plane, sampling: Sampling) -> Strip:
        rows, (across, down) = sampling
        own_rows = self._output.down.part(rows.start, rows.stop)
        grid = Grid(self._output.across.divided(across), own_rows.divided(down))
        prepare = partial(lookup, source=self._source, interp=self._interp, like=like)
        tables = self._mapping.tables(grid, self._source)
        hide(tables.main, self._masked)
        hide(tables.second, self._masked)
        return Strip(*sampling, tables, prepare)

    def apply(
        self, sources: Sequence[Plane], outputs: Sequence[Pixels], blacks: Sequence[int]
    ) -> None:
        """Remaps planes.

        Planes given together share one pass over the tables, which the first call builds.
        """
        if self._copies:
            for source, output in zip(sources, outputs, strict=True):
                output[:] = whole(source)
            return
        sources = [self._merging(plane) for plane in sources]

        def fill(strip: Strip) -> None:
            for source, output, black in zip(sources, outputs, blacks, strict=True):
                strip.apply(source, output, black)

        build = partial(self._strip, sources[0])
        if not self._keeps_tables:
            self._workers.map(lambda rows: fill(build(rows)), self._filtering.strips(self._output))
            return
        if not self._strips:  # which everything waits for, so all cores help
            with step("Building the tables"):
                self._strips = Workers(cores()).map(build, self._filtering.strips(self._output))
        self._workers.map(fill, self._strips)
