//! Running as a service: signals, and systemd's readiness and watchdog.

use std::io;
use std::time::Duration;

/// Listens for SIGINT and SIGTERM from now on. The future ends at the first.
pub(crate) fn stop_requested() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        // Once this is caught, a write past the limit on file size fails as on a full disk, and no
        // longer ends the process.
        drop(signal(SignalKind::from_raw(libc::SIGXFSZ))?);
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        Ok(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        })
    }
    #[cfg(not(unix))]
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// What a service manager is told. Without one, nothing is sent.
#[derive(Clone, Copy)]
pub(crate) enum Notice {
    Ready,
    Alive,
    Stopping,
}

pub(crate) fn notify(notice: Notice) {
    #[cfg(unix)]
    let _ = sd_notify::notify(&[match notice {
        Notice::Ready => sd_notify::NotifyState::Ready,
        Notice::Alive => sd_notify::NotifyState::Watchdog,
        Notice::Stopping => sd_notify::NotifyState::Stopping,
    }]);
}

/// How often to check for life and say so.
pub(crate) fn pulse() -> Duration {
    let usual = Duration::from_secs(1);
    #[cfg(unix)]
    let usual = sd_notify::watchdog_enabled()
        .map_or(usual, |limit| (limit / 3).clamp(Duration::from_millis(10), usual));
    usual
}

/// Raises the limit on open files as far as allowed, and returns it.
pub(crate) fn raise_descriptor_limit() -> Option<u64> {
    rlimit::increase_nofile_limit(1 << 20).ok()
}
