"""Reads logs from comma-separated text."""

import os
from collections.abc import Iterable

import numpy as np

from fdikit._atomic import PathLike
from fdikit._channels import Channel, find_channel
from fdikit._checks import Array
from fdikit.errors import FileFormatError, InputError
from fdikit.log import Log


def read_log(
    path: PathLike,
    inputs: Iterable[Channel] = (),
    outputs: Iterable[Channel] = (),
    *,
    dt: float | None = None,
) -> Log:
    """Read a log from a CSV file whose first line names the columns.

    Parameters
    ----------
    path : str or path
    inputs, outputs : list of str or int
        The columns that hold the commands and the readings, by name or by index from 0.
    dt : float, optional
        The sampling period in seconds.

    Returns
    -------
    Log
        Blank cells are missing data.
    """
    import pyarrow
    import pyarrow.csv

    try:
        with open(path, "rb") as stream:  # noqa: PTH123
            table = pyarrow.csv.read_csv(stream)
        names = table.column_names
        chosen = [
            [find_channel(one, names, "column") for one in side] for side in (inputs, outputs)
        ]

        def columns(indices: list[int]) -> Array:
            values = [table[index].cast(pyarrow.float64()).to_numpy() for index in indices]
            return np.reshape(values, (len(indices), table.num_rows)).T

        return Log(
            columns(chosen[0]),
            columns(chosen[1]),
            dt,
            *([names[index].strip() for index in side] for side in chosen),
        )
    except (pyarrow.ArrowException, InputError, UnicodeError) as error:
        raise FileFormatError(f"{os.fspath(path)}: {error}") from None
