//! A record of how one forward pass used its parameters.
//!
//! A layer whose output z is linear in its parameters *taps* z. The backward pass of a whole batch then
//! leaves δ = ∂f/∂z for each sample, and the layer's rows of the Jacobian follow from δ and its input.
//!
//! `forward` has no argument to carry the record, so it is lent to the thread for the length of [`record`].

use std::cell::RefCell;

use burn::module::{Param, ParamId};
use burn::tensor::Tensor;
use nqs_core::Stencil;

use crate::window::Window;
use crate::{ComplexTensor, Sharing, fused};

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
    /// z is the row of W at the row's index.
    Entries(Vec<usize>),
    /// z = Σ xᵢxⱼWᵢⱼ over the pairs i < j of a real x, which count by rows.
    Pairs,
    /// z is the convolution of x with W as burn lays it out. A row is a whole sample, channel by channel.
    Filters(Window),
}

pub(crate) struct Use {
    pub(crate) parameter: ParamId,
    pub(crate) form: Form,
    pub(crate) input: Option<ComplexTensor<2>>,
    /// The position of its tap in [`Tape::probes`], which [`tap`] fills in.
    pub(crate) probe: usize,
}

impl Use {
    /// A use of the `parameter` of a real layer.
    pub(crate) fn real<const D: usize>(
        parameter: &Param<Tensor<D>>,
        form: Form,
        input: Option<Tensor<2>>,
    ) -> Self {
        Self { parameter: parameter.id, form, input: input.map(|x| x.without_autodiff().into()), probe: 0 }
    }
}

#[derive(Default)]
pub(crate) struct Tape {
    /// For each tap, leaves of the graph whose gradients are ∂f/∂Re z and ∂f/∂Im z.
    pub(crate) probes: Vec<ComplexTensor<2>>,
    pub(crate) uses: Vec<Use>,
    /// Parameters that were also used in a way that no tap saw.
    pub(crate) untapped: Vec<ParamId>,
    skips_uses: bool,
}

thread_local! {
    static TAPE: RefCell<Option<Tape>> = const { RefCell::new(None) };
}

/// Runs `forward` with its taps switched on.
pub(crate) fn record<T>(forward: impl FnOnce() -> T) -> (T, Tape) {
    record_on(Tape::default(), forward)
}

/// As [`record`], for a caller that has the uses from an earlier pass.
pub(crate) fn record_probes<T>(forward: impl FnOnce() -> T) -> (T, Tape) {
    record_on(Tape { skips_uses: true, ..Default::default() }, forward)
}

fn record_on<T>(tape: Tape, forward: impl FnOnce() -> T) -> (T, Tape) {
    /// Restores the thread's tape also when `forward` panics.
    struct Loan(Option<Tape>);

    impl Drop for Loan {
        fn drop(&mut self) {
            TAPE.set(self.0.take());
        }
    }

    let _loan = Loan(TAPE.replace(Some(tape)));
    (forward(), TAPE.take().unwrap_or_default())
}

/// Returns `output`, and while a tape runs notes the `uses` that made it.
pub(crate) fn tap(output: ComplexTensor<2>, uses: impl FnOnce() -> Vec<Use>) -> ComplexTensor<2> {
    if !is_running() {
        return output;
    }
    let (re, im) = (probed(output.re), output.im.map(probed));
    let (im, of_im) = im.unzip();
    let uses = if TAPE.with_borrow(|tape| tape.as_ref().is_some_and(|tape| tape.skips_uses)) {
        Vec::new()
    } else {
        uses()
    };
    TAPE.with_borrow_mut(|tape| {
        let Some(tape) = tape else { return };
        let probe = tape.probes.len();
        tape.uses.extend(uses.into_iter().map(|used| Use { probe, ..used }));
        tape.probes.push(ComplexTensor { re: re.1, im: of_im });
    });
    ComplexTensor { re: re.0, im }
}

/// The same values, and a leaf of the graph that gets their gradient.
fn probed(part: Tensor<2>) -> (Tensor<2>, Tensor<2>) {
    let leaf = part.clone().without_autodiff().autodiff().require_grad();
    // The first layer's output can be the leaf itself. A later one must stay joined to the layers before it.
    if !part.is_tracked() {
        return (leaf.clone(), leaf);
    }
    let joined = fused::watched(&part, &leaf);
    (joined.unwrap_or_else(|| part + (leaf.clone() - leaf.clone().without_autodiff())), leaf)
}

/// The pairs i < j of so many `inputs`, in the order of [`Form::Pairs`].
pub(crate) fn pairs(inputs: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..inputs).flat_map(move |i| (i + 1..inputs).map(move |j| [i, j]))
}

pub(crate) fn record_untapped(parameter: ParamId) {
    TAPE.with_borrow_mut(|tape| tape.iter_mut().for_each(|tape| tape.untapped.push(parameter)));
}

pub(crate) fn is_running() -> bool {
    TAPE.with_borrow(Option::is_some)
}
