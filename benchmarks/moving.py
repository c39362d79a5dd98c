"""Views that move, against fixed ones and v360: python benchmarks/moving.py [--rounds N]"""

import argparse
from pathlib import Path

from common import (
    CLIPS,
    FFMPEG,
    RATE,
    SECONDS,
    UNWRAP,
    Command,
    carried_clip,
    clip,
    print_machine,
    race,
)

RAW = ["-an", "-f", "yuv4mpegpipe", "-"]
FRAMES = RATE * SECONDS
PEER_FRAMES = 20  # of v360, which would take minutes for all


def v360_turning(source: str, options: str) -> Command:
    script = CLIPS / "turns.txt"
    script.write_text("".join(f"{n / RATE} v360 yaw 0.5;\n" for n in range(PEER_FRAMES)))
    turning = f"sendcmd=f={script.relative_to(Path.cwd())},v360={options}"
    return [*FFMPEG, "-i", source, "-frames:v", str(PEER_FRAMES), "-vf", turning, *RAW]


def report(title: str, ours: dict[str, Command], peer: Command, rounds: int) -> None:
    """Frames a second, and the last of ours as a ratio to each."""
    taken = race({name: [each] for name, each in (ours | {"v360, turned": peer}).items()}, rounds)
    rates = {name: (FRAMES if name in ours else PEER_FRAMES) / each for name, each in taken.items()}
    print(title)
    for name, rate in rates.items():
        print(f"  {name:14}{rate:6.1f} a second{rates[[*ours][-1]] / rate:7.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    print_machine()
    pane = [*UNWRAP, "convert", clip(1920), "-o", "-", "--view", "ptz", "--size", "1920x1080"]
    flat = "fisheye:flat:ih_fov=180:iv_fov=180:pitch=45:w=1920:h=1080:h_fov=90:v_fov=58.7"
    moving = [*pane, "--aim", "0=0,-45", "--aim", f"{SECONDS}=170,-30,1.5"]
    report(
        "A 1080p pane", {"fixed": pane, "moving": moving}, v360_turning(clip(1920), flat), rounds
    )
    sphere = [*UNWRAP, "convert", carried_clip(), "-o", "-", "--size", "3840"]
    ours = {"fixed": sphere, "stabilised": [*sphere, "--stabilise"]}
    whole = v360_turning(carried_clip(), "dfisheye:e:ih_fov=195:iv_fov=195:w=3840:h=1920")
    report("A 3840×1920 sphere", ours, whole, rounds)


if __name__ == "__main__":
    main()
