//! The projection of an ansatz on a sector of a symmetry group.

use std::sync::Arc;

use burn::module::{Devices, Module, ModuleMapper, ModuleVisitor};
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Group, Walker};

use super::superposition::Superposition;
use crate::device::{indices, upload};
use crate::{Amplitudes, Ansatz, ComplexTensor, FastPath};

/// ψ(x) = Σ χ*(g) φ(g⁻¹x)/|G| over a [`Group`] of symmetries of spins, for any ansatz φ.
///
/// It costs |G| times as much as φ, and has φ's tensors under the same names. So a state that was trained
/// without the projection can be loaded and refined with it.
#[derive(Clone, Debug)]
pub struct Projected<A> {
    ansatz: A,
    group: Arc<Group>,
}

impl<A: Ansatz> Projected<A> {
    /// Projects `ansatz` on the sector of the `group`'s characters.
    pub fn new(ansatz: A, group: Group) -> Self {
        Self { ansatz, group: Arc::new(group) }
    }
}

impl<A: Ansatz> Ansatz for Projected<A> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let (images, weights) = images(&self.group, x);
        self.ansatz.forward(images).superposed(weights)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        Some(Box::new(Images { inner: self.ansatz.fast_path()?, group: self.group.clone() }))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.ansatz.place_chain(x);
    }

    fn batch_size(&self) -> usize {
        self.ansatz.batch_size().div_ceil(self.group.elements().len())
    }
}

/// The weight of φ(gx), which is χ*(g⁻¹)/|G| = χ(g)/|G|.
fn weights(group: &Group) -> impl Iterator<Item = Complex> {
    group.elements().iter().map(|element| element.character() / group.elements().len() as f64)
}

/// Each sample's images gx one after another, and the weights as one row.
fn images(group: &Group, x: Tensor<2>) -> (Tensor<2>, ComplexTensor<2>) {
    let ([batch, sites], order, device) = (x.dims(), group.elements().len(), x.device());
    assert!(
        group.sites() == sites,
        "a symmetry of {} sites cannot act on {sites} coordinates",
        group.sites()
    );
    let (mut sources, mut signs) = (vec![0; order * sites], Vec::with_capacity(order * sites));
    for (element, sources) in group.elements().iter().zip(sources.chunks_mut(sites)) {
        element.sites().iter().enumerate().for_each(|(site, &image)| sources[image] = site);
        signs.extend(std::iter::repeat_n(if element.flips_spins() { -1.0 } else { 1.0 }, sites));
    }
    let images = x.select(1, indices(sources, &device)) * upload(signs, [1, order * sites], &device);
    let weights: Vec<Complex> = weights(group).collect();
    let ComplexTensor { re, im } = ComplexTensor::from_values(&weights, [1, order], &device);
    let im = im.filter(|_| weights.iter().any(|weight| weight.im != 0.0));
    (images.reshape([batch * order, sites]), ComplexTensor { re, im })
}

struct Images {
    inner: Box<dyn FastPath>,
    group: Arc<Group>,
}

impl FastPath for Images {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let terms = self.group.elements().iter().zip(weights(&self.group));
        Box::new(Superposition::new(
            terms.map(|(element, weight)| (self.inner.walker(), Some(element), weight)),
        ))
    }
}

/// Written out, since the derived form would put a field's name in front of each tensor's.
impl<A: Module> Module for Projected<A> {
    fn collect_devices(&self, devices: Devices) -> Devices {
        self.ansatz.collect_devices(devices)
    }

    fn fork(self, device: &Device) -> Self {
        Self { ansatz: self.ansatz.fork(device), ..self }
    }

    fn to_device(self, device: &Device) -> Self {
        Self { ansatz: self.ansatz.to_device(device), ..self }
    }

    fn train(self) -> Self {
        Self { ansatz: self.ansatz.train(), ..self }
    }

    fn valid(&self) -> Self {
        Self { ansatz: self.ansatz.valid(), group: self.group.clone() }
    }

    fn materialize(self) -> Self {
        Self { ansatz: self.ansatz.materialize(), ..self }
    }

    fn visit<V: ModuleVisitor>(&self, visitor: &mut V) {
        self.ansatz.visit(visitor);
    }

    fn map<M: ModuleMapper>(self, mapper: &mut M) -> Self {
        Self { ansatz: self.ansatz.map(mapper), ..self }
    }
}

impl<A: Module> burn::module::ModuleDisplayDefault for Projected<A> {
    fn content(&self, content: burn::module::Content) -> Option<burn::module::Content> {
        content.add("symmetries", &self.group.elements().len()).optional()
    }
}

impl<A: Module> burn::module::ModuleDisplay for Projected<A> {}
