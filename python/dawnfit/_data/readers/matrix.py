"""Read a plain matrix, such as a covariance or a foreground design."""

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats, StrPath
from .files import blaming, read_file


def read_matrix(source: StrPath) -> Floats:
    """A finite 2-D array with its rows and columns as saved. A 1-D array is one column."""
    contents = read_file(source, whole_arrays=True, turn_text=False)
    with blaming(contents.path):
        columns = contents.tables[0].columns
        if contents.format == "edges" or (contents.format != "text" and len(columns) > 1):
            raise InputError("This file holds several arrays. Save the matrix alone, as .npy.")
        # A delimiter at the end of each line leaves an empty column.
        columns = [column for column in columns if column.numeric or column.problem]
        if len(columns) > 1 and not columns[0].name and all(c.name for c in columns[1:]):
            columns = columns[1:]  # the row labels that pandas and R write
        matrix = np.ascontiguousarray(np.column_stack([column.numbers() for column in columns]))
        if not np.isfinite(matrix).all():
            row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
            raise InputError(
                f"Row {row}, column {column} of the matrix is empty or not finite. Fill it in."
            )
    return matrix
