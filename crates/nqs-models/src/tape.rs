//! A record of how one forward pass used its parameters.
//!
//! A layer whose output z is linear in its parameters *taps* z. The backward pass of a whole batch then
//! leaves δ = ∂f/∂z for each sample, and the layer's rows of the Jacobian follow from δ and its input.
//!
//! `forward` has no argument to carry the record, so it is lent to the thread for the length of [`record`].

use std::cell::RefCell;

use burn::module::ParamId;
use burn::tensor::Tensor;
use nqs_core::Stencil;

use crate::{ComplexTensor, Sharing};

/// How the output z of a tap depends on its input x and a tensor of parameters W.
///
/// z has the same number of rows for each sample, its *positions*, and the samples follow one another.
pub(crate) enum Form {
    /// z = W in each row.
    Bias,
    /// z = x ∘ W in each row.
    Gain,
    /// z = x W.
    Matrix,
    /// z is the convolution of x with W.
    Convolution(Stencil),
    /// z = x V, where each entry of V is an entry of W. Without x, z is the one row of V.
    Shared(Sharing),
    /// z = W\[the row's index\].
    Entries(Vec<usize>),
}

pub(crate) struct Use {
    pub(crate) parameter: ParamId,
    pub(crate) form: Form,
    pub(crate) input: Option<ComplexTensor<2>>,
    /// The position of its tap in [`Tape::probes`], which [`tap`] fills in.
    pub(crate) probe: usize,
}

#[derive(Default)]
pub(crate) struct Tape {
    /// For each tap, leaves of the graph whose gradients are ∂f/∂Re z and ∂f/∂Im z.
    pub(crate) probes: Vec<ComplexTensor<2>>,
    pub(crate) uses: Vec<Use>,
    /// Parameters that were also used in a way that no tap saw.
    pub(crate) untapped: Vec<ParamId>,
}

thread_local! {
    static TAPE: RefCell<Option<Tape>> = const { RefCell::new(None) };
}

/// Runs `forward` with its taps switched on.
pub(crate) fn record<T>(forward: impl FnOnce() -> T) -> (T, Tape) {
    /// Restores the thread's tape also when `forward` panics.
    struct Loan(Option<Tape>);

    impl Drop for Loan {
        fn drop(&mut self) {
            TAPE.set(self.0.take());
        }
    }

    let _loan = Loan(TAPE.replace(Some(Tape::default())));
    (forward(), TAPE.take().unwrap_or_default())
}

/// Returns `output`, and while a tape runs notes the `uses` that made it.
pub(crate) fn tap(output: ComplexTensor<2>, uses: impl FnOnce() -> Vec<Use>) -> ComplexTensor<2> {
    TAPE.with_borrow_mut(|tape| {
        let Some(tape) = tape else { return output };
        let leaf = |part: Tensor<2>| part.without_autodiff().autodiff().require_grad();
        // The first layer's output can be the leaf itself. A later one must stay joined to the layers before it.
        let is_first = !output.re.is_tracked() && !output.im.as_ref().is_some_and(Tensor::is_tracked);
        let probe = output.clone().map(|part| leaf(if is_first { part } else { part.zeros_like() }));
        let index = tape.probes.len();
        tape.uses.extend(uses().into_iter().map(|used| Use { probe: index, ..used }));
        tape.probes.push(probe.clone());
        if is_first { probe } else { output + probe }
    })
}

pub(crate) fn record_untapped(parameter: ParamId) {
    TAPE.with_borrow_mut(|tape| tape.iter_mut().for_each(|tape| tape.untapped.push(parameter)));
}

pub(crate) fn is_running() -> bool {
    TAPE.with_borrow(Option::is_some)
}
