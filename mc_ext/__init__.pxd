# Makes the package cimportable. The public declarations are in api.pxd.
