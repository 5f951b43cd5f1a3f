"""Everything that `fuse` can trace. Each module adds its functions to the one table."""

from . import elementwise, indexing, ordering, products, reductions, shapes

__all__ = ["elementwise", "indexing", "ordering", "products", "reductions", "shapes"]
