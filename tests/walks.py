"""Clips from a camera that is carried, and what steadying leaves of its known turns."""

from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np

import scene
import steadiness
import walk
from render import write_clip
from unwrap360 import Camera, Circle, View
from unwrap360.aiming.aims import aim_for
from unwrap360.jobs.assembly import Play, frame_stages
from unwrap360.jobs.job import Job
from unwrap360.libraries import cv2
from unwrap360.media import Frame
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.inputs import parse_input
from unwrap360.sources.inputs.base import SourceOptions

RATE, SIDE = 30, 288
UPRIGHT = scene.mount_axes("wall")
RIG, FINE_RIG = walk.Rig(SIDE), walk.Rig(384)  # the hardest cases need the finer
LENSES = tuple(Circle(x * SIDE, SIDE / 2, SIDE / 2, rotation=(0, 0, 0)) for x in (0.5, 1.5))
PAIR = Camera(LENSES, fov=195, mount="wall", level=(0, 0), picture_size=(2 * SIDE, SIDE))
STEADY, FIXED = View(stabilise=True), View(fixed_heading=True)


def level_sphere(world, width=512):
    return world(steadiness.rays(width) @ UPRIGHT)


@cache
def square():
    return walk.panorama(cv2.pyrDown(level_sphere(scene.square(1.7), 2048)))


@cache
def blotches(seed=0):
    """Much to follow, and nothing that tells up."""
    chance = np.random.default_rng(seed)
    waves, phases = chance.normal(0, 14, (3, 40)), chance.uniform(0, 7, 40)
    levels = 128 + 11 * np.sin(steadiness.rays(768) @ waves.astype("f4") + phases.astype("f4")).sum(
        2
    )
    return walk.panorama(np.dstack([levels.clip(10, 250).astype(np.uint8)] * 3))


def clip(pictures, name="in.mp4", rate=RATE, preset="ultrafast"):
    pictures = list(pictures)
    options = {"crf": "10", "preset": preset, "g": "15"}
    write_clip(Path(name), pictures, rate, len(pictures) / rate, options)
    return Path(name)


@dataclass
class Left:
    """For each frame, in degrees."""

    steps: np.ndarray
    tilts: np.ndarray
    headings: np.ndarray

    @property
    def shake(self):
        return steadiness.shake(self.steps)

    def __getitem__(self, part):
        return Left(self.steps[part], self.tilts[part], self.headings[part])


def left_over(path, axes, view=STEADY, camera=PAIR, ahead=True, **selection):
    """`axes` are the camera's true ones, for the frames that are read."""
    job = Job(parse_input(path, SourceOptions(**selection), cameras=False), watched=view)
    open_video = partial(job.input.open, Reading(), None)
    with closing(open_video()) as video:
        items = video
        for stage in frame_stages(job, camera, Play(video, open_video if ahead else None)):
            items = stage(items)
        aims = [aim_for(view, each) for each in items if isinstance(each, Frame)]
    turns = np.array([UPRIGHT @ true.T @ aim.to_body for true, aim in zip(axes, aims, strict=True)])
    steps = np.array([steadiness.degrees(each) for each in turns[:-1].mT @ turns[1:]])
    headings = np.degrees(np.unwrap(np.arctan2(turns[:, 0, 2], turns[:, 2, 2])))
    return Left(steps, np.array([*map(steadiness.tilt, turns)]), headings)
