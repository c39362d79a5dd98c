"""Each fixed view against an older one of its size: python benchmarks/views.py [--rounds N]"""

import argparse

from common import UNWRAP, carried_clip, print_machine, race

FILM, CUBE = ("--size", "1920x1080"), ("--size", "2880x1920")
PAIRS = {
    "wide, against ptz": (("--view", "wide", *FILM), ("--view", "ptz", *FILM)),
    "cubemap, against sphere": (("--view", "cubemap", *CUBE), ("--view", "sphere", *CUBE)),
    "a sphere with --nadir 25, against one without": (("--nadir", "25"), ()),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    print_machine()
    convert = [*UNWRAP, "convert", carried_clip(), "-o", "-", "--level", "0,0"]
    for title, (new, old) in PAIRS.items():
        taken = race({"new": [[*convert, *new]], "old": [[*convert, *old]]}, rounds)
        print(f"{title}: {taken['new']:.1f} s, {taken['new'] / taken['old']:.2f} times as long")


if __name__ == "__main__":
    main()
