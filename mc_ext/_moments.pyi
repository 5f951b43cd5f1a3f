# This module has C functions only: see _moments.pxd.
