"""pandas and Polars frames, as Arrow columns."""

import sys
from collections.abc import Iterator
from typing import Any

from fdikit.io._arrow import ArrowArray
from fdikit.io._arrow_table import ArrowTable


def open_frame(frame: Any) -> ArrowTable | None:  # noqa: ANN401
    """Wrap a pandas or a Polars frame, or return None for anything else."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas is not None and isinstance(frame, pandas.DataFrame):
        columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
        columns += _index_columns(frame)
        dated, convert = [one.dtype.kind in "mM" for one in columns], _from_pandas
    elif polars is not None and isinstance(frame, polars.DataFrame):
        columns = frame.get_columns()
        dated, convert = [one.dtype.is_temporal() for one in columns], polars.Series.to_arrow
    else:
        return None

    def read(chosen: list[int], size: int) -> Iterator[list[ArrowArray]]:
        rows = [getattr(columns[column], "iloc", columns[column]) for column in chosen]
        for start in range(0, len(frame), size):
            yield [convert(one[start : start + size]) for one in rows]

    return ArrowTable("the frame", [_name(one.name) for one in columns], dated, len(frame), read)


def _index_columns(frame: Any) -> list[Any]:  # noqa: ANN401
    """Return each level of the index that could be a time, unless a column repeats it."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [one.to_timestamp() if hasattr(one, "to_timestamp") else one for one in levels]
    return [
        one.to_series(name=one.name or "index")
        for one in levels
        if (one.name or type(one).__name__ != "RangeIndex") and (one.name or "index") not in frame
    ]


def _name(label: object) -> str:
    return ".".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _from_pandas(series: Any) -> ArrowArray:  # noqa: ANN401
    import pyarrow

    try:
        return pyarrow.array(series, from_pandas=True)
    except (pyarrow.ArrowException, TypeError, OverflowError):  # numbers mixed with text
        return pyarrow.array(series.astype(str), from_pandas=True)
