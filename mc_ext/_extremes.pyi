# This module has C functions only: see _extremes.pxd.
