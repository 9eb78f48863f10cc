//! The rules by which a ground-state search turns the force into a step.

use nqs_core::Complex;

/// The decay of MARCH's second moment in one step, as in its paper.
const MARCH_DECAY: f64 = 0.995;

/// MARCH lowers the shift of no parameter below this fraction of the mean.
const MIN_RELATIVE_SHIFT: f64 = 1e-2;

/// The decay of Adam's second moment in one step, as in its paper.
const ADAM_DECAY: f64 = 0.999;

/// Adam ignores gradients below this fraction of the largest one, which may be rounding errors.
const NEGLIGIBLE_GRADIENT: f64 = 1e-6;

/// How a [`GroundStateSearch`](crate::GroundStateSearch) computes its steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimizer {
    /// Stochastic reconfiguration, which with a momentum is SPRING.
    #[default]
    Sr,
    /// MARCH (Gu et al., arXiv:2507.02644): SPRING with a larger shift for parameters whose steps fluctuate more.
    March,
    /// Adam (Kingma and Ba, arXiv:1412.6980) on the gradient of the energy. It needs no solve, but many more steps.
    /// The momentum is its β₁, and the learning rate is about the change of each parameter in one step.
    Adam,
}

/// What a search remembers of its last steps. A list is empty if the optimiser does not need it, or has had no step.
#[derive(Clone, Debug, Default)]
pub struct Moments {
    /// For SR and MARCH the last θ̇, times the momentum μ unless μ = 0. For Adam, the running mean of −∂E/∂θ.
    pub first: Vec<f64>,
    /// For MARCH the running sum v of |θ̇ − the last θ̇|² for each column of J. For Adam, the running mean of (∂E/∂θ)².
    pub second: Vec<f64>,
}

impl Moments {
    /// The factors s by which MARCH multiplies the columns of J. They turn the shift λ of column k into λ/sₖ² ∝ √vₖ.
    ///
    /// The paper's v starts at 1, in units of the energy squared. Here it is divided by its mean, so λ stays the mean
    /// shift in any units.
    pub(crate) fn march_scales(&self) -> Option<Vec<f64>> {
        let mean = self.second.iter().map(|v| v.sqrt()).sum::<f64>() / self.second.len() as f64;
        let scale = |v: &f64| (v.sqrt() / mean).max(MIN_RELATIVE_SHIFT).sqrt().recip();
        mean.is_normal().then(|| self.second.iter().map(scale).collect())
    }

    /// Adds a new `velocity` to MARCH's second moment. Call it before the first moment is replaced.
    pub(crate) fn update_march(&mut self, velocity: &[f64], momentum: f64, reals_per_column: usize) {
        let last = |k: usize| {
            self.first.get(k).map_or(0.0, |first| if momentum > 0.0 { first / momentum } else { *first })
        };
        let squares: Vec<f64> =
            velocity.iter().enumerate().map(|(k, entry)| (entry - last(k)).powi(2)).collect();
        let changes = squares.chunks(reals_per_column).map(|parts| parts.iter().sum::<f64>());
        if self.second.is_empty() {
            // A single step says little about one parameter, so all begin alike.
            self.second = vec![changes.clone().sum::<f64>() / changes.len() as f64; changes.len()];
        }
        self.second.iter_mut().zip(changes).for_each(|(v, change)| *v = MARCH_DECAY * *v + change);
    }

    /// Adam's direction in the `step` with this index, given the `force` F and β₁ as the `momentum`.
    pub(crate) fn adam(
        &mut self,
        force: &[Complex],
        reals_per_column: usize,
        momentum: f64,
        step: usize,
    ) -> Vec<f64> {
        let parts = force.iter().flat_map(|entry| [entry.re, entry.im].into_iter().take(reals_per_column));
        self.first.resize(force.len() * reals_per_column, 0.0);
        self.second.resize(self.first.len(), 0.0);
        for ((first, second), descent) in
            self.first.iter_mut().zip(&mut self.second).zip(parts.map(|part| -2.0 * part))
        {
            *first = momentum * *first + (1.0 - momentum) * descent;
            *second = ADAM_DECAY * *second + (1.0 - ADAM_DECAY) * descent.powi(2);
        }
        // The running means start at zero, so they are divided by the weight that they have gathered so far.
        let [first_weight, second_weight] =
            [momentum, ADAM_DECAY].map(|decay| 1.0 - decay.powf(step as f64 + 1.0));
        let sizes: Vec<f64> = self.second.iter().map(|second| (second / second_weight).sqrt()).collect();
        let floor = NEGLIGIBLE_GRADIENT * sizes.iter().copied().fold(0.0, f64::max) + f64::MIN_POSITIVE;
        self.first.iter().zip(sizes).map(|(first, size)| first / first_weight / (size + floor)).collect()
    }
}
