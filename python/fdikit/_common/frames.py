"""Results as pandas frames. pandas is imported only when one is asked for."""

import dataclasses
from collections.abc import Iterable
from typing import Any


def data_frame(records: Iterable[object], kind: Any) -> Any:  # noqa: ANN401
    """Return a frame with a row per record, and a column per field of their dataclass."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("a data frame needs pandas: pip install pandas") from error
    names = [field.name for field in dataclasses.fields(kind)]
    return pandas.DataFrame(
        [[getattr(one, name) for name in names] for one in records], columns=names
    )
