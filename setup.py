"""Compiles each module that has a .pxd file beside it. Everything else about the build is in pyproject.toml.

The modules call each other's C functions, so they are compiled all or none. Where there is no C compiler the install
still succeeds, and their sources run as they are.
"""

import os
import re
import runpy
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

PACKAGE = Path("invert")
HEADER = PACKAGE / "_numbers" / "arithmetic.pxd"  # It only names the C library, and needs no extension.
DECLARATIONS = sorted(PACKAGE.rglob("*.pxd"))
TRANSLATIONS = Path("build", "cython")
CORES = os.cpu_count() or 1
STAMPS = runpy.run_path(str(PACKAGE / "_stamp.py"))

DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,  # A local variable takes the C type of what is assigned to it.
    "cdivision": True,  # The sources never divide by 0, nor take the remainder of a negative number.
    "auto_pickle": False,
    "binding": False,
}

# Pairs of doubles need every product and sum to be rounded on its own. Debugging symbols would slow the build, and
# Cython's own conversions draw pages of false warnings.
UNIX_FLAGS = ["-O2", "-g0", "-ffp-contract=off", "-fno-math-errno", "-w"]
MSVC_FLAGS = ["/fp:precise"]


def source_of(declarations: Path) -> Path:
    own = declarations.with_suffix(".pyx")
    return own if own.exists() else declarations.with_suffix(".py")


def declarations_read(declarations: Path) -> set[Path]:
    """That file, and all that it cimports, directly or not."""
    found = [declarations]
    for path in found:
        for package, names in re.findall(r"^from (\S+) cimport (.+)", path.read_text("utf-8"), re.MULTILINE):
            for module in (package, *(f"{package}.{name.split()[0]}" for name in names.split(","))):
                other = Path(*module.split(".")).with_suffix(".pxd")
                if other in DECLARATIONS and other not in found:
                    found.append(other)
    return set(found)


def remove_stale_translations() -> None:
    """Cython does not see that a module depends on one that it takes by `from package cimport module`."""
    for declarations in DECLARATIONS:
        translation = TRANSLATIONS / declarations.with_suffix(".c")
        newest = max(path.stat().st_mtime for path in declarations_read(declarations))
        if translation.exists() and translation.stat().st_mtime < newest:
            translation.unlink()


def extension(declarations: Path) -> Extension:
    name = ".".join(declarations.with_suffix("").parts)
    # Cython's own complex type does the same arithmetic with every compiler.
    return Extension(name, [source_of(declarations).as_posix()], define_macros=[("CYTHON_CCOMPLEX", "0")])


class BuildAllOrNone(build_ext):
    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or CORES

    def build_extensions(self):
        self.require_a_compiler()
        # Each extension is translated again if its source, or any declarations that it reads, have changed.
        remove_stale_translations()
        translated = cythonize(
            self.extensions, build_dir=str(TRANSLATIONS), compiler_directives=DIRECTIVES, nthreads=CORES, quiet=True
        )
        sources = {one.name: one.sources for one in translated}
        for one in self.extensions:
            one.sources = sources[one.name]
            one.extra_compile_args = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else UNIX_FLAGS
        super().build_extensions()

    def require_a_compiler(self):
        """Fail before the translation, which takes half a minute."""
        probe = Path(self.build_temp, "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text("#include <Python.h>\n")
        self.compiler.compile([str(probe)], output_dir=self.build_temp)

    def run(self):
        folder = PACKAGE if self.inplace else Path(self.build_lib) / PACKAGE
        stamp = folder / STAMPS["NAME"]
        stamp.unlink(missing_ok=True)
        if os.environ.get(STAMPS["UNCOMPILED"]):
            self.extensions = []
            return
        # The sources are read first, so that one that is edited during the build counts as changed.
        paths = {*DECLARATIONS, *(source_of(path) for path in DECLARATIONS if path != HEADER)}
        text = STAMPS["stamp_of"](str(PACKAGE), sorted(path.relative_to(PACKAGE).as_posix() for path in paths))
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            self.warn(f"invert is installed uncompiled, and will run more slowly: {error}")
            self.extensions = []
        else:
            stamp.write_text(text, "utf-8")


if __name__ == "__main__":
    extensions = [extension(path) for path in DECLARATIONS if path != HEADER]
    setup(ext_modules=extensions, cmdclass={"build_ext": BuildAllOrNone})
