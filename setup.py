"""The optional C kernel. Everything else is in pyproject.toml."""

import sysconfig

from setuptools import Extension, setup

KERNEL = "app/unwrap360/remap/kernel"
PARTS = "module", "table", "apply", "rows", "mesh", "x86", "neon"
# A free-threaded Python has no stable ABI, and setuptools stops if it is asked for one.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

setup(
    ext_modules=[
        Extension(
            "unwrap360.remap.kernel._shuffle",
            sources=[f"{KERNEL}/{name}.c" for name in PARTS],
            depends=[f"{KERNEL}/shuffle.h"],
            extra_compile_args=["-O3", "-fno-trapping-math"],
            define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
            py_limited_api=STABLE_ABI,
            optional=True,  # without a compiler, cv2.remap does all the work
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
