//! Counter-based random numbers: Philox4x32-10 of Salmon, Moraes, Dror and Shaw, SC '11.

use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::Streams;
use rand::Rng;

/// The key from which a kernel draws the random numbers of a family of `streams`.
pub(crate) fn key(streams: Streams) -> [u32; 2] {
    let mut stream = streams.branch("device", 0).stream(0);
    [stream.next_u32(), stream.next_u32()]
}

/// Names the random numbers of one event, such as one proposal of one chain.
#[derive(CubeType)]
pub(crate) struct Event {
    pub(crate) key_low: u32,
    pub(crate) key_high: u32,
    pub(crate) chain: u32,
    pub(crate) sample: u32,
    /// The number of the proposal before that sample, or of the repeat of its blur.
    pub(crate) step: u32,
}

/// Four uniform random integers. Each `block` of an `event` has others.
#[cube]
pub(crate) fn draw(event: &Event, block: u32) -> (u32, u32, u32, u32) {
    let mut a = event.step;
    let mut b = event.sample;
    let mut c = event.chain;
    let mut d = block;
    let mut key_low = event.key_low;
    let mut key_high = event.key_high;
    #[unroll]
    for _ in 0..10u32 {
        let next_a = u32::mul_hi(c, 0xCD9E_8D57u32) ^ b ^ key_low;
        let next_c = u32::mul_hi(a, 0xD251_1F53u32) ^ d ^ key_high;
        b = c * 0xCD9E_8D57u32;
        d = a * 0xD251_1F53u32;
        a = next_a;
        c = next_c;
        key_low += 0x9E37_79B9u32;
        key_high += 0xBB67_AE85u32;
    }
    (a, b, c, d)
}

/// A uniform index below `bound`. Its bias is below `bound`/2³².
#[cube]
pub(crate) fn index_below(random: u32, bound: u32) -> u32 {
    u32::mul_hi(random, bound)
}

/// A uniform number in (0, 1].
#[cube]
pub(crate) fn uniform<F: Float>(random: u32) -> F {
    (F::cast_from(random) + F::new(0.5f32)) * F::new(2.328_306_4e-10f32)
}

/// The bound that a uniform random integer stays below with this `probability`.
pub(crate) fn threshold(probability: f64) -> u32 {
    (probability * 2_f64.powi(32)).round() as u32
}
