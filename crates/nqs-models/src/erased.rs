//! An ansatz behind a pointer, so that what works on it is compiled once, and optimised with this crate.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use burn::module::ParamId;
use burn::tensor::{Gradients, Tensor};

use crate::layout::{self, Found, Slot};
use crate::{Amplitudes, Ansatz, Chart, FastPath};

/// The methods of [`Ansatz`], and the walks over a module in [`layout`].
pub(crate) trait Erased: Any + Send + Sync {
    fn forward(&self, x: Tensor<2>) -> Amplitudes;
    fn draw(&self, uniforms: Tensor<2>) -> Option<Tensor<2>>;
    fn fast_path(&self) -> Option<Box<dyn FastPath>>;
    fn chart(&self) -> Option<Arc<dyn Chart>>;
    fn place_chain(&self, x: &mut [u64]);
    fn batch_size(&self) -> usize;
    fn stand_in(&self) -> Option<Arc<dyn Erased>>;
    fn cheapen_sample(&self, x: &mut [u64]);
    fn survey(&self) -> Vec<Found>;
    fn with_values(&self, values: &HashMap<ParamId, Vec<f64>>) -> Arc<dyn Erased>;
    fn with_leaves(&self, slots: &[&Slot]) -> Box<dyn Erased>;
    fn leaf_gradients(&self, gradients: &Gradients) -> HashMap<ParamId, Tensor<1>>;
}

/// The one implementation. It is a wrapper so that the methods of both traits can have the same names.
pub(crate) struct Held<A>(pub(crate) A);

impl<A: Ansatz> Erased for Held<A> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        self.0.forward(x)
    }

    fn draw(&self, uniforms: Tensor<2>) -> Option<Tensor<2>> {
        self.0.draw(uniforms)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        self.0.fast_path()
    }

    fn chart(&self) -> Option<Arc<dyn Chart>> {
        self.0.chart()
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.0.place_chain(x);
    }

    fn batch_size(&self) -> usize {
        self.0.batch_size().max(1)
    }

    fn stand_in(&self) -> Option<Arc<dyn Erased>> {
        Some(Arc::new(Self(self.0.stand_in()?)))
    }

    fn cheapen_sample(&self, x: &mut [u64]) {
        self.0.cheapen_sample(x);
    }

    fn survey(&self) -> Vec<Found> {
        layout::survey(&self.0)
    }

    fn with_values(&self, values: &HashMap<ParamId, Vec<f64>>) -> Arc<dyn Erased> {
        Arc::new(Self(layout::with_values(self.0.clone(), values)))
    }

    fn with_leaves(&self, slots: &[&Slot]) -> Box<dyn Erased> {
        Box::new(Self(layout::with_leaves(self.0.clone(), slots)))
    }

    fn leaf_gradients(&self, gradients: &Gradients) -> HashMap<ParamId, Tensor<1>> {
        layout::leaf_gradients(&self.0, gradients)
    }
}
