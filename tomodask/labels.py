"""Long columns of text that repeats, such as ids, codes and statuses, handled as integers."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tomodask.arrays import Flags, Integers

Texts: TypeAlias = pd.Series | NDArray[np.object_]


def labelled(texts: Texts) -> tuple[Integers, NDArray[np.object_]]:
    """Each text's index among the distinct ones, and those in order of their first appearance."""
    if getattr(texts.dtype, "storage", "python") != "python" or len(texts) < 2:
        indices, labels = pd.factorize(texts, use_na_sentinel=False)
        return indices, np.asarray(labels, object)
    # Equal texts are mostly one object, and addresses are compared several times faster than texts.
    objects = np.asarray(texts, object)
    addresses = np.frombuffer(objects.tobytes(), np.uintp)
    is_new = np.append(True, addresses[1:] != addresses[:-1])
    if np.count_nonzero(is_new) < len(objects) / 4:
        starts = np.flatnonzero(is_new)
        indices, labels = pd.factorize(objects[starts], use_na_sentinel=False)
        return np.repeat(indices, np.diff(starts, append=len(objects))), labels
    indices, distinct = pd.factorize(addresses, size_hint=1024)
    examples = np.empty(len(distinct), np.intp)
    examples[indices] = np.arange(len(objects))
    merged, labels = pd.factorize(objects[examples], use_na_sentinel=False)
    return (indices if len(labels) == len(distinct) else merged[indices]), labels


def is_among(texts: Texts, *wanted: str) -> Flags:
    indices, labels = labelled(texts)
    return pd.Index(labels, dtype=object).isin(wanted)[indices]


def positions_in(distinct: pd.Series, texts: Texts) -> Integers:
    """Where each text stands in `distinct`, or -1."""
    indices, labels = labelled(texts)
    return pd.Index(distinct).get_indexer(labels)[indices]


def row_hashes(table: pd.DataFrame) -> NDArray[np.uint64]:
    """A hash of each row, which is the same in every process."""
    columns: dict[Any, Any] = {}
    for name, column in table.items():
        if isinstance(column.dtype, pd.StringDtype):
            indices, labels = labelled(column)
            if not pd.isna(labels).any():
                column = pd.Categorical.from_codes(indices, labels, validate=False)
        columns[name] = getattr(column, "array", column)
    return pd.util.hash_pandas_object(pd.DataFrame(columns, copy=False), index=False).to_numpy()
