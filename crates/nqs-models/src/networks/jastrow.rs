//! The two-body Jastrow state, ψ(x) = exp(Σᵢ aᵢxᵢ + Σ_{i<j} Wᵢⱼxᵢxⱼ). See Jastrow, Phys. Rev. 98, 1479 (1955).
//!
//! For fast updates, a walker keeps the local fields hᵢ = aᵢ + Σⱼ Wᵢⱼxⱼ, with W made symmetric. Changing spin i by Δxᵢ
//! = ±2 adds Δxᵢhᵢ to ln ψ, and WᵢⱼΔxᵢ to each hⱼ. So a proposal costs O(1), and an accepted move O(sites).

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{
    Amplitude, Complex, Error, Filling, Group, Lattice, Result, Space, Streams, Symmetry, Walker, spin,
};

use super::check_size;
use crate::{
    Amplitudes, Ansatz, ComplexTensor, Dtype, Encoding, FastPath, Layers, Model, ModelSize, SharedAffine,
    Sharing, Weights,
};

/// The settings of a [`Jastrow`] state.
#[derive(Clone, Debug, PartialEq)]
pub struct JastrowConfig {
    /// Whether sites and pairs that are related by a translation of the lattice share a parameter.
    pub translation_invariant: bool,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// The size of the random parameters. At 0 the state is the plus state.
    pub noise: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for JastrowConfig {
    fn default() -> Self {
        Self { translation_invariant: false, dtype: Dtype::Complex, noise: 0.01, reserved: () }
    }
}

impl JastrowConfig {
    /// Estimates the size of the state on `sites` spins, without building it.
    pub fn size(&self, sites: usize) -> ModelSize {
        ModelSize::new((sites as f64).powi(2) / 2.0, self.translation_invariant, 0.0)
    }

    /// Builds the state.
    ///
    /// # Errors
    ///
    /// If the lattice has a single site, or is huge.
    pub fn init(&self, lattice: &Lattice, streams: Streams, device: &Device) -> Result<Jastrow> {
        let sites = lattice.sites();
        if sites < 2 {
            return Err(Error::input("a Jastrow state needs two spins", "use another ansatz").about("kind"));
        }
        check_size("kind", sites, 2, (sites as f64).powi(2))?;
        Error::check_non_negative("noise", self.noise)?;
        let translations =
            if self.translation_invariant { lattice.translations() } else { vec![(0..sites).collect()] };
        Ok(self.shared_under(&translations, streams, device))
    }

    /// Builds the model of a factor for a state of spins ½ or lattice fermions, which starts at 1. It is invariant
    /// under the group `shared`. Only the `dtype` of these settings is used.
    ///
    /// # Errors
    ///
    /// If the space has a single mode or is huge, or the model fails its check.
    pub fn invariant_factor(
        &self,
        space: Arc<dyn Space>,
        shared: Option<&Group>,
        device: &Device,
    ) -> Result<Model> {
        self.factor(space, shared, 1, device)
    }

    /// As [`invariant_factor`](Self::invariant_factor), for fermions with spin. The factor depends only on the number of
    /// particles on each site, so it does not change the total spin of a state.
    ///
    /// # Errors
    ///
    /// In the same cases.
    pub fn charge_factor(
        &self,
        space: Arc<dyn Space>,
        shared: Option<&Group>,
        device: &Device,
    ) -> Result<Model> {
        let species = space.coordinates() / space.sites();
        self.factor(space, shared, species, device)
    }

    /// The factor in which each run of this many `equal_modes` has the same parameters.
    fn factor(
        &self,
        space: Arc<dyn Space>,
        shared: Option<&Group>,
        equal_modes: usize,
        device: &Device,
    ) -> Result<Model> {
        let sites = space.sites();
        let modes = space.coordinates();
        check_size("kind", modes, 2, (modes as f64).powi(2))?;
        let shared = shared.map(|group| group.acting_on(&*space));
        let elements = shared.as_ref().map_or(&[][..], Group::elements);
        // The encoding of fermions lists the modes site by site.
        let species = modes / sites;
        let place = |mode: usize| mode % sites * species + mode / sites;
        let mut permutations = vec![(0..modes).collect::<Vec<_>>()];
        for element in elements {
            let mut images = vec![0; modes];
            (0..modes).for_each(|mode| images[place(mode)] = place(element.image_of_mode(mode)));
            permutations.push(images);
        }
        let mut jastrow =
            Self { noise: 0.0, ..*self }.shared(&permutations, equal_modes, Streams::new(0), device);
        let Some(fermions) = space.occupations() else {
            // A field would change its sign when all spins are flipped.
            if elements.iter().any(Symmetry::flips_spins) {
                jastrow.layer = jastrow.layer.without_bias();
            }
            return Model::on_shared_space(space, jastrow);
        };
        let encoded = Encoding::stacked(fermions, &Filling::even(fermions)).wrap(jastrow, device);
        Model::on_shared_space(space, encoded)
    }

    /// Builds the state with parameters that are shared under a group of `translations`.
    pub(crate) fn shared_under(
        &self,
        translations: &[Vec<usize>],
        streams: Streams,
        device: &Device,
    ) -> Jastrow {
        self.shared(translations, 1, streams, device)
    }

    fn shared(
        &self,
        translations: &[Vec<usize>],
        equal_modes: usize,
        streams: Streams,
        device: &Device,
    ) -> Jastrow {
        let sites = translations[0].len();
        let equal_to = |mode: usize| (0..equal_modes).map(move |offset| mode - mode % equal_modes + offset);
        // Number the orbits of pairs. The pairs (i, i) stand for the fields aᵢ, and are numbered separately.
        let mut numbers = vec![None; sites * sites];
        let mut counts = [0, 0];
        for (i, j) in (0..sites).flat_map(|i| (i..sites).map(move |j| (i, j))) {
            if numbers[i * sites + j].is_none() {
                let count = &mut counts[usize::from(i == j)];
                let pairs = equal_to(i).flat_map(|a| equal_to(j).map(move |b| (a, b)));
                for (a, b) in pairs.filter(|(a, b)| (a == b) == (i == j)) {
                    for image in translations {
                        numbers[image[a] * sites + image[b]] = Some(*count);
                        numbers[image[b] * sites + image[a]] = Some(*count);
                    }
                }
                *count += 1;
            }
        }
        let mut layers = Layers::new(self.dtype, streams, device);
        let couplings = Sharing::new([sites, sites], |i, j| numbers[i * sites + j].filter(|_| i < j));
        let fields = Sharing::new([1, sites], |_, i| numbers[i * sites + i]);
        let weight = (layers.weights([counts[0], 1], self.noise), couplings);
        Jastrow {
            layer: SharedAffine::new(weight, (layers.weights([counts[1]], self.noise), fields)),
            scale: None,
        }
    }
}

/// ψ(x) = exp(Σᵢ aᵢxᵢ + Σ_{i<j} Wᵢⱼxᵢxⱼ).
#[derive(Module, Debug)]
pub struct Jastrow {
    layer: SharedAffine,
    /// A fixed factor that multiplies all parameters.
    scale: Option<Weights<1>>,
}

impl Jastrow {
    pub(crate) fn scaled(self, scale: f64, device: &Device) -> Self {
        Self { scale: Some(Weights::frozen(&[scale], [1], device)), ..self }
    }

    fn times_scale<const D: usize>(&self, values: ComplexTensor<D>) -> ComplexTensor<D> {
        self.scale.iter().fold(values, |values, scale| values * scale.value().map(Tensor::unsqueeze))
    }
}

impl Ansatz for Jastrow {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        Amplitudes::from_log(self.times_scale(self.layer.quadratic(x)))
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let [upper, fields] = self.layer.expanded().map(|tensor| self.times_scale(tensor));
        let couplings = upper.clone() + upper.map(Tensor::transpose);
        let fields = fields.into_values();
        let parts = if couplings.im.is_some() { 2 } else { 1 };
        let rows = couplings.into_values();
        let part = |row: &[Complex], part: usize| row.iter().map(|z| [z.re, z.im][part]).collect::<Vec<_>>();
        let split = |row: &[Complex]| (0..parts).flat_map(|index| part(row, index)).collect::<Vec<_>>();
        let couplings = rows.chunks(fields.len()).flat_map(split).collect();
        Some(Box::new(Tables { sites: fields.len(), couplings, fields: split(&fields) }))
    }
}

/// The parameters on the host. Each row holds its real parts, followed by its imaginary parts if it is complex.
struct Tables {
    sites: usize,
    /// W + Wᵀ, row-major.
    couplings: Vec<f64>,
    fields: Vec<f64>,
}

impl Tables {
    fn row(&self, site: usize) -> &[f64] {
        &self.couplings[site * self.fields.len()..][..self.fields.len()]
    }

    fn entry(&self, row: &[f64], site: usize) -> Complex {
        Complex::new(row[site], row.get(self.sites + site).copied().unwrap_or(0.0))
    }

    /// Updates the local `fields` for a change of the spin at `site` by `step`.
    fn add(&self, fields: &mut [f64], site: usize, step: f64) {
        fields.iter_mut().zip(self.row(site)).for_each(|(field, coupling)| *field += coupling * step);
    }
}

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let position = Vec::new();
        let fields = Vec::new();
        let flipped = Vec::new();
        Box::new(JastrowWalker {
            tables: self,
            position,
            fields,
            log: Complex::ZERO,
            flipped,
            change: Complex::ZERO,
        })
    }
}

struct JastrowWalker<'a> {
    tables: &'a Tables,
    position: Vec<u64>,
    /// The local fields hᵢ at the position.
    fields: Vec<f64>,
    log: Complex,
    /// The sites where the last evaluated y differs from the position x, each with yᵢ − xᵢ.
    flipped: Vec<(usize, f64)>,
    /// ln ψ(y) − ln ψ(x).
    change: Complex,
}

fn sign(x: &[u64], site: usize) -> f64 {
    if spin::is_up(x, site) { 1.0 } else { -1.0 }
}

impl JastrowWalker<'_> {
    /// Computes the change of ln ψ by flipping one spin after another. Each sees the field of the earlier flips.
    fn visit(&mut self, y: &[u64]) {
        self.flipped.clear();
        self.change = Complex::ZERO;
        spin::for_each_difference(&self.position, y, |site| {
            let tables = self.tables;
            let row = self.tables.row(site);
            let earlier = self.flipped.iter().map(|&(other, step)| tables.entry(row, other) * step);
            let field = tables.entry(&self.fields, site) + earlier.sum::<Complex>();
            self.change += 2.0 * sign(y, site) * field;
            self.flipped.push((site, 2.0 * sign(y, site)));
        });
    }
}

impl Walker for JastrowWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        let tables = self.tables;
        self.fields.clone_from(&tables.fields);
        (0..tables.sites).for_each(|site| tables.add(&mut self.fields, site, sign(x, site)));
        let twice =
            |site| (tables.entry(&tables.fields, site) + tables.entry(&self.fields, site)) * sign(x, site);
        self.log = (0..tables.sites).map(twice).sum::<Complex>() / 2.0;
        x.clone_into(&mut self.position);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.visit(y);
        Amplitude::from_log(self.log + self.change)
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.visit(y);
        (2.0 * self.change.re).exp()
    }

    fn accept(&mut self, y: &[u64]) {
        self.flipped.iter().for_each(|&(site, step)| self.tables.add(&mut self.fields, site, step));
        self.log += self.change;
        self.position.copy_from_slice(y);
    }
}
