//! An ansatz as a trait object. Code that uses it is compiled once, with this crate's optimisation level.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use burn::module::ParamId;
use burn::tensor::{Gradients, Tensor, TensorCreationOptions};
use nqs_core::Result;

use crate::chart::Chart;
use crate::layout::{self, ModuleTensor, Slot};
use crate::{Amplitudes, Ansatz, FastPath, Jacobian, Nature};

/// The methods of [`Ansatz`] and the functions of [`layout`], in a form that allows `dyn`.
pub(crate) trait DynAnsatz: Any + Send + Sync {
    fn forward(&self, x: Tensor<2>) -> Amplitudes;
    fn draw(&self, uniforms: Tensor<2>) -> Option<Tensor<2>>;
    fn fast_path(&self) -> Option<Box<dyn FastPath>>;
    fn chart(&self) -> Option<Arc<dyn Chart>>;
    fn place_chain(&self, x: &mut [u64]);
    fn batch_size(&self) -> usize;
    fn stand_in(&self) -> Option<Arc<dyn DynAnsatz>>;
    fn cheapen_sample(&self, x: &mut [u64]);
    fn list_tensors(&self) -> Vec<ModuleTensor>;
    fn with_values(
        &self,
        values: &HashMap<ParamId, Vec<f64>>,
        options: Option<&TensorCreationOptions>,
    ) -> Arc<dyn DynAnsatz>;
    fn with_autodiff_leaves(&self, slots: &[&Slot]) -> Box<dyn DynAnsatz>;
    fn leaf_gradients(&self, gradients: &Gradients) -> HashMap<ParamId, Tensor<1>>;

    fn direct_jacobian(&self, _words: &[u64], _x: &Tensor<2>, _nature: Nature) -> Option<Result<Jacobian>> {
        None
    }

    /// The number of terms of its projections.
    fn images(&self) -> usize {
        1
    }

    /// The factors, if this is the product of two models.
    fn as_product(&self) -> Option<Factors<'_>> {
        None
    }
}

/// The two factors of a product, and the prefix of the second one's tensors.
pub(crate) type Factors<'a> = ([&'a Arc<dyn DynAnsatz>; 2], &'a Arc<str>);

/// Implements [`DynAnsatz`] for any ansatz. A wrapper lets the two traits share method names without ambiguity.
pub(crate) struct Wrapped<A>(pub(crate) A);

impl<A: Ansatz> DynAnsatz for Wrapped<A> {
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

    fn direct_jacobian(&self, words: &[u64], x: &Tensor<2>, nature: Nature) -> Option<Result<Jacobian>> {
        self.0.direct_jacobian(words, x, nature)
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.0.place_chain(x);
    }

    fn batch_size(&self) -> usize {
        self.0.batch_size().max(1)
    }

    fn stand_in(&self) -> Option<Arc<dyn DynAnsatz>> {
        Some(Arc::new(Self(self.0.stand_in()?)))
    }

    fn cheapen_sample(&self, x: &mut [u64]) {
        self.0.cheapen_sample(x);
    }

    fn list_tensors(&self) -> Vec<ModuleTensor> {
        layout::list_tensors(&self.0)
    }

    fn with_values(
        &self,
        values: &HashMap<ParamId, Vec<f64>>,
        options: Option<&TensorCreationOptions>,
    ) -> Arc<dyn DynAnsatz> {
        Arc::new(Self(layout::with_values(self.0.clone(), values, options)))
    }

    fn with_autodiff_leaves(&self, slots: &[&Slot]) -> Box<dyn DynAnsatz> {
        Box::new(Self(layout::with_autodiff_leaves(self.0.clone(), slots)))
    }

    fn leaf_gradients(&self, gradients: &Gradients) -> HashMap<ParamId, Tensor<1>> {
        layout::leaf_gradients(&self.0, gradients)
    }
}
