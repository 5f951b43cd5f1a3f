"""What stands in for a pandas DataFrame of draws, so that a traced function can return one."""

from typing import Any

from .refusal import refuse
from .traced import Traced, find_stand_in


class TracedFrame(dict[Any, Any]):
    """A DataFrame's stand-in, whose columns can be read, set and chosen."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list):
            return TracedFrame({label: self[label] for label in key})
        if find_stand_in(key) is not None:
            refuse("choosing rows of a DataFrame")
        return super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"'TracedFrame' object has no attribute {name!r}")
        return self[name]

    def __setitem__(self, key: Any, column: Any) -> None:
        if not isinstance(column, Traced) or column.ndim != 1:
            refuse("a column of a DataFrame that is not one value for each draw")
        super().__setitem__(key, column.copy())

    def assign(self, **columns: Any) -> "TracedFrame":
        result = TracedFrame(self)
        for key, column in columns.items():
            result[key] = column(result) if callable(column) else column
        return result


def frame(real: Any, data: Any = None, *args: Any, **kwargs: Any) -> Any:
    """pandas.DataFrame, which is `real`, for a dict of columns or an array with `columns`."""
    if find_stand_in(list(data.values()) if isinstance(data, dict) else data) is None:
        return real(data, *args, **kwargs)
    labels = kwargs.pop("columns", None)
    if args or kwargs.keys() - {"copy"} or not isinstance(data, dict | Traced):
        refuse("this way to make a DataFrame", "give it a dict of columns")
    if isinstance(data, Traced):
        array = data if data.ndim == 2 else data[:, None]
        if labels is None:
            return array
        data = dict(zip(labels, (array[:, j] for j in range(array.shape[1])), strict=True))
    result = TracedFrame()
    for key in data if labels is None else labels:
        result[key] = data[key]
    return result
