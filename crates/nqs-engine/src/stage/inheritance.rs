//! A first guess for a larger ansatz, from the tensors of a smaller one.

use nqs_core::{Result, Streams};
use nqs_models::internal::Widening;
use nqs_models::{NamedTensor, Variational};

/// The copies that come from one state are told apart by noise of this size.
const NOISE: f64 = 0.01;

/// Copies each tensor of the `former` state into the first rows and columns of the `successor`'s tensor of that name.
/// The copies of a sum take the former copies in turn, and a backflow takes the orbitals of a Slater determinant.
/// Returns whether any tensor was copied.
pub(super) fn inherit(successor: &mut dyn Variational, former: &dyn Variational) -> Result<bool> {
    let mut tensors = successor.tensors();
    let sources = former.tensors();
    let copies = |tensors: &[NamedTensor]| {
        tensors.iter().filter_map(|tensor| Some(tensor.in_copy()?.0 + 1)).max().unwrap_or(1)
    };
    let [new_copies, old_copies] = [copies(&tensors), copies(&sources)];
    let mut has_inherited = false;
    for tensor in tensors.iter_mut().filter(|tensor| !Widening::reorders(&tensor.name)) {
        let (copy, name) = place(tensor);
        let Some(source) = sources.iter().find(|source| {
            place(source) == (copy % old_copies, name) || source.name == name.replace(".slater.", ".")
        }) else {
            continue;
        };
        if new_copies > 1 && name.starts_with("coefficients.") && tensor.in_copy().is_none() {
            // The copies that come from one former copy share its coefficient.
            let successors = |old: usize| (old..new_copies).step_by(old_copies).count() as f64;
            let shares = source.values.iter().enumerate().map(|(old, value)| value / successors(old));
            tensor.values.iter_mut().zip(shares.cycle()).for_each(|(value, share)| *value = share);
        } else {
            has_inherited |= fill_corner(tensor, source);
        }
    }
    successor.set_tensors(&tensors)?;
    if new_copies > old_copies {
        successor.add_noise(NOISE, &mut Streams::new(0).stream(0))?;
    }
    Ok(has_inherited)
}

/// The copy that `tensor` belongs to, and its name there.
fn place(tensor: &NamedTensor) -> (usize, &str) {
    tensor.in_copy().unwrap_or((0, &tensor.name))
}

/// Copies `source` into the leading corner of `tensor`, and returns whether it fits there.
fn fill_corner(tensor: &mut NamedTensor, source: &NamedTensor) -> bool {
    let lengths = || source.shape.iter().zip(&tensor.shape);
    if source.shape.len() != tensor.shape.len() || lengths().any(|(old, new)| old > new) {
        return false;
    }
    for (index, &value) in source.values.iter().enumerate() {
        let mut rest = index;
        let mut stride = 1;
        let mut position = 0;
        for (old, new) in lengths().rev() {
            position += rest % old * stride;
            rest /= old;
            stride *= new;
        }
        tensor.values[position] = value;
    }
    true
}
