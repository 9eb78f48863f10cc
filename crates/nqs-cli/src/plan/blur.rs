//! The `[blur]` section.

use std::sync::Arc;

use nqs_core::SpinSpace;
use nqs_sampling::{BlurKernel, DisplacementKernel, FlipMaskKernel, HamiltonianKernel, WeightedKernel};

use super::System;
use super::outputs::tidied;
use crate::run_file::{At, BlurSection, Fault, KernelName, spelling};

/// The default ε, as a share of the length on which the state varies.
const EPSILON: f64 = 0.2;

impl BlurSection {
    /// These keys, and those of `shared` where one is left out.
    pub(super) fn or(&self, shared: &Self) -> Self {
        Self {
            kernel: self.kernel.or(shared.kernel),
            q: self.q.or(shared.q),
            q_mask: self.q_mask.or(shared.q_mask),
            epsilon: self.epsilon.or(shared.epsilon),
        }
    }
}

/// The kernel. Samples that follow a guide are not blurred.
pub(super) fn kernel(
    section: &mut BlurSection,
    system: &System,
    is_guided: bool,
    key: &str,
) -> Result<Arc<dyn BlurKernel>, Fault> {
    let q = *section.q.get_or_insert(if is_guided { 0.0 } else { 0.5 });
    if is_guided && (q != 0.0 || section.q_mask.is_some_and(|q_mask| q_mask != 0.0)) {
        return Err(Fault::new(
            format!("{key}.q"),
            "samples that follow a `guide` cannot be blurred as well",
            "set q = 0, or remove the guide",
        ));
    }
    let misplaced = |kernel: KernelName, kind: &str, mend: &str| {
        Fault::new(
            format!("{key}.kernel"),
            format!("the \"{}\" kernel cannot blur {kind}", spelling(kernel)),
            mend,
        )
    };
    match system {
        System::Spins(spins) => {
            let strengths = [q, *section.q_mask.get_or_insert(0.0)];
            let kernel = match *section.kernel.get_or_insert(KernelName::Hamiltonian) {
                KernelName::Hamiltonian => masked(&spins.space, strengths, HamiltonianKernel::new),
                KernelName::Weighted => masked(&spins.space, strengths, WeightedKernel::new),
                other => return Err(misplaced(other, "spins", "use \"hamiltonian\" or \"weighted\"")),
            };
            Fault::unless_absent(key, "spins", &[("epsilon", section.epsilon.is_some())])?;
            kernel.at(key)
        }
        System::Particles(particles) => {
            Fault::unless_absent(key, "particles", &[("q_mask", section.q_mask.is_some())])?;
            let build = match *section.kernel.get_or_insert(KernelName::Coordinate) {
                KernelName::Coordinate => DisplacementKernel::coordinate,
                KernelName::Gaussian => DisplacementKernel::gaussian,
                other => return Err(misplaced(other, "particles", "use \"coordinate\" or \"gaussian\"")),
            };
            let epsilon = *section.epsilon.get_or_insert(tidied(EPSILON * particles.shortest_length()));
            Ok(Arc::new(build(&particles.space, q, epsilon).at(key)?))
        }
    }
}

fn masked<K: BlurKernel + 'static>(
    space: &SpinSpace,
    [q, q_mask]: [f64; 2],
    kernel: fn(f64) -> nqs_core::Result<K>,
) -> nqs_core::Result<Arc<dyn BlurKernel>> {
    Ok(if q_mask == 0.0 {
        Arc::new(kernel(q)?)
    } else {
        Arc::new(FlipMaskKernel::new(space, q, q_mask, kernel)?)
    })
}
