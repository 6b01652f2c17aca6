//! What is wrong with a JSON text, and where.

use flatrow::Path;

/// A fault at a byte of a chunk. It is boxed so that the parser's results fit in registers.
#[derive(Debug, Clone)]
pub(crate) struct Fault {
    pub at: usize,
    pub cause: String,
    pub kind: FaultKind,
    /// Where in the record the value lies, if it is JSON but does not fit.
    pub path: Option<Path>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FaultKind {
    /// The text is not JSON, so the record's end is unknown.
    Syntax,
    /// The record is JSON, but not of the schema that it is decoded to.
    Misfit,
    /// The record is JSON, but cannot be rewritten as the options ask.
    Unfit,
    /// The data as a whole passes a limit; skipping one record would not help.
    Limit,
}

pub(crate) type Parsed<T> = Result<T, Box<Fault>>;

impl FaultKind {
    #[cold]
    #[expect(clippy::unnecessary_box_returns, reason = "see `Fault`")]
    pub(crate) fn at(self, at: usize, cause: impl Into<String>) -> Box<Fault> {
        Box::new(Fault { at, cause: cause.into(), kind: self, path: None })
    }

    /// A fault of the value at a path.
    #[cold]
    #[expect(clippy::unnecessary_box_returns, reason = "see `Fault`")]
    pub(crate) fn of(self, path: &Path, at: usize, cause: impl Into<String>) -> Box<Fault> {
        Box::new(Fault { at, cause: cause.into(), kind: self, path: Some(path.clone()) })
    }
}

pub(crate) const NOT_UTF8: &str = "the text is not valid in its encoding (UTF-8 unless told); name the right one with --encoding, \
     such as --encoding windows-1252";

/// Says what stands at `at` instead of `expected`, naming the usual mistakes.
#[cold]
#[expect(clippy::unnecessary_box_returns, reason = "see `Fault`")]
pub(crate) fn unexpected(text: &[u8], at: usize, expected: &str) -> Box<Fault> {
    let rest = text.get(at..).unwrap_or_default();
    let before = text[..at.min(text.len())].trim_ascii_end();
    let cause = match rest {
        [] => {
            let cause = format!(
                "the record is cut short where {expected} should follow; complete or remove it"
            );
            return FaultKind::Syntax.at(before.len(), cause);
        }
        [b'/', b'/' | b'*', ..] | [b'#', ..] => {
            "JSON has no comments; remove the comment, or use --lenient".to_owned()
        }
        [b'`', b'`', b'`', ..] => {
            "a Markdown code fence is not JSON; remove the ``` lines".to_owned()
        }
        [b']' | b'}', ..]
            if before.ends_with(b",") || (before.is_empty() && expected == "a record") =>
        {
            "JSON allows no trailing comma; remove the comma before this bracket, or use --lenient"
                .to_owned()
        }
        [b'\'', ..] | [0xE2, 0x80, 0x98 | 0x99 | 0x9C | 0x9D, ..] => {
            "JSON strings and keys need plain double quotes; replace this quote".to_owned()
        }
        [b'N', b'o', b'n', b'e', ..]
        | [b'T', b'r', b'u', b'e', ..]
        | [b'F', b'a', b'l', b's', b'e', ..] => {
            "this is Python's spelling; JSON has null, true and false".to_owned()
        }
        _ => match rest.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()) {
            Some(found) if found.is_ascii_graphic() => {
                format!("expected {expected}, found `{found}`")
            }
            Some(found) => format!("expected {expected}, found U+{:04X}", u32::from(found)),
            None => NOT_UTF8.to_owned(),
        },
    };
    FaultKind::Syntax.at(at, cause)
}
