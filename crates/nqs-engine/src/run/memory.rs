//! Comparing the memory that a run will need with what is available.

use nqs_models::Variational;

use super::memory_limit::{available, available_address_space, held_address_space, level_3_caches};
use super::memory_needs::{Need, total};
use super::pipeline::Pipeline;
use crate::fault::Fault;

/// What the program takes before it holds any samples.
const BASE_BYTES: f64 = 30e6;

/// The address space of the program and its libraries, and that of a thread: its stack of 16 MiB, and the 64 MiB that
/// glibc's allocator reserves for it.
const ADDRESSES_OF_THE_PROGRAM: f64 = 70e6;
const ADDRESSES_OF_A_THREAD: f64 = 84e6;

/// The size of the level-3 caches where the system does not tell it.
const USUAL_CACHES: f64 = 32e6;

impl Pipeline {
    /// Describes the peak memory of each rank with the largest of these `states`, assuming that no two samples merge.
    pub fn memory(&self, states: &[Box<dyn Variational>]) -> String {
        let largest = |is_grown| {
            let of_states = states.iter().map(|state| total(&self.needs(Some(&**state), is_grown)));
            BASE_BYTES + of_states.fold(0.0, f64::max)
        };
        let [used, grown] = [false, true].map(largest);
        let all = in_words(used + self.address_space.get_or_init(reserved_address_space));
        let mut words =
            format!("{all} of address space on {}, of which {} are used", threads_in_words(), in_words(used));
        if grown > used {
            words += &format!("; {} more if the evolution grows to its limits", in_words(grown - used));
        }
        words
    }

    /// Refuses a run that exceeds the memory. Without the `state`, only what is certain to be needed counts.
    pub fn check_memory(&self, state: Option<&dyn Variational>) -> Result<(), Fault> {
        self.check_needs(self.needs(state, false))
    }

    /// Refuses a model that is too large to be built.
    pub fn check_model_memory(&self) -> Result<(), Fault> {
        self.check_needs(self.model_needs(None))
    }

    /// Refuses a space that is too large for the exact solvers.
    pub fn check_exact_memory(&self) -> Result<(), Fault> {
        self.check_needs(self.exact_needs())
    }

    /// Checks `needs` that arise after the run, when the process may hold more memory than before it.
    pub fn check_needs_now(&self, needs: Vec<Need>) -> Result<(), Fault> {
        self.check_needs_beside(reserved_address_space(), needs)
    }

    fn check_needs(&self, needs: Vec<Need>) -> Result<(), Fault> {
        self.check_needs_beside(*self.address_space.get_or_init(reserved_address_space), needs)
    }

    /// Refuses `needs` that exceed the memory, or the address space of which some is `reserved`. It blames the largest.
    fn check_needs_beside(&self, reserved: f64, needs: Vec<Need>) -> Result<(), Fault> {
        let used = BASE_BYTES + total(&needs);
        let Some(Need { key, hint, .. }) = needs.into_iter().max_by(|a, b| a.bytes.total_cmp(&b.bytes))
        else {
            return Ok(());
        };
        let user = match self.ranks_on_machine {
            1 => "this".to_owned(),
            ranks => format!("each of the {ranks} ranks on this machine"),
        };
        let limit = self.memory_limit.unwrap_or_else(|| available(self.ranks_on_machine));
        if used > limit {
            let cause = format!(
                "{user} would need about {} of memory, and it may have {}",
                in_words(used),
                in_words(limit)
            );
            return Err(Fault::new(
                key,
                cause,
                format!("{hint}, or set `memory_gigabytes` to what there is"),
            ));
        }
        // A user who gives `memory_gigabytes` overrules the estimate.
        let addresses = used + reserved;
        let limit = available_address_space();
        if addresses > limit && self.memory_limit.is_none() {
            let cause = format!(
                "{user} would need about {} of memory addresses on {}, and `ulimit -v` allows {}",
                in_words(addresses),
                threads_in_words(),
                in_words(limit)
            );
            return Err(Fault::new(key, cause, format!("raise that limit, use fewer threads, or {hint}")));
        }
        Ok(())
    }
}

/// The address space that the process takes besides the run's own data. A host such as Python takes more than the
/// command does.
fn reserved_address_space() -> f64 {
    let threads = nqs_dynamics::internal::thread_count() as f64;
    let least = ADDRESSES_OF_THE_PROGRAM + threads * ADDRESSES_OF_A_THREAD;
    // At its first large product of matrices, faer gives each thread a buffer of twice the machine's level-3 caches.
    let buffers = threads * 2.0 * level_3_caches().unwrap_or(USUAL_CACHES);
    held_address_space().map_or(least, |held| held.max(least)) + buffers
}

fn threads_in_words() -> String {
    match nqs_dynamics::internal::thread_count() {
        1 => "1 thread".to_owned(),
        threads => format!("{threads} threads"),
    }
}

fn in_words(bytes: f64) -> String {
    let power = (bytes.log10() / 3.0).floor().clamp(0.0, 6.0);
    let unit = ["B", "kB", "MB", "GB", "TB", "PB", "EB"][power as usize];
    format!("{:.2} {unit}", bytes / 1000_f64.powf(power))
}
