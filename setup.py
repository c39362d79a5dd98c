"""The optional C kernel. Everything else is in pyproject.toml."""

from setuptools import Extension, setup

KERNEL = "app/unwrap360/remap/kernel"
PARTS = "module", "table", "apply", "rows", "x86", "neon"

setup(
    ext_modules=[
        Extension(
            "unwrap360.remap.kernel._shuffle",
            sources=[f"{KERNEL}/{name}.c" for name in PARTS],
            depends=[f"{KERNEL}/shuffle.h"],
            extra_compile_args=["-O3", "-fno-trapping-math"],
            py_limited_api=True,
            optional=True,  # without a compiler, cv2.remap does all the work
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
