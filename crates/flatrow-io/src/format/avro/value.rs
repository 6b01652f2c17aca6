//! Passes over a value that is not wanted, or spells one as JSON.

use arrow_array::Array;
use flatrow::internal::{Speller, write_json_string};

use super::column::Column;
use super::cursor::{Cursor, Flaw};
use super::schema::{Schema, Type};

/// How deep a record may lie within itself.
const DEEPEST: usize = 2000;

impl Schema {
    pub(super) fn skip(
        &self,
        kind: &Type,
        cursor: &mut Cursor<'_>,
        depth: usize,
    ) -> Result<(), Flaw> {
        match kind {
            Type::Null | Type::Present => {}
            Type::Int(_) | Type::Long(_) | Type::Enum(_) => drop(cursor.long()?),
            Type::Boolean => drop(cursor.fixed(1)?),
            Type::Float => drop(cursor.fixed(4)?),
            Type::Double => drop(cursor.fixed(8)?),
            Type::Bytes(Some(size), _) => drop(cursor.fixed(*size)?),
            Type::String | Type::Bytes(None, _) => drop(cursor.bytes()?),
            Type::Record(fields) => {
                cursor.fill(fields.len())?;
                fields.iter().try_for_each(|(_, field)| self.skip(field, cursor, depth + 1))?;
            }
            Type::Array(item) | Type::Map(item) => {
                while let count @ 1.. = cursor.items(1)? {
                    for _ in 0..count {
                        if matches!(kind, Type::Map(_)) {
                            cursor.bytes()?;
                        }
                        self.skip(item, cursor, depth + 1)?;
                    }
                }
            }
            Type::Union(branches) => {
                self.skip(&branches[cursor.index(branches.len())?].1, cursor, depth + 1)?;
            }
            Type::Recursive(position) => self.skip(self.enter(*position, depth)?, cursor, depth)?,
        }
        Ok(())
    }

    fn enter(&self, position: usize, depth: usize) -> Result<&Type, Flaw> {
        (depth < DEEPEST)
            .then(|| &self.recursive[position])
            .ok_or(&"a record lies over 2,000 levels within itself, the limit")
    }

    pub(super) fn spell(
        &self,
        kind: &Type,
        cursor: &mut Cursor<'_>,
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), Flaw> {
        let close = |out: &mut Vec<u8>, bracket| {
            out.pop_if(|last| *last == b',');
            out.push(bracket);
        };
        match kind {
            Type::Null => out.extend_from_slice(b"null"),
            Type::String => write_json_string(cursor.string()?, out),
            Type::Record(fields) => {
                cursor.fill(fields.iter().map(|(name, _)| name.len()).sum::<usize>() / 8)?;
                out.push(b'{');
                for (name, field) in fields {
                    write_json_string(name, out);
                    out.push(b':');
                    self.spell(field, cursor, depth + 1, out)?;
                    out.push(b',');
                }
                close(out, b'}');
            }
            Type::Array(item) | Type::Map(item) => {
                let is_map = matches!(kind, Type::Map(_));
                out.push(if is_map { b'{' } else { b'[' });
                while let count @ 1.. = cursor.items(1)? {
                    for _ in 0..count {
                        if is_map {
                            write_json_string(cursor.string()?, out);
                            out.push(b':');
                        }
                        self.spell(item, cursor, depth + 1, out)?;
                        out.push(b',');
                    }
                }
                close(out, if is_map { b'}' } else { b']' });
            }
            Type::Union(branches) => {
                self.spell(&branches[cursor.index(branches.len())?].1, cursor, depth + 1, out)?;
            }
            Type::Recursive(position) => {
                self.spell(self.enter(*position, depth)?, cursor, depth, out)?;
            }
            // Through a column of one value, so that it is spelled as in any other output.
            scalar => {
                let field = scalar.field("");
                let mut column = Column::new(scalar, Some(field.data_type()));
                column.read(self, cursor)?;
                let array = column.finish().map_err(|_| &"a value does not fit its type")?;
                let speller = Speller::new(&field, &array as &dyn Array);
                speller.map_err(|_| &"a value has no spelling")?.json(0, out);
            }
        }
        Ok(())
    }
}
