//! Takes arrays from any object with the Arrow capsule interface.
//!
//! Arrow's own importers will not do. Its reader of batches drops the nulls of the outer struct,
//! and none of them takes an array of the null type from Polars, which gives it a buffer.
#![expect(unsafe_code, reason = "the Arrow C interface")]

use std::ffi::{CStr, c_void};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, make_array};
use arrow_schema::{ArrowError, Field};
use flatrow_io::Error;
use flatrow_io::ErrorKind;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::run::exception;

pub(crate) type Arrays = Box<dyn Iterator<Item = Result<ArrayRef, ArrowError>> + Send>;

/// The field that an object exports, and its arrays.
pub(crate) fn import(data: &Bound<'_, PyAny>) -> PyResult<(Field, Arrays)> {
    if data.hasattr("__arrow_c_array__")? {
        let (schema, array): (Bound<'_, PyCapsule>, Bound<'_, PyCapsule>) =
            data.call_method0("__arrow_c_array__")?.extract()?;
        let schema = schema.pointer_checked(Some(c"arrow_schema"))?;
        let array = array.pointer_checked(Some(c"arrow_array"))?;
        // SAFETY: capsules of these names hold these structs, and a consumer may move them out.
        let (schema, array) = unsafe {
            (
                FFI_ArrowSchema::from_raw(schema.as_ptr().cast()),
                FFI_ArrowArray::from_raw(array.as_ptr().cast()),
            )
        };
        let field = field_of(&schema)?;
        let array = adopt(array, &schema, &field);
        return Ok((field, Box::new(std::iter::once(array))));
    }
    let capsule: Bound<'_, PyCapsule> = data.call_method0("__arrow_c_stream__")?.cast_into()?;
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of this name holds a stream, and a consumer may move it out.
    let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(stream.as_ptr().cast()) };
    let (Some(get_schema), Some(get_next), Some(_)) =
        (stream.get_schema(), stream.get_next(), stream.release())
    else {
        return Err(exception(Error::new(
            ErrorKind::Usage,
            "this stream was read already; make it again",
        )));
    };
    let mut schema = FFI_ArrowSchema::empty();
    // SAFETY: the stream is not released, and `schema` is ours to be filled.
    if unsafe { get_schema(&raw mut stream, &raw mut schema) } != 0 {
        return Err(exception(last_error(&mut stream)));
    }
    let (field, mut failed) = (field_of(&schema)?, false);
    let exported = field.clone();
    let next = move || {
        let mut array = FFI_ArrowArray::empty();
        if failed {
            return None;
        }
        // SAFETY: the stream is not released and has not failed, and `array` is ours to be filled.
        failed = unsafe { get_next(&raw mut stream, &raw mut array) } != 0;
        if failed {
            return Some(Err(last_error(&mut stream).into()));
        }
        (!array.is_released()).then(|| adopt(array, &schema, &field))
    };
    Ok((exported, Box::new(std::iter::from_fn(next))))
}

fn field_of(schema: &FFI_ArrowSchema) -> PyResult<Field> {
    Field::try_from(schema).map_err(|error| {
        let column = schema.children().find(|child| Field::try_from(*child).is_err());
        let name = column.and_then(FFI_ArrowSchema::name).unwrap_or("the data");
        exception(Error::new(
            ErrorKind::Data,
            format!("{name} has a type that Arrow lacks ({error}); convert it or drop it first"),
        ))
    })
}

fn last_error(stream: &mut FFI_ArrowArrayStream) -> Error {
    let message = stream.get_last_error().and_then(|get_last_error| {
        // SAFETY: the last call on this stream failed. The text lives until the next call.
        unsafe {
            let text = get_last_error(stream);
            (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().into_owned())
        }
    });
    Error::new(
        ErrorKind::Data,
        format!("the data's own reader failed: {}", message.unwrap_or_default()),
    )
}

/// The start of the interface's `ArrowArray`. Arrow keeps the fields of its own struct private.
#[repr(C)]
struct RawArray {
    length: i64,
    null_count: i64,
    offset: i64,
    n_buffers: i64,
    n_children: i64,
    buffers: *mut *const c_void,
    children: *mut *mut RawArray,
    dictionary: *mut RawArray,
}

fn adopt(
    mut array: FFI_ArrowArray,
    schema: &FFI_ArrowSchema,
    field: &Field,
) -> Result<ArrayRef, ArrowError> {
    // SAFETY: the producer vouches that the array is one of this schema, and `field` is made of that.
    let data = unsafe {
        if !prepare((&raw mut array).cast(), schema) {
            let cause =
                "a batch has other columns than its reader's schema; give all batches one schema";
            return Err(Error::new(ErrorKind::Data, cause).into());
        }
        from_ffi_and_data_type(array, field.data_type().clone())?
    };
    Ok(make_array(data))
}

/// Makes each array of the null type say that it has no buffer, as the interface demands. Tells
/// whether each array has as many children as its schema, which pyarrow leaves unchecked.
///
/// # Safety
/// `array` must point to a live array, which nothing else uses.
unsafe fn prepare(array: *mut RawArray, schema: &FFI_ArrowSchema) -> bool {
    // SAFETY: by the contract above, which then holds for the children and the dictionary too.
    unsafe {
        let Some(array) = array.as_mut() else { return false };
        if schema.format() == "n" {
            array.n_buffers = 0;
        }
        let mut children = schema.children().enumerate();
        usize::try_from(array.n_children) == Ok(schema.children().count())
            && children.all(|(position, child)| prepare(*array.children.add(position), child))
            && schema.dictionary().is_none_or(|values| prepare(array.dictionary, values))
    }
}
