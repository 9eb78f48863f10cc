//! The plain Jacobian, for any module: one backward pass for each sample and each part of ψ.

use burn::tensor::Tensor;
use nqs_core::Result;

use super::{backward, columns};
use crate::device::download;
use crate::erased::Erased;
use crate::layout::Layout;
use crate::{Block, Jacobian, Nature};

pub(crate) fn jacobian(
    ansatz: &dyn Erased,
    layout: &Layout,
    nature: Nature,
    x: Tensor<2>,
) -> Result<Jacobian> {
    let ansatz = ansatz.with_leaves();
    let [rows, _] = x.dims();
    let (mut amplitudes, mut of_real_part, mut of_imaginary_part) = (Vec::new(), Vec::new(), Vec::new());
    of_real_part.reserve(rows * layout.length());
    for row in 0..rows {
        // A backward pass consumes its graph, so each needs its own forward pass.
        let forward = || ansatz.forward(x.clone().narrow(0, row, 1));
        let gradients = |part| {
            let found = backward(part).map(|found| ansatz.leaf_gradients(&found)).unwrap_or_default();
            found.into_iter().map(|(id, gradient)| (id, download(gradient))).collect()
        };
        let output = forward();
        amplitudes.extend(output.read(1)?);
        layout.flatten(&gradients(Some(output.linearized().re)), &mut of_real_part);
        if nature == Nature::NonHolomorphic {
            layout.flatten(&gradients(forward().linearized().im), &mut of_imaginary_part);
        }
    }
    let of_real_part = if nature == Nature::Holomorphic {
        let (by_re, by_im) = of_real_part.chunks(2).map(|pair| (pair[0], pair[1])).unzip();
        (by_re, Some(by_im))
    } else {
        (of_real_part, None)
    };
    let of_imaginary_part = (nature == Nature::NonHolomorphic).then_some((of_imaginary_part, None));
    let delta = columns(nature, rows, of_real_part, of_imaginary_part);
    Ok(Jacobian { amplitudes, blocks: vec![Block::plain(delta)] })
}
