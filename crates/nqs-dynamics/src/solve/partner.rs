//! A second thread for many steps that each take only microseconds.
//!
//! A thread that waits in `rayon::join` soon falls asleep, and takes longer to wake than such a step. These two spin.

use std::sync::atomic::{AtomicU8, Ordering};

const IDLE: u8 = 0;
const POSTED: u8 = 1;
const TAKEN: u8 = 2;
const FINISHED: u8 = 3;

/// A waiting thread yields after this many polls, in case the two share a core.
const POLLS_BEFORE_YIELDING: usize = 2000;

/// The handle through which the first thread has the second run its task.
pub(super) struct Partner<'a> {
    state: &'a AtomicU8,
    task: &'a (dyn Fn() + Sync),
}

/// Sets the state when it is dropped, so that a panic in one thread does not leave the other waiting.
struct SetOnDrop<'a>(&'a AtomicU8, u8);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(self.1, Ordering::Release);
    }
}

fn wait_until(mut is_done: impl FnMut() -> bool) {
    let mut polls = 0;
    while !is_done() {
        polls += 1;
        if polls < POLLS_BEFORE_YIELDING { std::hint::spin_loop() } else { std::thread::yield_now() }
    }
}

fn claim(state: &AtomicU8) -> bool {
    state.load(Ordering::Relaxed) == POSTED
        && state.compare_exchange(POSTED, TAKEN, Ordering::Acquire, Ordering::Relaxed).is_ok()
}

/// Runs `work` with a partner that runs `task` on request. If the pool has no idle thread, the first runs that too.
///
/// `work` must not wait in the thread pool, where it could take the partner's loop and never return.
pub(super) fn with_partner<T>(task: impl Fn() + Sync, work: impl FnOnce(&Partner) -> T) -> T {
    let state = &AtomicU8::new(IDLE);
    let has_ended = &AtomicU8::new(IDLE);
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            let is_over = || has_ended.load(Ordering::Relaxed) == FINISHED;
            while !is_over() {
                wait_until(|| state.load(Ordering::Relaxed) == POSTED || is_over());
                if claim(state) {
                    let _report = SetOnDrop(state, FINISHED);
                    task();
                }
            }
        });
        let _end = SetOnDrop(has_ended, FINISHED);
        work(&Partner { state, task: &task })
    })
}

impl Partner<'_> {
    /// Runs the task once, and `work` at the same time.
    pub(super) fn beside<T>(&self, work: impl FnOnce() -> T) -> T {
        self.state.store(POSTED, Ordering::Release);
        let result = work();
        if claim(self.state) {
            (self.task)();
        } else {
            wait_until(|| self.state.load(Ordering::Acquire) == FINISHED);
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[test]
    fn each_request_runs_the_task_exactly_once_on_any_number_of_threads() {
        for threads in [1, 2, 5] {
            let runs = AtomicUsize::new(0);
            let requests = |partner: &Partner| {
                for request in 1..=2000 {
                    partner.beside(|| std::hint::black_box((0..request).sum::<usize>()));
                    assert_eq!(runs.load(Ordering::Relaxed), request);
                }
            };
            crate::on_threads(threads, || {
                with_partner(|| _ = runs.fetch_add(1, Ordering::Relaxed), requests)
            })
            .unwrap();
        }
    }
}
