# This module has C functions only: see tally.pxd.
