//! The spins in which a configuration differs from a walker's position.

use std::hint::select_unpredictable;

use nqs_core::spin;

/// A list of *changes*. The index of a change is 2 · site, plus 1 if the spin turns up.
pub(super) struct Changes {
    /// It has room for all sites.
    list: Vec<usize>,
    count: usize,
}

impl Changes {
    pub(super) fn new(sites: usize) -> Self {
        Self { list: vec![0; sites.max(2)], count: 0 }
    }

    /// Lists the changes from `x` to `y`. One or two are found without a branch on where they are, since that would
    /// be mispredicted.
    #[inline(always)]
    pub(super) fn find(&mut self, x: &[u64], y: &[u64]) {
        let mut count = 0;
        let [mut first, mut last] = [0; 2];
        for (index, (old, new)) in x.iter().zip(y).enumerate() {
            let bits = old ^ new;
            let change = |bit: u32| 2 * (64 * index + bit as usize) + (new.wrapping_shr(bit) & 1) as usize;
            first = select_unpredictable(count == 0, change(bits.trailing_zeros()), first);
            last = select_unpredictable(bits != 0, change((bits | 1).ilog2()), last);
            count += bits.count_ones() as usize;
        }
        self.count = count;
        self.list[..2].copy_from_slice(&[first, last]);
        if count > 2 {
            self.find_all(x, y);
        }
    }

    fn find_all(&mut self, x: &[u64], y: &[u64]) {
        self.count = 0;
        spin::for_each_difference(x, y, |site| self.push(2 * site + usize::from(spin::is_up(y, site))));
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.count = 0;
    }

    #[inline(always)]
    pub(super) fn push(&mut self, change: usize) {
        self.list[self.count] = change;
        self.count += 1;
    }

    #[inline(always)]
    pub(super) fn as_slice(&self) -> &[usize] {
        &self.list[..self.count]
    }
}
