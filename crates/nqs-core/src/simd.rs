//! Running code with the instructions of the processor at hand, which a portable build otherwise lacks.

/// Runs `work` with the widest SIMD instructions of this processor, and with those that count bits. The closure must be
/// `#[inline(always)]`.
///
/// The `FnOnce` bound matters: pulp calls an `Fn` closure through a shim, which is compiled without those instructions.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
