from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import mc_ext

extension = Extension("cython_pricer", ["cython_pricer.pyx"], include_dirs=[mc_ext.get_include()])
# Cython finds mc_ext/capi.pxd on sys.path. An editable install needs the folder spelled out.
packages = str(Path(mc_ext.get_include()).parent.parent)
setup(ext_modules=cythonize([extension], include_path=[packages], build_dir="build"))
