# This module has C functions only: see constructions.pxd.
