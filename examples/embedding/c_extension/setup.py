"""Install halfwidth and setuptools first, then: pip install --no-build-isolation ."""

from setuptools import Extension, setup

import mc_ext

setup(
    name="c-counts",
    version="1.0",
    ext_modules=[Extension("c_counts", ["c_counts.c"], include_dirs=[mc_ext.get_include()])],
)
