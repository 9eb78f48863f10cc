//! Evaluating a determinant or a Pfaffian on the [`FermionModes`] of a general space.

use burn::tensor::Tensor;
use nqs_core::internal::FermionModes;
use nqs_core::{Amplitude, Configurations, OccupationSpace, Space, Walker};

use crate::FastPath;
use crate::combinators::configurations_of;

/// The rows of coordinates in `x` as configurations of `space`, which is the flat space of the `modes` if there are any.
pub(super) fn samples(x: Tensor<2>, space: &OccupationSpace, modes: Option<&FermionModes>) -> Configurations {
    match modes {
        Some(modes) => Configurations::collect(
            space.words(),
            configurations_of(x, &modes.space).iter().map(|x| modes.image(x)),
        ),
        None => configurations_of(x, space),
    }
}

/// The fast updates on the space of the `modes`, from the `inner` ones on their flat space.
pub(super) fn fast_path(inner: Box<dyn FastPath>, modes: Option<&FermionModes>) -> Box<dyn FastPath> {
    match modes {
        Some(modes) => Box::new(Tables { inner, modes: modes.clone() }),
        None => inner,
    }
}

struct Tables {
    inner: Box<dyn FastPath>,
    modes: FermionModes,
}

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let [position, here, there] = Default::default();
        Box::new(FlatWalker { modes: &self.modes, inner: self.inner.walker(), position, here, there })
    }

    fn updates_deep_network(&self) -> bool {
        self.inner.updates_deep_network()
    }
}

struct FlatWalker<'a> {
    modes: &'a FermionModes,
    inner: Box<dyn Walker + 'a>,
    position: Vec<u64>,
    /// The images of the position, and of the configuration that was last evaluated.
    here: Vec<u64>,
    there: Vec<u64>,
}

impl FlatWalker<'_> {
    fn visit(&mut self, y: &[u64]) {
        self.there.clone_from(&self.here);
        self.modes.update(&self.position, y, &mut self.there);
    }

    fn step(&mut self, y: &[u64]) {
        std::mem::swap(&mut self.here, &mut self.there);
        self.position.copy_from_slice(y);
    }
}

impl Walker for FlatWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        x.clone_into(&mut self.position);
        self.here = self.modes.image(x);
        self.inner.reset(&self.here);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.visit(y);
        self.inner.amplitude(&self.there)
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.visit(y);
        self.inner.propose(&self.there)
    }

    fn accept(&mut self, y: &[u64]) {
        self.inner.accept(&self.there);
        self.step(y);
    }

    fn follow(&mut self, y: &[u64]) {
        self.inner.follow(&self.there);
        self.step(y);
    }

    fn is_large(&self) -> bool {
        self.inner.is_large()
    }
}
