"""Minutes of a rendered street, steadied: python benchmarks/long_walk.py [--minutes N]"""

import argparse

from common import CLIPS, RATE, walk, write_clip


def main() -> None:
    from walks import FINE_RIG, FIXED, left_over  # once common has said where the tests are

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=5)
    minutes = parser.parse_args().minutes
    axes, path = walk.carried(round(60 * minutes * RATE)), CLIPS / f"street-{minutes:g}.mp4"
    if not path.exists():
        CLIPS.mkdir(exist_ok=True)
        pictures = (FINE_RIG(walk.street(1.5 * n / RATE), each) for n, each in enumerate(axes))
        partial = CLIPS / "unfinished-street.mp4"
        write_clip(partial, pictures, RATE, 1, {"crf": "20", "preset": "veryfast"})
        partial.rename(path)
    left = left_over(path, axes, FIXED)
    print(f"Shake left: {left.shake:.3f}°")
    print(f"Off level: {left.tilts[-1]:.1f}° at the end, {left.tilts.max():.1f}° at most")
    print(f"A fixed heading wandered by {left.headings[-1] - left.headings[0]:.0f}°")


if __name__ == "__main__":
    main()
