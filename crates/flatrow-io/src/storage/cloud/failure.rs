//! Says why a request failed. A service's own words are left out but for its error code, because
//! they can repeat the signature that was sent.

use std::error::Error;
use std::io;

use object_store::client::HttpError;

use super::patience::is_passing;
use crate::base::address::redact;

const WRONG_REGION: &str = "the bucket is in another region; set AWS_REGION, or check the endpoint";
pub(super) const NOT_ALLOWED: &str =
    "permission is denied; check the credentials and what they allow";

/// A cause that is in our own words already.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Explained(pub String);

fn chain<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

/// The innermost cause, without the URL or a service's answer.
fn root_cause(error: &(dyn Error + 'static)) -> String {
    let cause = chain(error).last().map(ToString::to_string).unwrap_or_default();
    redact(cause.split(['<', '{']).next().unwrap_or("").trim_end())
}

pub(super) fn is_certificate(error: &(dyn Error + 'static)) -> bool {
    root_cause(error).contains("certificate")
}

/// Why a client could not be built. The builder's message may quote a secret that it could not
/// read, so only trouble with the machine's certificates is shown, and `otherwise` for the rest.
pub(super) fn unbuilt(
    name: &str,
    error: &object_store::Error,
    otherwise: String,
) -> crate::base::error::Error {
    if chain(error).any(<dyn Error>::is::<reqwest::Error>) && is_certificate(error) {
        return crate::base::error::Error::io("reach", name, failure(error));
    }
    crate::base::error::Error::usage(otherwise)
}

fn status_in(text: &str) -> Option<u16> {
    text.split_once("status code: ")?.1.get(..3)?.parse().ok()
}

/// Whether a request got no answer at all, or only answers that were worth retrying.
pub(super) fn is_outage(error: &(dyn Error + 'static)) -> bool {
    let is_unanswered = chain(error).any(<dyn Error>::is::<HttpError>)
        && !chain(error).any(<dyn Error>::is::<Explained>);
    is_unanswered || status_in(&error.to_string()).is_some_and(is_passing)
}

/// What an HTTP status means for the user.
pub(super) fn refusal(status: u16, code: Option<&str>) -> io::Error {
    let answer = format!(
        "the service answered {status}{}",
        code.map(|code| format!(" {code}")).unwrap_or_default()
    );
    let cause = match (status, code) {
        (404, _) => return io::Error::new(io::ErrorKind::NotFound, answer),
        (301 | 307, _)
        | (_, Some("AuthorizationHeaderMalformed" | "IllegalLocationConstraintException")) => {
            WRONG_REGION
        }
        (_, Some("RequestTimeTooSkewed")) => "this machine's clock is wrong; set it",
        (_, Some("ExpiredToken")) => "the credentials have expired; renew them",
        (401 | 403, _) => NOT_ALLOWED,
        _ if is_passing(status) => "it did not recover; run again later",
        _ => return io::Error::other(answer),
    };
    io::Error::other(format!("{answer}: {cause}"))
}

/// Describes a failed request. One for a range that got the whole object is `Unsupported`.
pub(super) fn failure(error: &(dyn Error + 'static)) -> io::Error {
    if let Some(Explained(cause)) = chain(error).find_map(|error| error.downcast_ref()) {
        return io::Error::other(cause.clone());
    }
    let text = chain(error).map(ToString::to_string).collect::<Vec<_>>().join(" ");
    // The command's own words may name an account, or hold a token.
    if text.contains("'az account get-access-token'") || text.contains("azure cli response") {
        return io::Error::other(
            "the Azure CLI gave no token; install it, and sign in with `az login`",
        );
    }
    let after = |marker: &str| text.split_once(marker).map(|(_, rest)| rest);
    if let (Some(object_store::Error::NotFound { .. }), None) =
        (error.downcast_ref(), status_in(&text))
    {
        // A store of the caller's own need not speak HTTP.
        return io::Error::new(io::ErrorKind::NotFound, "no such object");
    }
    if let Some(status) = status_in(&text) {
        let code = after("<Code>").and_then(|rest| rest.split('<').next());
        return refusal(
            status,
            code.filter(|code| {
                code.len() < 50 && code.chars().all(|letter| letter.is_ascii_alphabetic())
            }),
        );
    }
    let (cause, says) = (root_cause(error), |words: &str| text.contains(words));
    let is_network =
        chain(error).any(|error| error.is::<HttpError>() || error.is::<reqwest::Error>());
    if says("non-partial response") {
        return io::Error::new(io::ErrorKind::Unsupported, "the service ignores ranges");
    }
    io::Error::other(if says("redirect without LOCATION") {
        WRONG_REGION.to_owned()
    } else if says("AccessDenied") || says("AuthorizationPermissionMismatch") || says("code: 403") {
        NOT_ALLOWED.to_owned()
    } else if is_certificate(error) {
        format!(
            "{cause}; check the host, or name its authority's certificate in SSL_CERT_FILE or AWS_CA_BUNDLE"
        )
    } else if says("dns error") {
        "the host's name is not known; check the address".to_owned()
    } else if is_network {
        format!("{cause}; check the address and the network")
    } else {
        cause
    })
}
