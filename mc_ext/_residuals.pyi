# This module has C functions only: see _residuals.pxd.
