"""The two older interval types, for which pyarrow has neither constructors nor arrays."""

import ctypes

import pyarrow as pa


def _from_format(code):
    """The type with this format string, which is the first member of the C `ArrowSchema`."""
    schema, text = (ctypes.c_void_p * 9)(), ctypes.create_string_buffer(code)
    pa.int32()._export_to_c(ctypes.addressof(schema))
    schema[0] = ctypes.addressof(text)
    return pa.DataType._import_from_c(ctypes.addressof(schema))


MONTHS, DAY_TIME = _from_format(b"tiM"), _from_format(b"tiD")
STORAGE = {MONTHS: pa.int32(), DAY_TIME: pa.int64()}


def is_interval(kind):
    return kind in STORAGE or pa.types.is_interval(kind)


def retyped(batch, kind):
    """The same buffers, with the column `v` in another type."""
    schema = batch.schema.set(batch.schema.get_field_index("v"), pa.field("v", kind))
    return pa.RecordBatch._import_from_c_capsule(
        schema.__arrow_c_schema__(), batch.__arrow_c_array__()[1]
    )
