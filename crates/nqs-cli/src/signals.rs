//! The signals that stop a run.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::Failure;

/// A flag that SIGINT or SIGTERM sets, so that the step can end and a checkpoint be written.
///
/// A further SIGINT ends the process at once. It skips the libraries' exit handlers, which would pull a graphics
/// driver from under the threads that are using it. A further SIGTERM does not, since `timeout` sends two.
/// SIGHUP is left alone, since a handler for it would undo `nohup`.
pub(crate) fn stop_flag() -> Arc<AtomicBool> {
    let (stop, status) = (Arc::<AtomicBool>::default(), Failure::interrupted().exit_status().into());
    // The actions run in this order. Without them a signal kills the run, which its last checkpoint survives.
    let _ = flag::register_conditional_shutdown(SIGINT, status, stop.clone());
    for signal in [SIGINT, SIGTERM] {
        let _ = flag::register(signal, stop.clone());
    }
    // Windows never sends SIGTERM. Ctrl-Break is what one program can send to another there.
    #[cfg(windows)]
    let _ = flag::register(signal_hook::consts::SIGBREAK, stop.clone());
    stop
}
