//! Counts of this crate's transfers and of all kernel launches since the program started.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use burn_cubecl::cubecl::logging::{LaunchObservation, LaunchObserver};

static UPLOADS: AtomicUsize = AtomicUsize::new(0);
static DOWNLOADS: AtomicUsize = AtomicUsize::new(0);
static LAUNCHES: AtomicUsize = AtomicUsize::new(0);

struct LaunchCounter;

impl LaunchObserver for LaunchCounter {
    fn launched(&self, _: &'static str) {
        LAUNCHES.fetch_add(1, Ordering::Relaxed);
    }
}

pub(crate) fn count_upload() {
    UPLOADS.fetch_add(1, Ordering::Relaxed);
}

pub(crate) fn count_download() {
    DOWNLOADS.fetch_add(1, Ordering::Relaxed);
}

/// The number of buffers that this crate has copied to a device.
pub fn uploads() -> usize {
    UPLOADS.load(Ordering::Relaxed)
}

/// How often this crate has waited for results from a device.
pub fn downloads() -> usize {
    DOWNLOADS.load(Ordering::Relaxed)
}

/// The number of kernels that burn and this crate have launched since the first call of this function.
pub fn launches() -> usize {
    static OBSERVATION: OnceLock<LaunchObservation> = OnceLock::new();
    OBSERVATION.get_or_init(|| LaunchObservation::new(Arc::new(LaunchCounter)));
    LAUNCHES.load(Ordering::Relaxed)
}
