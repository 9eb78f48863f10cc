//! A record of how one forward pass used its parameters.
//!
//! A layer whose output z is linear in its parameters *taps* z. The backward pass of a whole batch then
//! leaves δ = ∂f/∂z for each sample, and the layer's rows of the Jacobian follow from δ and its input.
//!
//! `forward` has no argument to carry the record, so it is lent to the thread for the length of [`record`].

use std::cell::RefCell;

use burn::module::ParamId;
use burn::tensor::Tensor;

use crate::{ComplexTensor, Sharing};

/// How the output z of a tap depends on a tensor of parameters W.
pub(crate) enum Input {
    /// z = W, for every sample.
    One,
    /// z = x W.
    Rows(Box<ComplexTensor<2>>),
    /// z = x V, where each entry of V is an entry of W. Without x, z is the one row of V.
    Shared(Option<Box<ComplexTensor<2>>>, Sharing),
    /// z = W\[index of the sample\].
    Entries(Vec<usize>),
}

impl Input {
    pub(crate) fn sharing(&self) -> Option<&Sharing> {
        if let Self::Shared(_, sharing) = self { Some(sharing) } else { None }
    }

    pub(crate) fn is_complex(&self) -> bool {
        matches!(self, Self::Rows(x) | Self::Shared(Some(x), _) if x.im.is_some())
    }
}

pub(crate) struct Use {
    pub(crate) parameter: ParamId,
    pub(crate) input: Input,
    /// The position of its tap in [`Tape::probes`].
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
pub(crate) fn tap(
    output: ComplexTensor<2>,
    uses: impl FnOnce() -> Vec<(ParamId, Input)>,
) -> ComplexTensor<2> {
    TAPE.with_borrow_mut(|tape| {
        let Some(tape) = tape else { return output };
        let leaf = |part: Tensor<2>| part.without_autodiff().autodiff().require_grad();
        // The first layer's output can be the leaf itself. A later one must stay joined to the layers before it.
        let is_first = !output.re.is_tracked() && !output.im.as_ref().is_some_and(Tensor::is_tracked);
        let probe = output.clone().map(|part| leaf(if is_first { part } else { part.zeros_like() }));
        let index = tape.probes.len();
        tape.uses.extend(uses().into_iter().map(|(parameter, input)| Use { parameter, input, probe: index }));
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
