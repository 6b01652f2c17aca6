//! Settles the format of an output, and opens the file for skipped records.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use flatrow::Notice;
use flatrow::internal::is_clash;

use crate::base::address::{is_folder, is_postgres};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::settings::{Compression, Format, IfExists};
use crate::format::sink::{OutputFormat, Together};
use crate::format::{of_extension, output_format};
use crate::storage::input::Input;
use crate::storage::output::Output;
use crate::storage::paths::{check_distinct, is_stream};
use crate::table::list;

/// The format and the codec that a name ends in.
fn endings(output: &Path) -> (Option<Format>, Option<Compression>) {
    let name = PathBuf::from(crate::base::address::display(output).to_lowercase());
    let codec = match name.extension().and_then(OsStr::to_str) {
        Some("gz") => Some(Compression::Gzip),
        Some("zst") => Some(Compression::Zstd),
        _ => None,
    };
    let name = if codec.is_some() { name.with_extension("") } else { name };
    (name.extension().and_then(OsStr::to_str).and_then(of_extension), codec)
}

impl Context {
    /// The settings for a single output: a name that ends in `.gz` or `.zst` tells the codec of a text.
    pub(crate) fn for_output(&self, output: &Path) -> Self {
        let mut context = self.clone();
        if self.format_of(output).is_ok_and(OutputFormat::is_text) {
            context.write.compression = self.write.compression.or(endings(output).1);
        }
        context
    }

    /// The format of a single output.
    pub(crate) fn format_of(&self, output: &Path) -> Result<&'static OutputFormat> {
        if self.write.keep_going {
            return Err(Error::usage(
                "--keep-going applies to a folder of outputs; end -o in /, or use --on-error skip",
            ));
        }
        self.write.check_single()?;
        if is_postgres(output) {
            if self.write.format.is_some_and(|format| format != Format::Postgres) {
                return Err(Error::usage(
                    "the output is a PostgreSQL database, which takes no other --format; drop it",
                ));
            }
            return output_format(Format::Postgres, &self.write);
        }
        self.check_not_postgres()?;
        let by_name = || {
            let (format, codec) = endings(output);
            format.filter(|format| {
                codec.is_none() || matches!(format, Format::Csv | Format::Tsv | Format::Ndjson)
            })
        };
        let format =
            self.write.format.or_else(by_name).or(is_stream(output).then_some(Format::Csv));
        if format == Some(Format::Delta) {
            return Err(Error::usage(
                "a Delta table is a folder that `flatten` or `tables` writes; give one of those -o DIR/ \
                 and --format delta",
            ));
        }
        let format = format.ok_or_else(|| {
            Error::usage(format!(
                "cannot tell a format from {}; end it in .parquet, .csv, .tsv, .ndjson, .arrow, .xlsx or .sqlite, give \
                 --format, or end it in / for a folder",
                crate::base::address::display(output)
            ))
        })?;
        let (format, codec) = (output_format(format, &self.write)?, endings(output).1);
        let is_other = |told| ![codec, Some(Compression::None)].contains(&Some(told));
        if format.is_text() && codec.is_some() && self.write.compression.is_some_and(is_other) {
            return Err(Error::usage(
                "--compression is not the one that the output's name ends in; drop it",
            ));
        }
        Ok(format)
    }

    /// How to start an output of linked tables, if it holds them all and is no folder.
    pub(crate) fn together_at(&self, output: &Path) -> Result<Option<Together>> {
        let is_one_file =
            matches!(self.write.format.or(endings(output).0), Some(Format::Xlsx | Format::Sqlite));
        if !is_postgres(output) && (is_folder(output) || !is_one_file) {
            return Ok(None);
        }
        Ok(self.format_of(output)?.together.filter(|_| !is_stream(output)))
    }

    fn check_not_postgres(&self) -> Result<()> {
        if self.write.format == Some(Format::Postgres) {
            return Err(Error::usage(
                "PostgreSQL is no file; give -o postgres://USER@HOST/DATABASE",
            ));
        }
        Ok(())
    }

    /// Refuses to append where names clash, as the same names may have gone to other paths before.
    pub(crate) fn check_appendable(&self, notices: &[Notice]) -> Result<()> {
        match notices.iter().find(|notice| is_clash(notice)) {
            Some(clash) if self.write.if_exists == Some(IfExists::Append) => {
                Err(Error::usage(format!(
                    "--if-exists append needs names that are the same in every job, and {clash}"
                )))
            }
            _ => Ok(()),
        }
    }

    /// The format of the files in a folder.
    pub(crate) fn folder_format(&self) -> Result<&'static OutputFormat> {
        self.check_not_postgres()?;
        if self.write.if_exists.is_some() {
            return Err(Error::usage(
                "--if-exists applies to one database, and the output is a folder; end -o in .sqlite, or drop it",
            ));
        }
        output_format(self.write.format.unwrap_or(Format::Parquet), &self.write)
    }

    /// Opens the rejects file, if there is one, after checking that nothing read is overwritten.
    pub(crate) fn open_rejects<'a>(
        &self,
        outputs: &[PathBuf],
        inputs: impl IntoIterator<Item = &'a Input>,
    ) -> Result<Option<Output>> {
        let outputs = || outputs.iter().chain(&self.read.rejects).map(PathBuf::as_path);
        check_distinct(outputs(), inputs)?;
        if let Some(schema) = self.read.schema.as_ref().filter(|schema| schema.is_file()) {
            check_distinct(outputs(), &list(self, std::slice::from_ref(schema))?)?;
        }
        self.read.rejects.as_deref().map(|path| Output::open(self, path)).transpose()
    }
}
