//! Changes the leaves of a Parquet schema, for reading and for writing.

use std::sync::Arc;

use parquet::errors::Result;
use parquet::schema::types::{PrimitiveTypeBuilder, SchemaDescriptor, Type, TypePtr};

/// Given a column's number and a builder of its bare physical type, the leaf that replaces it.
type Change<'a> =
    &'a dyn for<'b> Fn(usize, PrimitiveTypeBuilder<'b>) -> Option<PrimitiveTypeBuilder<'b>>;

/// The schema with some leaves replaced. They keep their name, repetition and id.
pub(crate) fn with_leaves(
    schema: &SchemaDescriptor,
    change: Change<'_>,
) -> Result<SchemaDescriptor> {
    fn changed(node: &TypePtr, column: &mut usize, change: Change<'_>) -> Result<TypePtr> {
        let info = node.get_basic_info();
        if let Type::GroupType { fields, .. } = &**node {
            let fields = fields.iter().map(|field| changed(field, column, change));
            let fields = fields.collect::<Result<_>>()?;
            return Ok(Arc::new(Type::GroupType { basic_info: info.clone(), fields }));
        }
        *column += 1;
        let bare = Type::primitive_type_builder(info.name(), node.get_physical_type())
            .with_repetition(info.repetition())
            .with_id(info.has_id().then(|| info.id()));
        change(*column - 1, bare)
            .map_or_else(|| Ok(node.clone()), |leaf| leaf.build().map(Arc::new))
    }
    changed(&schema.root_schema_ptr(), &mut 0, change).map(SchemaDescriptor::new)
}
