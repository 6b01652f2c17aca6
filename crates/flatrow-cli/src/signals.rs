//! Lets Ctrl-C, `kill` and a closed terminal end a job cleanly.

use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use flatrow_io::Monitor;

/// The exit status after a signal, as shells report it: 128 and the signal's number.
static STATUS: AtomicU8 = AtomicU8::new(130);

/// The exit status of a job that was cancelled.
pub(crate) fn status() -> u8 {
    STATUS.load(Ordering::Relaxed)
}

/// Cancels the job. One that waits on a pipe cannot notice, so after a moment the process exits
/// anyway, once the job's temporary files are gone.
fn interrupt(monitor: &Monitor) -> ! {
    monitor.cancel();
    std::thread::sleep(Duration::from_millis(1500));
    flatrow_io::internal::remove_temporary_files();
    crate::report::say("error", "interrupted");
    std::process::exit(status().into())
}

/// Interrupts the job at a signal.
#[cfg(unix)]
pub(crate) fn watch(monitor: Monitor) {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
    // Under `nohup` a hang-up is ignored, and must stay so.
    let unless_ignored = [SIGHUP, SIGQUIT].into_iter().filter(|signal| !is_ignored(*signal));
    let watched = [SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(unless_ignored);
    let Ok(mut signals) = signal_hook::iterator::Signals::new(watched) else { return };
    std::thread::spawn(move || {
        // At a file size limit the write fails too, and is reported like a full disk.
        let Some(signal) = signals.forever().find(|signal| *signal != SIGXFSZ) else { return };
        STATUS.store(128 + signal.to_le_bytes()[0], Ordering::Relaxed);
        interrupt(&monitor);
    });
}

#[cfg(unix)]
#[expect(unsafe_code, reason = "only the system can tell what a signal does")]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Interrupts the job at Ctrl-C or Ctrl-Break. On Windows a signal can only set a flag.
#[cfg(windows)]
pub(crate) fn watch(monitor: Monitor) {
    use signal_hook::consts::{SIGBREAK, SIGINT};
    let is_pressed = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
    for signal in [SIGINT, SIGBREAK] {
        drop(signal_hook::flag::register(signal, is_pressed.clone()));
    }
    std::thread::spawn(move || {
        while !is_pressed.load(Ordering::Relaxed) {
            std::thread::sleep(Duration::from_millis(50));
        }
        interrupt(&monitor);
    });
}
