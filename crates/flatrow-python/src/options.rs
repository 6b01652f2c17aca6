//! Keyword arguments as a job's settings.

use std::str::FromStr;

use flatrow::internal::optional_assignment;
use flatrow::{Options, Path};
use flatrow_io::Job;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::run::{OptionError, exception};

type Value<'py> = Bound<'py, PyAny>;

fn parsed<T: FromStr<Err = flatrow::Error>>(value: &Value<'_>) -> PyResult<T> {
    value.extract::<String>()?.parse().map_err(exception)
}

fn delimiter(value: &Value<'_>) -> PyResult<char> {
    flatrow_io::internal::delimiter(&value.extract::<String>()?).map_err(exception)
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

/// Rules whose value may be left out: a mapping, or paths, each perhaps with `=VALUE`.
fn optional_rules<'py>(value: &Value<'py>) -> PyResult<Vec<(Path, Option<Value<'py>>)>> {
    if value.cast::<pyo3::types::PyMapping>().is_ok() {
        return rules(value, |rule| Ok(Some(rule.clone()).filter(|rule| !rule.is_none())));
    }
    let rule = |text: &Value<'py>| {
        let text: String = text.extract()?;
        let (path, rule) = optional_assignment(&text).map_err(exception)?;
        Ok((path, rule.map(|rule| PyString::new(value.py(), rule).into_any())))
    };
    if value.is_instance_of::<PyString>() {
        return Ok(vec![rule(value)?]);
    }
    value.try_iter()?.map(|text| rule(&text?)).collect()
}

fn optional_texts(value: &Value<'_>) -> PyResult<Vec<(Path, Option<String>)>> {
    let text = |(path, text): (Path, Option<Value<'_>>)| {
        Ok((path, text.map(|it| it.extract()).transpose()?))
    };
    optional_rules(value)?.into_iter().map(text).collect()
}

fn spread(options: &mut Options, value: &Value<'_>) -> PyResult<()> {
    for (path, columns) in optional_rules(value)? {
        match columns {
            None => options.spread_longest.push(path),
            Some(text) if text.is_instance_of::<PyString>() => {
                options.add_spread(path, Some(&text.extract::<String>()?)).map_err(exception)?;
            }
            Some(names) if names.len().is_ok() => {
                options.spread_names.push((path, names.extract()?));
            }
            Some(count) => options.spread.push((path, count.extract()?)),
        }
    }
    Ok(())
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
        "spread" => spread(options, value)?,
        "join" => {
            optional_texts(value)?
                .into_iter()
                .for_each(|(path, text)| options.add_join(path, text));
        }
        "first" => options.first = paths(value)?,
        "pivot" => options.pivot = optional_texts(value)?,
        "zip" => options.zip = paths(value)?,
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
        "meta" => read.meta = paths(value)?,
        "header" => read.header = Some(parsed(value)?),
        "header_row" => read.header_row = value.extract()?,
        "unwrap" => read.unwrap = Some(parsed(value)?),
        "dates" => read.dates = value.extract()?,
        "encoding" => read.encoding = value.extract()?,
        "lenient" => read.lenient = value.extract()?,
        "line_prefix" => read.line_prefix = value.extract()?,
        "input_format" => read.input_format = Some(parsed(value)?),
        "input_delimiter" => read.input_delimiter = Some(delimiter(value)?),
        "header_line" => read.header_line = value.extract()?,
        "on_error" => read.on_error = parsed(value)?,
        "rejects" => read.rejects = value.extract()?,
        "schema" => read.schema = value.extract()?,
        "parse_json" => read.parse_json = paths(value)?,
        "map" => read.map = paths(value)?,
        "struct" => read.r#struct = paths(value)?,
        "source_column" => read.source_column = value.extract()?,
        "table_version" => read.table_version = value.extract()?,
        "format" => write.format = Some(parsed(value)?),
        "compression" => write.compression = Some(parsed(value)?),
        "spreadsheet" => write.spreadsheet = value.extract()?,
        "delimiter" => write.delimiter = Some(delimiter(value)?),
        "null" => write.null = value.extract()?,
        "no_header" => write.no_header = value.extract()?,
        "table" => write.table = value.extract()?,
        "if_exists" => write.if_exists = Some(parsed(value)?),
        "overwrite" => write.overwrite = value.extract()?,
        "keep_going" => write.keep_going = value.extract()?,
        "prune" => write.prune = value.extract()?,
        "auto" => job.auto = value.extract()?,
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
