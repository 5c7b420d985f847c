"""Compiles the loops. All else about the package is in pyproject.toml."""

import os
from glob import glob

from setuptools import Extension, setup

LIBRARY = Extension(
    "unthin.compiled.library",
    sorted(glob("src/unthin/compiled/*.c")),
    depends=["src/unthin/compiled/loops.h"],
    extra_compile_args=[] if os.name == "nt" else ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)

setup(ext_modules=[LIBRARY], options={"bdist_wheel": {"py_limited_api": "cp311"}})
