# This module has C functions only: see _tally.pxd.
