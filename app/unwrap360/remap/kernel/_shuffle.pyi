from typing import Any

from numpy.typing import NDArray

def names() -> tuple[str, ...]: ...
def compile(
    x: NDArray[Any],
    y: NDArray[Any],
    width: int,
    height: int,
    deep: bool = False,
    split: int = 0,
    /,
) -> object: ...
def loose_share(table: object, /) -> float: ...
def apply(
    table: object,
    kernel: int,
    source: NDArray[Any],
    output: NDArray[Any],
    black: int,
    second: NDArray[Any] | None = None,
    /,
) -> None: ...
def average(source: NDArray[Any], output: NDArray[Any], across: int, down: int, /) -> None: ...
def shade(
    plane: NDArray[Any],
    gain: NDArray[Any],
    tint: NDArray[Any] | None,
    guide: NDArray[Any] | None,
    step: int,
    levels: tuple[float, float, float, float, float],
    /,
) -> None: ...
def paint(
    x: NDArray[Any],
    y: NDArray[Any],
    share: NDArray[Any] | None,
    used: NDArray[Any],
    cell: tuple[int, int, float, float],
    first_row: int,
    source: NDArray[Any],
    output: NDArray[Any],
    second: NDArray[Any] | None,
    /,
) -> None: ...
