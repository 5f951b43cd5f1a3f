"""A constant matrix, laid out for the `product` kernel."""

cimport cython

from mc_ext._cpu cimport HW_PANEL

import numpy as np


@cython.final
cdef class Matrix:
    """The map x -> start + x @ values. With `fused`, each term is added with one rounding."""

    def __init__(self, values, start, bint fused):
        self.arguments = (values, start, fused)
        spare = Matrix.padded(len(start)) - len(start)
        padded = np.pad(np.asarray(values, np.float64), ((0, 0), (0, spare)))
        cdef const double[:, :, ::1] panels = (
            padded.reshape(len(padded), -1, HW_PANEL).swapaxes(0, 1).copy()
        )
        cdef const double[::1] constants = np.append(start, np.zeros(spare))
        self.owned = (panels, constants)
        self.packed.panels, self.packed.start = &panels[0, 0, 0], &constants[0]
        self.packed.inputs, self.packed.outputs = padded.shape
        self.packed.fused = fused

    def __reduce__(self):
        return Matrix, self.arguments

    @staticmethod
    def padded(size_t outputs):
        """Their number, with those that only fill the last panel."""
        return (outputs + HW_PANEL - 1) // HW_PANEL * HW_PANEL
