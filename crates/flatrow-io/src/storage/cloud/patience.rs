//! How long a service may stall or fail before a request is given up.

use std::io;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use bytes::Bytes;
use object_store::{BackoffConfig, RetryConfig};
use reqwest::{RequestBuilder, Response};

use super::failure::{failure, is_certificate};
use crate::base::parallel::lock;

/// A request that keeps failing is repeated for this long.
const RETRY_FOR: Duration = Duration::from_secs(90);
/// A host that has never answered is more likely misspelled than down, and gets only this long.
const FIRST_CONTACT: Duration = Duration::from_secs(5);
/// How long a read may wait for its next byte. After a stall the next limit applies, since the
/// service may just be slow.
const STALLS: [Duration; 3] =
    [Duration::from_secs(20), Duration::from_secs(40), Duration::from_mins(2)];
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(6);

/// Our policy on repeats, for the requests that `object_store` repeats itself.
pub(super) fn retries() -> RetryConfig {
    let backoff =
        BackoffConfig { init_backoff: FIRST_PAUSE, max_backoff: LONGEST_PAUSE, base: 3.0 };
    RetryConfig { backoff, max_retries: usize::MAX, retry_timeout: RETRY_FOR }
}

/// The pauses between the attempts at one request.
pub(super) struct Backoff {
    start: Instant,
    pause: Duration,
}

impl Backoff {
    pub(super) fn new() -> Self {
        Self { start: Instant::now(), pause: FIRST_PAUSE }
    }

    /// Waits for the next attempt, and tells whether there is one.
    pub(super) async fn again(&mut self) -> bool {
        if self.start.elapsed() > RETRY_FOR {
            return false;
        }
        tokio::time::sleep(self.pause).await;
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
        true
    }
}

/// Whether a request that got this status may succeed later.
pub(super) fn is_passing(status: u16) -> bool {
    matches!(status, 408 | 429 | 500 | 502..=504 | 506..)
}

/// Why a request got no answer, and whether another attempt might.
pub(super) enum Unanswered {
    Passing(io::Error),
    Lasting(io::Error),
}

/// What is known of one host.
#[derive(Debug, Default)]
pub(super) struct Host(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    has_answered: bool,
    first_failure: Option<Instant>,
    /// How many reads have stalled since one was quick.
    stalls: usize,
}

impl Host {
    pub(super) fn stall_limit(&self) -> Duration {
        STALLS[lock(&self.0).stalls.min(STALLS.len() - 1)]
    }

    /// Waits for the next part of an answer, but not for ever.
    pub(super) async fn read<T>(&self, part: impl Future<Output = T>) -> io::Result<T> {
        let limit = self.stall_limit();
        tokio::time::timeout(limit, part).await.map_err(|_| {
            lock(&self.0).stalls += 1;
            stalled(limit)
        })
    }

    /// Sends a request that `object_store` does not make, and waits for the answer to begin.
    pub(super) async fn send(&self, request: RequestBuilder) -> Result<Response, Unanswered> {
        let start = Instant::now();
        let answer = self.read(request.send()).await.map_err(Unanswered::Passing)?;
        answer.inspect(|_| self.answered(start.elapsed())).map_err(|error| {
            let is_lasting = error.is_builder()
                || error.is_redirect()
                || (error.is_connect() && !self.may_recover(&error));
            let cause = failure(&error.without_url());
            if is_lasting { Unanswered::Lasting(cause) } else { Unanswered::Passing(cause) }
        })
    }

    /// The next bytes of such an answer.
    pub(super) async fn chunk(&self, answer: &mut Response) -> io::Result<Option<Bytes>> {
        self.read(answer.chunk()).await?.map_err(|error| failure(&error.without_url()))
    }

    /// Notes an answer that began after this long.
    pub(super) fn answered(&self, after: Duration) {
        let mut state = lock(&self.0);
        state.has_answered = true;
        if after < STALLS[0] {
            state.stalls = 0;
        }
    }

    /// Whether to try again after a failure to connect.
    pub(super) fn may_recover(&self, error: &(dyn std::error::Error + 'static)) -> bool {
        let mut state = lock(&self.0);
        let failing = state.first_failure.get_or_insert_with(Instant::now).elapsed();
        !is_certificate(error) && (state.has_answered || failing < FIRST_CONTACT)
    }
}

pub(super) fn stalled(limit: Duration) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("no answer came for {} s", limit.as_secs()))
}
