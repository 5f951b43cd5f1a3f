# A node is (operation, a, b, c). An operation from 0 up is a kernel's, and a, b and c are its
# operands: node numbers, or -1 - i for constant i. The other kinds of node are these.
cdef enum Kind:
    LOAD = -1  # input b; its c values are the nodes that follow
    PRODUCT = -2  # matrix b, times the operands that are counted and listed at links[a]; c follow
    PART = -3  # a value of node a
    LOOKUP = -4  # entry a of table b
    CHECK = -5  # a, if it is within range b
    STORE = -6  # output column b = a
    SAMPLE = -7  # what sampler b makes of the uniform a
    PARAMETER = -8  # number b, which a pass replaces by its value before any scheduling
