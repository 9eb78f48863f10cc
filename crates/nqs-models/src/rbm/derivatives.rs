//! The Jacobian of an RBM in closed form: ∂ ln ψ/∂θⱼ = tanh θⱼ for each hidden unit, and ∂ ln ψ/∂aᵢ = xᵢ.
//!
//! A row takes so little arithmetic that burn's autodiff graph, which all threads lock, would cost more than the row.

use burn::tensor::Tensor;
use nqs_core::{Amplitude, Complex, Result};

use crate::ansatz::all_finite;
use crate::device::download;
use crate::fused::activation::log_cosh_sums;
use crate::fused::vectorized;
use crate::jacobian::{Block, Factor, KroneckerTerm, Parts};
use crate::{ComplexTensor, Jacobian, Nature};

/// An RBM on a batch.
pub(super) struct Evaluation {
    amplitudes: Vec<Amplitude>,
    /// tanh θⱼ for each sample and hidden unit.
    pub(super) slopes: Parts,
}

impl Evaluation {
    /// Takes the `angles` θⱼ and the `visible` part Σ aᵢxᵢ of ln ψ. The state must be holomorphic with complex
    /// angles, or have real angles otherwise. Any other combination gives `None`.
    pub(super) fn new(angles: ComplexTensor<2>, visible: ComplexTensor<1>, nature: Nature) -> Option<Self> {
        let is_complex = nature == Nature::Holomorphic;
        if angles.im.is_some() != is_complex {
            return None;
        }
        let [_, hidden] = angles.dims();
        let x = download(angles.re);
        let y = angles.im.map_or_else(|| vec![0.0; x.len()], download);
        let [re, im, slope_re, slope_im] = vectorized(
            #[inline(always)]
            || log_cosh_sums::<f64, true>([&x, &y], hidden),
        );
        let logs = re.into_iter().zip(im).zip(visible.into_values());
        Some(Self {
            amplitudes: logs
                .map(|((re, im), visible)| Amplitude::from_log(Complex::new(re, im) + visible))
                .collect(),
            slopes: (slope_re, is_complex.then_some(slope_im)),
        })
    }

    /// The block of a dense layer with these inputs `x`, whose outputs have the derivatives `delta`.
    pub(super) fn layer(x: Tensor<2>, delta: Parts) -> Block {
        let [rows, _] = x.dims();
        let [input, delta] = [(download(x), None), delta].map(|matrix| Factor::new(rows, vec![matrix]));
        Block { terms: vec![KroneckerTerm { input: Some(input), delta, paired: None }] }
    }

    /// Real `values` in the form of the slopes.
    pub(super) fn as_columns(&self, values: Vec<f64>) -> Parts {
        let zeros = self.slopes.1.as_ref().map(|_| vec![0.0; values.len()]);
        (values, zeros)
    }

    pub(super) fn into_jacobian(self, blocks: Vec<Block>) -> Result<Jacobian> {
        Ok(Jacobian { amplitudes: all_finite(self.amplitudes)?, blocks })
    }
}
