# This module has C functions only: see extremes.pxd.
