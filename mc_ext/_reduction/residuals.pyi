# This module has C functions only: see residuals.pxd.
