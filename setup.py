"""Compiles the loops. All else about the package is in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

NO_COMPILER = """
unthin could not compile its loops. It needs a C compiler and Python's headers:
  Debian, Ubuntu       apt install gcc python3-dev
  AlmaLinux, Fedora    dnf install gcc python3-devel
  conda                conda install -c conda-forge c-compiler
  macOS                xcode-select --install
  Windows              the "Build Tools for Visual Studio", with C++
The cause: {}"""


class BuildLoops(build_ext):
    """Gives each compiler its own flags, and says what to install if there is none."""

    def build_extension(self, extension):
        if self.compiler.compiler_type == "msvc":
            extension.extra_compile_args = ["/std:c11"]  # before C11, MSVC has no `restrict`
        else:
            extension.extra_compile_args = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
        try:
            super().build_extension(extension)
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            raise SystemExit(NO_COMPILER.format(error)) from error


LIBRARY = Extension(
    "unthin.compiled.library",
    sorted(glob("src/unthin/compiled/*.c")),
    depends=["src/unthin/compiled/loops.h"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)

setup(
    ext_modules=[LIBRARY],
    cmdclass={"build_ext": BuildLoops},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
