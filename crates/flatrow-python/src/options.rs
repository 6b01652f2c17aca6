//! Keyword arguments as a job's settings.

use std::str::FromStr;

use flatrow::Path;
use flatrow_io::Job;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::run::{OptionError, exception};

type Value<'py> = Bound<'py, PyAny>;

fn parsed<T: FromStr<Err = flatrow::Error>>(value: &Value<'_>) -> PyResult<T> {
    value.extract::<String>()?.parse().map_err(exception)
}

/// One path, or several.
fn paths(value: &Value<'_>) -> PyResult<Vec<Path>> {
    if value.is_instance_of::<PyString>() {
        return Ok(vec![parsed(value)?]);
    }
    value.try_iter()?.map(|path| parsed(&path?)).collect()
}

/// A mapping from paths.
fn rules<'py, T>(
    value: &Value<'py>,
    read: impl Fn(&Value<'py>) -> PyResult<T>,
) -> PyResult<Vec<(Path, T)>> {
    let pairs: Vec<(Value<'py>, Value<'py>)> =
        value.cast::<pyo3::types::PyMapping>()?.items()?.extract()?;
    pairs.iter().map(|(path, rule)| Ok((parsed(path)?, read(rule)?))).collect()
}

/// `None` stands for an option's default.
pub(crate) fn job(options: &Bound<'_, PyDict>) -> PyResult<Job> {
    let mut job = Job::default();
    for (name, value) in options.iter().filter(|(_, value)| !value.is_none()) {
        let name: String = name.extract()?;
        set(&mut job, &name, &value).map_err(|error| {
            OptionError::new_err(format!("{name}: {}", error.value(options.py())))
        })?;
    }
    Ok(job)
}

fn set(job: &mut Job, name: &str, value: &Value<'_>) -> PyResult<()> {
    let Job { options, read, write, .. } = job;
    match name {
        "separator" => options.separator = value.extract()?,
        "names" => options.names = parsed(value)?,
        "safe_names" => options.safe_names = value.extract()?,
        "siblings" => options.siblings = parsed(value)?,
        "drop_empty" => options.drop_empty = value.extract()?,
        "index" => options.index = value.extract()?,
        "explode" => options.explode = paths(value)?,
        "no_explode" => options.no_explode = value.extract()?,
        "select" => options.select = paths(value)?,
        "exclude" => options.exclude = paths(value)?,
        "spread" => options.spread = rules(value, |count| count.extract())?,
        "max_depth" => options.max_depth = value.extract()?,
        "json" => options.json = paths(value)?,
        "rename" => options.rename = rules(value, |name| name.extract())?,
        "cast" => options.cast = rules(value, parsed)?,
        "try_cast" => options.try_cast = rules(value, parsed)?,
        "max_rows_per_record" => options.max_rows_per_record = value.extract()?,
        "repeats" => options.repeats = parsed(value)?,
        "batch_rows" => options.batch_rows = value.extract()?,
        "batch_bytes" => options.batch_bytes = value.extract()?,
        "records" => read.records = Some(parsed(value)?),
        "encoding" => read.encoding = value.extract()?,
        "on_error" => read.on_error = parsed(value)?,
        "rejects" => read.rejects = value.extract()?,
        "schema" => read.schema = value.extract()?,
        "parse_json" => read.parse_json = paths(value)?,
        "map" => read.map = paths(value)?,
        "struct" => read.r#struct = paths(value)?,
        "source_column" => read.source_column = value.extract()?,
        "format" => write.format = Some(parsed(value)?),
        "compression" => write.compression = Some(parsed(value)?),
        "spreadsheet" => write.spreadsheet = value.extract()?,
        "overwrite" => write.overwrite = value.extract()?,
        "keep_going" => write.keep_going = value.extract()?,
        "prune" => write.prune = value.extract()?,
        "threads" => job.threads = value.extract()?,
        "instance_identity" => job.instance_identity = value.extract()?,
        _ => {
            return Err(OptionError::new_err(
                "no such option; they are the command's flags, with _ for -",
            ));
        }
    }
    Ok(())
}
