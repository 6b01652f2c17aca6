//! Settles the format of an output, and opens the file for skipped records.

use std::path::{Path, PathBuf};

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::settings::Format;
use crate::format::sink::OutputFormat;
use crate::format::{of_extension, output_format};
use crate::storage::input::Input;
use crate::storage::output::Output;
use crate::storage::paths::{check_distinct, is_stream};
use crate::table::list;

impl Context {
    /// The format of a single output.
    pub(crate) fn format_of(&self, output: &Path) -> Result<&'static OutputFormat> {
        if self.write.keep_going {
            return Err(Error::usage(
                "--keep-going applies to a folder of outputs; end -o in /, or use --on-error skip",
            ));
        }
        self.write.check_single()?;
        let by_name = || {
            of_extension(Path::new(&crate::base::address::display(output)).extension()?.to_str()?)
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
                "cannot tell a format from {}; end it in .parquet, .csv, .tsv, .ndjson or .arrow, give \
                 --format, or end it in / for a folder",
                crate::base::address::display(output)
            ))
        })?;
        output_format(format, &self.write)
    }

    /// The format of the files in a folder.
    pub(crate) fn folder_format(&self) -> Result<&'static OutputFormat> {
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
