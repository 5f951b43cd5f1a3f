# Makes the package cimportable. The public declarations are in capi.pxd.
