//! The difference between two bases of a tableau. `tableau` defines the terms.

use nqs_core::spin;

/// The variables that leave and enter a basis on the way to another one, both in ascending order.
#[derive(Default)]
pub(super) struct Exchanges {
    pub(super) leaving: Vec<usize>,
    pub(super) entering: Vec<usize>,
}

impl Exchanges {
    /// Finds the exchanges from `basis` to `target`. Returns their [`sorting_sign`], or 0 if the sizes differ.
    #[inline(always)]
    pub(super) fn find(&mut self, basis: &[u64], target: &[u64]) -> f64 {
        self.leaving.clear();
        self.entering.clear();
        spin::for_each_difference(basis, target, |variable| match spin::is_up(target, variable) {
            true => self.entering.push(variable),
            false => self.leaving.push(variable),
        });
        if self.leaving.len() == self.entering.len() {
            sorting_sign(basis, &self.leaving, &self.entering)
        } else {
            0.0
        }
    }
}

/// The sign that sorts the `basis` after the k-th `leaving` variable is replaced by the k-th `entering` one. Both lists
/// are in ascending order.
#[inline(always)]
pub(super) fn sorting_sign(basis: &[u64], leaving: &[usize], entering: &[usize]) -> f64 {
    let mut passed = leaving.len() / 2;
    for (&a, &b) in leaving.iter().zip(entering) {
        passed += spin::count_up_below(basis, a) + spin::count_up_below(basis, b);
        passed += entering.iter().filter(|&&later| a < later).count();
    }
    1.0 - 2.0 * (passed % 2) as f64
}
