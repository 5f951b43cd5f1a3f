"""Everything that `fuse` can trace. Each module adds its functions to the one table."""

from . import elementwise, indexing, products, reductions, shapes

__all__ = ["elementwise", "indexing", "products", "reductions", "shapes"]
