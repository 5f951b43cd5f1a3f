# This module has C functions only: see _arrays.pxd.
