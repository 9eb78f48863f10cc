//! Matrix elements that depend on at most two spins, as a lookup table.

use crate::{Complex, spin};

/// A function of the spins on two sites, which may be the same site.
#[derive(Clone, Debug)]
pub(super) struct PairTable {
    sites: [usize; 2],
    values: [Complex; 4],
    /// Whether each of the `values` is not zero.
    are_nonzero: [bool; 4],
}

impl PairTable {
    /// Tabulates a `function` of configurations that reads only the `bits`, given as (word index, mask). `None` if those
    /// are more than two. `scratch` is a configuration with all spins down, and is left so.
    pub(super) fn new(
        bits: impl Iterator<Item = (usize, u64)>,
        scratch: &mut [u64],
        function: impl Fn(&[u64]) -> Complex,
    ) -> Option<Self> {
        let mut sites = Vec::new();
        bits.for_each(|(index, mask)| spin::for_each_up(&[mask], |bit| sites.push(64 * index + bit)));
        sites.sort_unstable();
        sites.dedup();
        let sites = match sites[..] {
            [] => [0, 0],
            [site] => [site, site],
            [first, second] => [first, second],
            _ => return None,
        };
        let values: [Complex; 4] = std::array::from_fn(|entry| {
            for (place, site) in sites.into_iter().enumerate() {
                scratch[site / 64] |= ((entry >> place & 1) as u64) << (site % 64);
            }
            let value = function(scratch);
            sites.iter().for_each(|site| scratch[site / 64] = 0);
            value
        });
        Some(Self { sites, values, are_nonzero: values.map(|value| value != Complex::ZERO) })
    }

    #[inline]
    fn entry(&self, x: &[u64]) -> usize {
        usize::from(spin::is_up(x, self.sites[0])) + 2 * usize::from(spin::is_up(x, self.sites[1]))
    }

    #[inline]
    pub(super) fn at(&self, x: &[u64]) -> Complex {
        self.values[self.entry(x)]
    }

    #[inline]
    pub(super) fn is_nonzero_at(&self, x: &[u64]) -> bool {
        self.are_nonzero[self.entry(x)]
    }
}
