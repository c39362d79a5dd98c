"""Starting, converting and stabilising, each against its peer: python benchmarks/headline.py

With --beside COMMAND, another release takes its turn in each round.
"""

import argparse
import shlex
import sys
from statistics import median

from common import FFMPEG, UNWRAP, Command, carried_clip, clip, print_machine, rounds_of
from convert import RAW, ffmpeg, long_clip, same_picture

IMPORTS = "import cv2, av"


def decoding(source: str) -> Command:
    return [*FFMPEG, "-i", source, "-an", "-f", "null", "-"]


def rows() -> dict[str, tuple[list[str], Command]]:
    """Gives our arguments and the peer's command. Only "one-frame" is ours over the peer's."""
    long, carried = long_clip(), carried_clip()
    return {
        "one-frame": ([clip(1920), "--duration", "0.01"], [sys.executable, "-c", IMPORTS]),
        "full": ([long], decoding(long)),
        "1280": ([long, "--size", "1280"], ffmpeg(long, same_picture(1280), *RAW)),
        "pane": (
            [carried, "--stabilise", "--view", "ptz", "--size", "1920x1080"],
            decoding(carried),
        ),
        "sphere": ([carried, "--stabilise", "--size", "3840"], decoding(carried)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--beside", type=shlex.split)
    options = parser.parse_args()
    releases = {"this": UNWRAP} | ({"beside": options.beside} if options.beside else {})
    print_machine()
    for row, (arguments, peer) in rows().items():
        if options.rows and row not in options.rows:
            continue
        runners = {
            name: [[*each, "convert", *arguments, "-o", "-"]] for name, each in releases.items()
        }
        taken = rounds_of(runners | {"peer": [peer]}, options.rounds)
        print(f"{row}: the peer takes {median(each['peer'] for each in taken):.2f} s")
        for name in releases:
            ratios = [
                (each["peer"] / each[name]) ** (-1 if row == "one-frame" else 1) for each in taken
            ]
            seconds, spread = (
                median(each[name] for each in taken),
                f"{min(ratios):.2f} to {max(ratios):.2f}",
            )
            print(f"  {name:<8}{seconds:6.2f} s {median(ratios):6.2f}× ({spread})", flush=True)


if __name__ == "__main__":
    main()
