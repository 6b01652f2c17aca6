//! Tells URLs from paths, and shows them without their secrets.

use std::path::{Path, PathBuf};

/// The text of a URL, if the path is one.
pub(crate) fn url(path: &Path) -> Option<&str> {
    let text = path.to_str()?;
    let (scheme, _) = text.split_once("://")?;
    (scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric())).then_some(text)
}

/// Whether an output is meant as a PostgreSQL database, in whatever spelling. It must then never become the
/// name of a file, as it may hold a password.
pub(crate) fn is_postgres(output: &Path) -> bool {
    let text = output.to_string_lossy().to_ascii_lowercase();
    let has_setting = |name: &str| text.split(' ').any(|word| word.starts_with(name));
    ["postgres:", "postgresql:", "jdbc:postgresql:"].iter().any(|start| text.starts_with(start))
        || (text.starts_with("postgresql+") && text.contains("://"))
        || (text.contains(' ') && has_setting("password="))
}

/// A path as it is; a URL without its query or password, which may be secret.
pub(crate) fn display(path: &Path) -> String {
    // A password may stand in several places, and hold any sign.
    if is_postgres(path) {
        return "postgres://...".to_owned();
    }
    let Some((scheme, rest)) = url(path).and_then(|url| url.split_once("://")) else {
        return path.display().to_string();
    };

    let rest = rest.split('?').next().unwrap_or(rest);
    // In these schemes, what stands before the `@` is a container.
    let names_container =
        ["abfs", "wasb", "az"].iter().any(|azure| scheme.to_ascii_lowercase().starts_with(azure));
    // A password may hold a slash, so after `user:` the last `@` ends it.
    let authority = rest.split('/').next().unwrap_or(rest);
    let has_port = authority.rsplit(':').next().is_some_and(|port| port.parse::<u16>().is_ok());
    let end = if authority.contains(':') && !has_port && !authority.contains('@') {
        rest.rfind('@')
    } else {
        authority.rfind('@')
    };
    match end.filter(|&end| !names_container || rest[..end].contains(':')) {
        Some(end) => format!("{scheme}://{}", &rest[end + 1..]),
        None => format!("{scheme}://{rest}"),
    }
}

/// A name below a folder. A URL keeps its query at the end.
#[must_use]
pub fn join(folder: &Path, name: &str) -> PathBuf {
    let Some(url) = url(folder) else { return folder.join(name) };
    let (bare, query) = url.split_at(url.find('?').unwrap_or(url.len()));
    format!("{}/{name}{query}", bare.trim_end_matches('/')).into()
}

/// Whether an output is a folder: it ends in a slash, or is one already.
pub(crate) fn is_folder(output: &Path) -> bool {
    display(output).ends_with(std::path::is_separator) || (output.is_dir() && !is_postgres(output))
}

/// A message with every URL in it shown without its query or password.
#[must_use]
pub fn redact(message: &str) -> String {
    let words = message.split_inclusive([' ', '\n', '\'', '"', '`', '(', ')']).map(|word| {
        let end = word.trim_end_matches([' ', '\n', '\'', '"', '`', '(', ')']).len();
        let start = word.find("://").map_or(end, |colon| {
            word[..colon].trim_end_matches(|letter: char| letter.is_ascii_alphanumeric()).len()
        });
        format!("{}{}{}", &word[..start], display(Path::new(&word[start..end])), &word[end..])
    });
    words.collect()
}

#[cfg(test)]
mod tests {
    use super::redact;

    #[test]
    fn secrets_leave_urls() {
        let cases = [
            (
                "at https://a.blob.core.windows.net/c/f?sv=1&sig=S%3D (x)",
                "at https://a.blob.core.windows.net/c/f (x)",
            ),
            ("'--o=https://user:pw@host:80/f'", "'--o=https://host:80/f'"),
            ("s3://key:se/cret@bucket/f", "s3://bucket/f"),
            ("abfss://fs@a.dfs.core.windows.net/f?sig=S", "abfss://fs@a.dfs.core.windows.net/f"),
            ("http://host:80/a@b what? c:/d", "http://host:80/a@b what? c:/d"),
        ];
        for (message, expected) in cases {
            assert_eq!(redact(message), expected);
        }
    }
}
