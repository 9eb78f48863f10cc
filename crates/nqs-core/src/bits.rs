//! Reading and changing the bits of a configuration. For spins ½, a set bit is a spin that points up.

/// Whether the spin on `site` points up.
#[inline]
pub fn is_up(x: &[u64], site: usize) -> bool {
    x[site / 64] >> (site % 64) & 1 == 1
}

/// Flips the spin on `site`.
#[inline]
pub fn flip(x: &mut [u64], site: usize) {
    x[site / 64] ^= 1 << (site % 64);
}

/// The number of spins that point up.
#[inline]
pub fn count_up(x: &[u64]) -> usize {
    x.iter().map(|word| word.count_ones() as usize).sum()
}

/// The number of spins that point up on the sites `0..end`.
#[inline]
pub fn count_up_below(x: &[u64], end: usize) -> usize {
    let partial_word = x.get(end / 64).map_or(0, |word| word & ((1 << (end % 64)) - 1));
    count_up(&x[..end / 64]) + partial_word.count_ones() as usize
}

/// Calls `visit` with each site whose spin is up, in ascending order.
#[inline]
pub fn for_each_up(x: &[u64], mut visit: impl FnMut(usize)) {
    for (index, &word) in x.iter().enumerate() {
        for_each_difference(&[word], &[0], |bit| visit(64 * index + bit));
    }
}

/// Calls `visit` with each site on which `x` and `y` differ, in ascending order.
#[inline]
pub fn for_each_difference(x: &[u64], y: &[u64], mut visit: impl FnMut(usize)) {
    for (index, (a, b)) in x.iter().zip(y).enumerate() {
        let mut bits = a ^ b;
        while bits != 0 {
            visit(64 * index + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
}
