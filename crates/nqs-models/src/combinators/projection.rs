//! The projection of an ansatz φ onto a symmetry sector: ψ(x) = Σ_g χ*(g) φ(g⁻¹x)/|G|.
//!
//! The sum runs over a group G with characters χ, and gx is called an *image* of x. For neural quantum states, see
//! Choo, Carleo, Regnault and Neupert, Phys. Rev. Lett. 121, 167204 (2018).

use std::sync::Arc;

use burn::tensor::Tensor;
use nqs_core::internal::RbmTerms;
use nqs_core::{Complex, Group, OccupationSpace, Space, Symmetry, Walker};

use super::configurations_of;
use super::superposition::Superposition;
use crate::device::{indices, like, upload};
use crate::{Amplitudes, ComplexTensor, FastPath, MarshallSign};

/// If the number of terms times the number of sites exceeds this, the model check sums over only a few elements.
const MAX_CHECKED_SITES: usize = 1 << 15;

/// The sum over a group, which is applied to the forward pass and the fast updates of any ansatz.
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    /// The elements g that are summed over: the whole group, or one element of each coset.
    pub(super) elements: Arc<[Symmetry]>,
    /// The elements that the model check sums over.
    checked: Arc<[Symmetry]>,
    pub(super) sign: Option<MarshallSign>,
}

impl Projection {
    /// The sum over these `elements` of `group`, for a state that will be multiplied by `sign`.
    pub(crate) fn new(group: &Group, elements: &[Symmetry], sign: Option<MarshallSign>) -> Self {
        let elements: Arc<[Symmetry]> = elements.into();
        let checked = if elements.len() * group.sites() <= MAX_CHECKED_SITES {
            elements.clone()
        } else {
            // The generators keep the nature of the state: they have a complex character or a spin flip if G has.
            elements[..1].iter().chain(group.generators()).cloned().collect()
        };
        Self { elements, checked, sign }
    }

    /// The projected amplitudes on `x`, where `inner` is the forward pass of φ.
    pub(crate) fn forward(&self, x: Tensor<2>, inner: &dyn Fn(Tensor<2>) -> Amplitudes) -> Amplitudes {
        if let Some(space) = self.elements[0].occupations() {
            let (images, weights) = self.images_on_host(x, space);
            return inner(images).weighted_sums(weights);
        }
        let (images, weights) = images(&self.elements, x.clone());
        self.signed(self.signed(inner(images.clone()), images).weighted_sums(weights), x)
    }

    /// The fast updates of the projected state, from the `inner` ones of φ.
    pub(crate) fn fast_path(&self, inner: Box<dyn FastPath>) -> Box<dyn FastPath> {
        let joint = inner.projected(&self.elements, self.sign.as_ref());
        Box::new(ProjectedTables { inner, joint, projection: self.clone() })
    }

    /// The batch size of the projected state, from the `inner` one of φ.
    pub(crate) fn batch_size(&self, inner: usize) -> usize {
        inner.div_ceil(self.elements.len())
    }

    /// The smaller sum on which the model check runs.
    pub(crate) fn stand_in(&self) -> Self {
        Self { elements: self.checked.clone(), ..self.clone() }
    }

    /// The images of each sample in consecutive rows, and for each sample the weights of its images, including all
    /// signs.
    fn images_on_host(&self, x: Tensor<2>, space: &OccupationSpace) -> (Tensor<2>, ComplexTensor<2>) {
        let [batch, modes] = x.dims();
        let order = self.elements.len();
        let options = like(&x);
        let sign = |x: &[u64]| self.sign.as_ref().map_or(1.0, |sign| sign.of(x));
        let mut coordinates = vec![0.0; batch * order * modes];
        let mut signed = Vec::new();
        for x in configurations_of(x, space).iter() {
            for (element, weight) in self.elements.iter().zip(weights(&self.elements)) {
                let image = element.image(x);
                space.write_coordinates(&image, &mut coordinates[signed.len() * modes..][..modes]);
                signed.push(weight * element.sign(x) * sign(x) * sign(&image));
            }
        }
        (
            upload(coordinates, [batch * order, modes], options.clone()),
            ComplexTensor::real_if_possible(&signed, [batch, order], options),
        )
    }

    fn signed(&self, amplitudes: Amplitudes, x: Tensor<2>) -> Amplitudes {
        self.sign.iter().fold(amplitudes, |amplitudes, sign| amplitudes.times(sign.of_rows(x.clone())))
    }
}

/// The weight of φ(gx), which is χ*(g⁻¹)/|G| = χ(g)/|G|.
fn weights(elements: &[Symmetry]) -> impl Iterator<Item = Complex> {
    elements.iter().map(|element| element.character() / elements.len() as f64)
}

/// The images gx of each sample in consecutive rows, and their weights as a single row.
fn images(elements: &[Symmetry], x: Tensor<2>) -> (Tensor<2>, ComplexTensor<2>) {
    let [batch, sites] = x.dims();
    let order = elements.len();
    let options = like(&x);
    let permuted = elements[0].sites().len();
    assert!(permuted == sites, "a symmetry of {permuted} sites cannot act on {sites} coordinates");
    let mut sources = vec![0; order * sites];
    let mut signs = Vec::with_capacity(order * sites);
    for (element, sources) in elements.iter().zip(sources.chunks_mut(sites)) {
        element.sites().iter().enumerate().for_each(|(site, &image)| sources[image] = site);
        signs.extend(std::iter::repeat_n(if element.flips_spins() { -1.0 } else { 1.0 }, sites));
    }
    let images =
        x.select(1, indices(sources, &options.device)) * upload(signs, [1, order * sites], options.clone());
    let weights: Vec<Complex> = weights(elements).collect();
    (images.reshape([batch * order, sites]), ComplexTensor::real_if_possible(&weights, [1, order], options))
}

struct ProjectedTables {
    /// The tables of one term.
    inner: Box<dyn FastPath>,
    /// Faster tables for the whole sum, if the ansatz has them.
    joint: Option<Box<dyn FastPath>>,
    projection: Projection,
}

impl FastPath for ProjectedTables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let Projection { elements, sign, .. } = &self.projection;
        let signed = |walker| sign.iter().fold(walker, |walker, sign| sign.on_walker(walker));
        if let Some(joint) = &self.joint {
            return signed(joint.walker());
        }
        let terms = elements.iter().zip(weights(elements));
        signed(Box::new(Superposition::new(
            terms.map(|(element, weight)| (signed(self.inner.walker()), Some(element), weight)),
        )))
    }

    fn updates_deep_network(&self) -> bool {
        self.inner.updates_deep_network()
    }

    fn is_slower_than_batches(&self) -> bool {
        self.inner.is_slower_than_batches()
    }

    fn rbm_terms(&self) -> Option<RbmTerms> {
        let Projection { elements, sign, .. } = &self.projection;
        let signed =
            |terms: RbmTerms| terms.signed(|site| sign.as_ref().is_some_and(|sign| sign.of_site(site) < 0.0));
        let inner = self.inner.rbm_terms().filter(|_| elements[0].occupations().is_none())?;
        Some(signed(signed(inner).projected(&elements.iter().map(Symmetry::table).collect::<Vec<_>>())))
    }
}
