//! The plain Jacobian, for any module: one backward pass for each sample and each part of ψ.

use burn::tensor::Tensor;
use nqs_core::{Complex, Result};

use super::backward;
use crate::layout::{Layout, leaf_gradients, with_leaves};
use crate::{Ansatz, Block, Jacobian, Nature};

pub(crate) fn jacobian(
    ansatz: &impl Ansatz,
    layout: &Layout,
    nature: Nature,
    x: Tensor<2>,
) -> Result<Jacobian> {
    let ansatz = with_leaves(ansatz.clone());
    let [rows, _] = x.dims();
    let (mut amplitudes, mut entries) = (Vec::new(), Vec::new());
    for row in 0..rows {
        // A backward pass consumes its graph, so each needs its own forward pass.
        let forward = || ansatz.forward(x.clone().narrow(0, row, 1));
        let gradient = |part| {
            layout.flatten(
                &backward(part).map(|gradients| leaf_gradients(&ansatz, &gradients)).unwrap_or_default(),
            )
        };
        let output = forward();
        amplitudes.extend(output.read(1)?);
        let of_real_part = gradient(Some(output.linearized().re));
        match nature {
            // By Cauchy-Riemann, ∂f/∂z = ∂Re f/∂Re z − i ∂Re f/∂Im z.
            Nature::Holomorphic => {
                entries.extend(of_real_part.chunks(2).map(|pair| Complex::new(pair[0], -pair[1])))
            }
            Nature::Real => entries.extend(of_real_part.into_iter().map(Complex::from)),
            Nature::NonHolomorphic => {
                let of_imaginary_part = gradient(forward().linearized().im);
                entries.extend(
                    of_real_part.into_iter().zip(of_imaginary_part).map(|(re, im)| Complex::new(re, im)),
                );
            }
        }
    }
    Ok(Jacobian { amplitudes, blocks: vec![Block::plain(rows, entries)] })
}
