# This module has C functions only: see _constructions.pxd.
