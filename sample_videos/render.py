"""Render the sample videos: python sample_videos/render.py"""

from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path

import numpy as np

import scene
from unwrap360.libraries import av

RATE, SECONDS, SOUND_RATE = 25, 4, 48000


def write_clip(
    path: Path, pictures: Iterable[scene.Array], rate: int, seconds: float, options: dict[str, str]
) -> None:
    """H.264, with a chime each second."""
    with av.open(path, "w", container_options={"movflags": "+faststart"}) as container:
        video = container.add_stream("libx264", rate, options)
        sound = container.add_stream("aac", SOUND_RATE, layout="mono", bit_rate=48000)
        assert isinstance(video, av.VideoStream)
        context = video.codec_context
        context.thread_type = av.codec.context.ThreadType.AUTO
        context.colorspace = context.color_primaries = context.color_trc = context.color_range = 1
        for number, picture in enumerate(pictures):
            if not number:
                video.height, video.width = picture.shape[:2]
            frame = av.VideoFrame.from_ndarray(picture, "bgr24")
            frame = frame.reformat(
                format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG"
            )
            frame.pts, frame.time_base = number, Fraction(1, rate)
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
        time = np.arange(round(seconds * SOUND_RATE)) / SOUND_RATE
        chime = 0.2 * np.sin(2 * np.pi * 440 * time) * np.exp(-4 * (time % 1))
        samples = av.AudioFrame.from_ndarray(chime.astype("f4")[None], "fltp", "mono")
        samples.sample_rate, samples.pts = SOUND_RATE, 0
        container.mux(sound.encode(samples) + sound.encode(None))


def ceiling(moment: float) -> scene.Array:
    return scene.fisheye(scene.square(scene.EYE_HEIGHTS["ceiling"], moment), (960, 960))


def desk(moment: float) -> scene.Array:
    world = scene.square(scene.EYE_HEIGHTS["desk"], moment)
    return scene.fisheye(world, (1280, 960), (668, 474, 460), "desk")


def two_lenses(moment: float) -> scene.Array:
    world = scene.square(scene.EYE_HEIGHTS["wall"], moment)
    return scene.two_lenses(world, 720, 195, (4, -3), (0.8, -0.6, 1.1), fill=0.98)


def main() -> None:
    cameras: list[Callable[[float], scene.Array]] = [ceiling, desk, two_lenses]
    for camera in cameras:
        pictures = (camera(number / (RATE * SECONDS)) for number in range(RATE * SECONDS))
        path = Path(__file__).with_name(f"{camera.__name__}.mp4")
        write_clip(path, pictures, RATE, SECONDS, {"crf": "18", "preset": "slow", "g": "50"})
        print(path)


if __name__ == "__main__":
    main()
