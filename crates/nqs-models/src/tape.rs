//! A record of how one forward pass used its parameters, from which one backward pass gives a batch's Jacobian.
//!
//! burn's backward pass sums the gradient of a parameter over the batch, but the Jacobian needs it for each sample. So
//! a layer whose output z is linear in its parameters records its input, and attaches a *probe* to z: a leaf of the
//! autodiff graph that receives δ = ∂f/∂z, where f is the differentiated function. δ is still separate for each sample,
//! and the layer's part of the Jacobian follows from δ and the input.
//!
//! `forward` has no argument that could carry the record, so it is thread-local for the duration of [`record`].

use std::cell::RefCell;

use burn::module::{Param, ParamId};
use burn::tensor::{Int, Tensor};
use nqs_core::Stencil;

use crate::window::Window;
use crate::{ComplexTensor, Sharing, fused};

/// How the output z of a recorded layer depends on its input x and on a tensor of parameters W.
///
/// The rows of z are grouped by sample. Every sample has the same number of rows, called its *positions*, such as the
/// sites of a convolution or the tokens of a transformer.
pub(crate) enum LayerKind {
    /// z = W in each row.
    Bias,
    /// z = x ∘ W in each row, entry by entry.
    Gain,
    /// z = x W.
    Matrix,
    /// z is the convolution of x with W.
    Convolution(Stencil),
    /// z = x V, where each entry of V is a copy of an entry of W. Without an input, z is the single row of V.
    Shared(Sharing),
    /// A table lookup: row r of z is the row of W whose index is entry r of this list.
    Entries(Box<Tensor<1, Int>>),
    /// z = Σ xᵢxⱼWᵢⱼ over the pairs i < j in row-major order, for a real x.
    Pairs,
    /// z is the convolution of x with W in burn's layout. One row holds a whole sample, channel by channel.
    Filters(Window),
}

/// One use of a tensor of parameters by a layer.
pub(crate) struct ParameterUse {
    pub(crate) parameter: ParamId,
    pub(crate) form: LayerKind,
    pub(crate) input: Option<ComplexTensor<2>>,
    /// The index of the layer's probe in [`Tape::probes`]. [`record_layer`] fills it in.
    pub(crate) probe: usize,
}

impl ParameterUse {
    /// A use of a real `parameter`.
    pub(crate) fn real<const D: usize>(
        parameter: &Param<Tensor<D>>,
        form: LayerKind,
        input: Option<Tensor<2>>,
    ) -> Self {
        Self { parameter: parameter.id, form, input: input.map(|x| x.without_autodiff().into()), probe: 0 }
    }
}

#[derive(Default)]
pub(crate) struct Tape {
    /// For each recorded layer, the leaves of the graph whose gradients are ∂f/∂Re z and ∂f/∂Im z.
    pub(crate) probes: Vec<ComplexTensor<2>>,
    pub(crate) uses: Vec<ParameterUse>,
    /// Parameters that were also read directly, outside a recorded layer. They need one backward pass per sample.
    pub(crate) used_directly: Vec<ParamId>,
    skips_uses: bool,
}

impl Tape {
    /// The real input and the probe of the layer, if a GPU keeps the columns of a batched `parameter` as their Kronecker product. That
    /// holds for a matrix which is applied once to each of the `samples`.
    pub(crate) fn kronecker_use(
        &self,
        parameter: ParamId,
        samples: usize,
    ) -> Option<(&Tensor<2>, &ComplexTensor<2>)> {
        let mut uses = self.uses.iter().filter(|used| used.parameter == parameter);
        let used =
            uses.next().filter(|used| matches!(used.form, LayerKind::Matrix) && uses.next().is_none())?;
        let input = used.input.as_ref().filter(|input| input.im.is_none())?;
        let probe = &self.probes[used.probe];
        let [rows, outputs] = probe.dims();
        (rows == samples && outputs > 1).then_some((&input.re, probe))
    }
}

thread_local! {
    static TAPE: RefCell<Option<Tape>> = const { RefCell::new(None) };
}

/// Runs `forward`, and records the layers that it calls.
pub(crate) fn record<T>(forward: impl FnOnce() -> T) -> (T, Tape) {
    record_on(Tape::default(), forward)
}

/// Like [`record`], but records only the probes. A second pass can take the uses from the first.
pub(crate) fn record_probes<T>(forward: impl FnOnce() -> T) -> (T, Tape) {
    record_on(Tape { skips_uses: true, ..Default::default() }, forward)
}

fn record_on<T>(tape: Tape, forward: impl FnOnce() -> T) -> (T, Tape) {
    /// Restores the thread's previous tape, even if `forward` panics.
    struct RestoreTape(Option<Tape>);

    impl Drop for RestoreTape {
        fn drop(&mut self) {
            TAPE.set(self.0.take());
        }
    }

    let _restore = RestoreTape(TAPE.replace(Some(tape)));
    (forward(), TAPE.take().unwrap_or_default())
}

/// Returns the `output` of a layer. While a tape is recording, it also attaches a probe and stores the layer's `uses`.
pub(crate) fn record_layer(
    output: ComplexTensor<2>,
    uses: impl FnOnce() -> Vec<ParameterUse>,
) -> ComplexTensor<2> {
    if !is_running() {
        return output;
    }
    let (re, re_probe) = attach_probe(output.re);
    let (im, im_probe) = output.im.map(attach_probe).unzip();
    let uses = if TAPE.with_borrow(|tape| tape.as_ref().is_some_and(|tape| tape.skips_uses)) {
        Vec::new()
    } else {
        uses()
    };
    TAPE.with_borrow_mut(|tape| {
        let Some(tape) = tape else { return };
        let probe = tape.probes.len();
        tape.uses.extend(uses.into_iter().map(|used| ParameterUse { probe, ..used }));
        tape.probes.push(ComplexTensor { re: re_probe, im: im_probe });
    });
    ComplexTensor { re, im }
}

/// Returns a tensor with the values of `part`, and a leaf of the graph that receives the gradient by that tensor.
fn attach_probe(part: Tensor<2>) -> (Tensor<2>, Tensor<2>) {
    let leaf = part.clone().without_autodiff().autodiff().require_grad();
    // The output of a first layer can be the leaf itself. A later layer must stay connected to earlier ones.
    if !part.is_tracked() {
        return (leaf.clone(), leaf);
    }
    let joined = fused::with_probe(&part, &leaf);
    #[cfg(feature = "gpu")]
    let joined = joined.or_else(|| nqs_gpu::with_probe(&part, &leaf));
    (joined.unwrap_or_else(|| part + (leaf.clone() - leaf.clone().without_autodiff())), leaf)
}

/// The pairs i < j below `inputs`, in the order that [`LayerKind::Pairs`] uses.
#[cfg(feature = "gpu")]
pub(crate) fn pairs(inputs: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..inputs).flat_map(move |i| (i + 1..inputs).map(move |j| [i, j]))
}

pub(crate) fn record_direct_use(parameter: ParamId) {
    TAPE.with_borrow_mut(|tape| tape.iter_mut().for_each(|tape| tape.used_directly.push(parameter)));
}

pub(crate) fn is_running() -> bool {
    TAPE.with_borrow(Option::is_some)
}
