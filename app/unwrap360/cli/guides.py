"""What each command's --help opens with."""

from typing import NamedTuple


class Guide(NamedTuple):
    """The opening of one command's help."""

    examples: dict[str, str]
    """Commands, by their purpose."""
    most_needed: list[str]
    """Options that are listed before all others."""


FIRST_EXAMPLES = {
    "A video or a still, as a panorama": "unwrap360 convert lobby.mp4",
    "The first USB camera, in a window": "unwrap360 preview 0",
    "All that a command takes": "unwrap360 record --help",
}
GUIDES = {
    "convert": Guide(
        {
            "A panorama, as lobby.unwrapped.mp4": "unwrap360 convert lobby.mp4",
            "A moving camera, steadied": "unwrap360 convert walk.mp4 --view ptz --stabilise",
            "What moved in a recording": "unwrap360 convert footage/ -o visits.mp4 --active-only",
        },
        ["--output", "--view", "--size", "--mount", "--start", "--duration", "--overwrite"],
    ),
    "preview": Guide(
        {
            "The first USB camera, in a window": "unwrap360 preview 0",
            "An IP camera, in a browser": "unwrap360 preview rtsp://192.0.2.7/stream --web 8360",
            "What has been recorded": "unwrap360 preview footage/",
        },
        ["--view", "--mount", "--web", "--profile", "--save"],
    ),
    "record": Guide(
        {
            "A minute of the first USB camera": "unwrap360 record 0 -o lobby.mp4 --duration 1m",
            "An IP camera, for as long as it takes, deleting the oldest footage": (
                "unwrap360 record rtsp://192.0.2.7/stream -o footage/ --keep-free 2GB"
            ),
            "With hardly any work, and a page to watch on": (
                "unwrap360 record rtsp://192.0.2.7/stream -o footage/ --original --web 8360"
            ),
        },
        ["--output", "--keep-free", "--original", "--web", "--size", "--mount", "--duration"],
    ),
    "serve": Guide(
        {
            "Two cameras, for this machine alone": "unwrap360 serve 0 rtsp://192.0.2.7/stream",
            "A camera for a recorder elsewhere": "unwrap360 serve 0 --rtsp 0.0.0.0:8554",
            "Named views, recordings and events": "unwrap360 serve home.toml",
        },
        ["--rtsp", "--web", "--view", "--size", "--mount"],
    ),
    "events": Guide(
        {
            "What moved in the last day": "unwrap360 events footage/ --since 1d",
            "All of it, for a script": "unwrap360 events footage/ --json",
        },
        ["--since", "--json"],
    ),
    "detect": Guide(
        {
            "See where the circle is": "unwrap360 detect lobby.mp4 --overlay circle.png",
            "Keep the camera, for --profile lobby": "unwrap360 detect lobby.mp4 --save lobby",
        },
        ["--save", "--overlay", "--json", "--mount", "--fov"],
    ),
    "cameras": Guide(
        {
            "List them": "unwrap360 cameras",
            "Then open one in a mode from the list": "unwrap360 preview 0 --input-size 1920x1080",
        },
        [],
    ),
    "model": Guide(
        {
            "Into the usual cache": "unwrap360 model",
            "Into a folder, to copy to another machine": "UNWRAP360_MODEL=model unwrap360 model",
        },
        [],
    ),
}
