"""The filters for each case, and how many rows of the input pass them."""

import math

import numpy as np
from pyarrow import types

from . import meaning
from .cases import CASES
from .files import STRIDE, batch, picks
from .intervals import is_interval
from .programs import SIGNS


def filters(name, rows):
    """Null, and comparisons at both ends and in the middle of these rows' values."""
    kind = meaning.bare(CASES[name][0])
    keys = ("v", "x") if types.is_struct(kind) else ("v",)
    found = [("null", ("v",), None)]
    if types.is_null(kind) or is_interval(kind) or (types.is_nested(kind) and keys == ("v",)):
        return found
    leaves = [leaf(value, keys) for value in rows]
    values = sorted({value for value in leaves if value is not None and value == value})
    middle = 0.0 if 0.0 in values else values[len(values) // 2]
    for sign, value in [("=", values[0]), ("<", middle), ("=", middle), (">", values[-2])]:
        found.append((sign, keys, leaves.index(value)))
    return found


def leaf(value, keys):
    return value[keys[1]] if keys[1:] and value else value


def place(value, order):
    """Programs order floats in one of three ways: `ieee`, `nan last` or `total`."""
    if not isinstance(value, float) or order == "ieee":
        return value
    if math.isnan(value):
        return (1,)
    return (0, value, math.copysign(1, value) if order == "total" else 0)


def expected(name, tests, order, view):
    chosen = picks(name)
    _, firsts, sizes = np.unique(chosen, return_index=True, return_counts=True)
    values = [meaning.of_batch(batch(name, firsts[n : n + 1]))[0] for n in range(len(firsts))]
    if view:
        values = [value if value is None else view(value) for value in values]
    for sign, keys, row in tests:
        leaves = [leaf(value, keys) for value in values]
        if sign == "null":
            passes = [value is None for value in leaves]
        else:
            bound = place(leaves[chosen[row * STRIDE]], order)
            passes = [v is not None and SIGNS[sign](place(v, order), bound) for v in leaves]
        yield int(sizes[passes].sum())
