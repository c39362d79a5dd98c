"""The C kernels against cv2.remap, which is the reference."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unwrap360
from helpers import ROOT, SAMPLES, THOROUGH, frames, linux_only, needs, output_of, plane, run
from unwrap360.libraries import cv2
from unwrap360.remap import kernel

SOURCES = ROOT / "app" / "unwrap360" / "remap" / "kernel"
CHECK = [f"-I{SOURCES}", Path(__file__).with_name("kernel_check.c")]
CHECK += [
    *(SOURCES / f"{name}.c" for name in ("table", "apply", "rows", "mesh", "x86", "neon")),
    "-lm",
    "-Wall",
    "-Werror",
]
needs_kernel = pytest.mark.skipif(
    not kernel.BUILT, reason="needs the kernel: install with a C compiler"
)
TRIALS = 600 if THOROUGH else 150
sides = st.integers(1, 140)


def exact_remap(source, x, y, black):
    if cv2.__version__ >= "5":
        return cv2.remap(source, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_CONSTANT, (black,) * 4)
    # OpenCV 4 rounds positions to 32nds of a pixel, so it only picks the neighbours.
    total, left, top = 0, np.floor(x), np.floor(y)
    for column, row in ((left, top), (left + 1, top), (left, top + 1), (left + 1, top + 1)):
        near = cv2.remap(source, column, row, cv2.INTER_NEAREST, None, 0, (black,) * 4)
        total = total + (near.T * ((1 - abs(x - column)) * (1 - abs(y - row))).T.astype(float)).T
    return np.round(total)


@needs_kernel
@given(
    sides,
    sides,
    sides,
    sides,
    st.integers(0, 2**32),
    st.floats(0, 2.5),
    st.sampled_from([0, 0, 0.4, 30]),
    st.sampled_from([(255, ()), (1023, ()), (65535, ()), (255, (3,)), (255, (4,))]),
)
def test_within_one_level_of_cv2_remap(width, height, across, down, seed, scale, roughness, kind):
    chance, (white, channels) = np.random.default_rng(seed), kind
    levels, dtype = [0, white, *chance.integers(0, white, 2)], np.min_scalar_type(white)
    padded = chance.choice(levels, (height, width + chance.integers(40), *channels)).astype(dtype)
    source, black = padded[:: 1 if channels else chance.choice([1, -1]), :width], seed % white
    u, v = np.meshgrid(np.arange(across) - across / 2, np.arange(down) - down / 2)
    turn = chance.uniform(0, 7) + u * chance.uniform(0, 0.01)
    x = width / 2 + scale * (u * np.cos(turn) + v * np.sin(turn))
    y = height / 2 + scale * (v * np.cos(turn) - u * np.sin(turn))
    x, y = ((each + chance.normal(0, roughness, u.shape)).astype("f4") for each in (x, y))
    expected = exact_remap(source, x, y, black)
    table = kernel._shuffle.compile(x, y, width, height, white > 255)
    for number in range(len(kernel.BUILT)):
        output = np.full((down + 2, across + 9, *channels), 77, dtype)
        kernel._shuffle.apply(table, number, source, output[1:-1, 4:-5], black)
        assert abs(output[1:-1, 4:-5].astype(int) - expected).max() <= 1
        output[1:-1, 4:-5] = 77
        assert (output == 77).all()


@needs_kernel
def test_planes_that_do_not_fit_the_table_are_refused():
    maps, fitting = np.zeros((2, 8, 8), "f4"), np.zeros((8, 8), np.uint8)
    table = kernel._shuffle.compile(*maps, 8, 8)
    for wrong in (
        fitting[:7],
        np.zeros((8, 16), np.uint8)[:, ::2],
        fitting.astype("u2"),
        np.zeros((8, 8, 3), np.uint8),
        fitting[0],
    ):
        for planes in ((wrong, fitting), (fitting, wrong)):
            with pytest.raises(ValueError):
                kernel._shuffle.apply(table, 0, *planes, 0)


@pytest.mark.slow
@needs_kernel
@pytest.mark.parametrize("sample", ["desk.mp4", "two_lenses.mp4"])
def test_every_kernel_converts_alike(sample, monkeypatch):
    results, camera = {}, unwrap360.detect(SAMPLES / sample).camera
    for name in (*kernel.BUILT, "opencv"):
        monkeypatch.setenv("UNWRAP360_KERNEL", name)
        assert f"kernel: {name})" in run("--version").stdout
        result = unwrap360.convert(SAMPLES / sample, f"{name}.y4m", camera=camera, duration=0.01)
        [frame] = frames(result)
        results[name] = np.concatenate([plane(frame, index).ravel() for index in range(3)])
    roundings = 2 if sample == "two_lenses.mp4" else 1  # evening out the light is one more
    for name in kernel.BUILT:
        assert 1 <= abs(results[name] - results["opencv"]).max() <= roundings


def test_a_kernel_that_is_not_there_is_refused():
    done = run("--version", status=2, env=os.environ | {"UNWRAP360_KERNEL": "mmx"})
    assert "opencv" in done.stderr


@pytest.mark.slow
@linux_only
@needs("gcc")
@needs_kernel
def test_clean_under_the_sanitizers():
    strict = "-fsanitize=address,undefined", "-fno-sanitize-recover"
    output_of("gcc", "-Og", *strict, f"-DTRIALS={TRIALS}", *CHECK, "-o", "check")
    assert tuple(output_of("./check").split()) == kernel.BUILT


@pytest.mark.slow
@needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
@pytest.mark.parametrize("flags", ["-O3", "-Og -fsanitize=address"])
def test_neon(flags, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # which cannot run under emulation
    output_of(
        "aarch64-linux-gnu-gcc", *flags.split(), f"-DTRIALS={TRIALS // 3}", *CHECK, "-o", "check"
    )
    assert output_of("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", "./check").split() == ["neon"]


@pytest.mark.slow
@linux_only
def test_without_a_compiler_the_wheel_builds_and_works():
    shutil.copytree(ROOT / "app", "copy/app", ignore=shutil.ignore_patterns("*.so", "*.egg-info"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, "copy")
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    environment = os.environ | {"CC": "no-such-compiler", "PYTHONPATH": "unpacked"}
    subprocess.run([sys.executable, "-c", build], cwd="copy", env=environment, check=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("unpacked")
    assert Path("unpacked/unwrap360/py.typed").exists()
    assert "opencv" in run("--version", env=environment).stdout
    run("convert", SAMPLES / "ceiling.mp4", "--duration", "0.2", env=environment)
    assert len(frames("ceiling.unwrapped.mp4")) == 5
