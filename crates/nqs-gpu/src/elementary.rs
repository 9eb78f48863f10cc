//! Complex products and phases inside kernels.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

/// Stands for ln 0, since a shader need not handle infinities. Any logarithm below half of it counts as ln 0.
pub(crate) const LOG_OF_ZERO: f32 = -1e30;

#[cube]
pub(crate) fn multiply<F: Float>(a_re: F, a_im: F, b_re: F, b_im: F) -> (F, F) {
    (a_re * b_re - a_im * b_im, a_re * b_im + a_im * b_re)
}

/// The cosine and the sine. Vulkan bounds their errors only between −π and π, so the angle is reduced first.
#[cube]
pub(crate) fn cis<F: Float>(angle: F) -> (F, F) {
    let turns = (angle * F::new(0.159_154_94f32)).round();
    // The three constants are exact in f32, and add up to 2π in f64.
    let reduced = angle
        - turns * F::new(6.281_25f32)
        - turns * F::new(0.001_935_307_2f32)
        - turns * F::new(1.025_313_2e-11f32);
    (reduced.cos(), reduced.sin())
}

/// Whether the amplitude (`re` + i `im`) · exp(`log`) is zero. NaN is not, so that it reaches the host.
#[cube]
pub(crate) fn is_zero<F: Float>(re: F, im: F, log: F) -> bool {
    re.abs() + im.abs() == F::new(0f32) || log < F::new(LOG_OF_ZERO / 2.0)
}

/// ln |ψ| for ψ = (`re` + i `im`) · exp(`log`).
#[cube]
pub(crate) fn log_modulus<F: Float>(re: F, im: F, log: F) -> F {
    let mut result = F::new(LOG_OF_ZERO);
    if !is_zero::<F>(re, im, log) {
        let size = re.abs().max(im.abs());
        let squared = (re / size) * (re / size) + (im / size) * (im / size);
        result = log + size.ln() + F::new(0.5f32) * squared.ln();
    }
    result
}
