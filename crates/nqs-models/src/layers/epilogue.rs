//! What follows a real layer, in a form that a GPU can compute in the layer's own kernel.

use burn::tensor::Tensor;

use super::activation::silu;

/// An operation on the output of a real dense layer or convolution. A GPU computes both in one kernel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Epilogue {
    /// The SiLU activation.
    Silu,
    /// Adding this tensor, as a residual connection does.
    Add(Box<Tensor<3>>),
}

impl Epilogue {
    /// Adding the `addend`.
    pub fn add(addend: Tensor<3>) -> Self {
        Self::Add(Box::new(addend))
    }

    pub(crate) fn apply(self, output: Tensor<3>) -> Tensor<3> {
        match self {
            Self::Silu => silu(output),
            Self::Add(addend) => output + *addend,
        }
    }

    /// The layer with these `parameters` and this epilogue as one kernel. `None` on a CPU, and while a tape records the
    /// layer's own output.
    #[cfg(feature = "gpu")]
    pub(crate) fn fuse(
        &self,
        x: &Tensor<3>,
        parameters: (&Tensor<2>, Option<&Tensor<1>>),
        stencil: &nqs_core::Stencil,
    ) -> Option<Tensor<3>> {
        if crate::tape::is_running() {
            return None;
        }
        let rows = |tensor: &Tensor<3>| tensor.clone().flatten::<2>(0, 1);
        let epilogue = match self {
            Self::Silu => nqs_gpu::Epilogue::Silu,
            Self::Add(addend) => nqs_gpu::Epilogue::Add(&rows(addend)),
        };
        let output = nqs_gpu::affine(&rows(x), parameters, stencil, epilogue)?;
        let ([batch, positions, _], [_, outputs]) = (x.dims(), output.dims());
        Some(output.reshape([batch, positions, outputs]))
    }
}
