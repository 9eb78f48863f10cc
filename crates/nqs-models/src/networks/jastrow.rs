//! The two-body Jastrow state.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Amplitude, Complex, Error, Lattice, Result, Streams, Walker, spin};

use super::check_size;
use crate::{
    Amplitudes, Ansatz, ComplexTensor, Dtype, FastPath, Layers, ModelSize, SharedAffine, Sharing, Weights,
};

/// The settings of a [`Jastrow`] state.
#[derive(Clone, Debug, PartialEq)]
pub struct JastrowConfig {
    /// Whether sites and pairs that the lattice's translations map to one another share a parameter.
    pub translation_invariant: bool,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// The size of the random parameters. At 0 the state is the plus state.
    pub noise: f64,
    /// It makes a literal end in `..Default::default()`, so that options can be added.
    #[doc(hidden)]
    pub reserved: (),
}

impl Default for JastrowConfig {
    fn default() -> Self {
        Self { translation_invariant: false, dtype: Dtype::Complex, noise: 0.01, reserved: () }
    }
}

impl JastrowConfig {
    #[doc(hidden)]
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
        Error::unless_non_negative("noise", self.noise)?;
        let translations =
            if self.translation_invariant { lattice.translations() } else { vec![(0..sites).collect()] };
        Ok(self.shared_under(&translations, streams, device))
    }

    /// The state whose parameters are shared under this group of `translations`.
    pub(crate) fn shared_under(
        &self,
        translations: &[Vec<usize>],
        streams: Streams,
        device: &Device,
    ) -> Jastrow {
        let sites = translations[0].len();
        // Each set of pairs gets the next number. The pairs (i, i) stand for the fields, and count on their own.
        let (mut numbers, mut counts) = (vec![None; sites * sites], [0, 0]);
        for (i, j) in (0..sites).flat_map(|i| (i..sites).map(move |j| (i, j))) {
            if numbers[i * sites + j].is_none() {
                let count = &mut counts[usize::from(i == j)];
                for image in translations {
                    numbers[image[i] * sites + image[j]] = Some(*count);
                    numbers[image[j] * sites + image[i]] = Some(*count);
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
    /// A fixed factor of all parameters.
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
        let [upper, fields] = self.layer.expanded().map(|own| self.times_scale(own));
        let (couplings, fields) = (upper.clone() + upper.map(Tensor::transpose), fields.into_values());
        let parts = if couplings.im.is_some() { 2 } else { 1 };
        let rows = couplings.into_values();
        let part = |row: &[Complex], part: usize| row.iter().map(|z| [z.re, z.im][part]).collect::<Vec<_>>();
        let split = |row: &[Complex]| (0..parts).flat_map(|index| part(row, index)).collect::<Vec<_>>();
        let couplings = rows.chunks(fields.len()).flat_map(split).collect();
        Some(Box::new(Tables { sites: fields.len(), couplings, fields: split(&fields) }))
    }
}

/// A row has its real parts, and after them its imaginary parts if the state is complex.
struct Tables {
    sites: usize,
    /// W + Wᵀ, by rows.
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

    /// Adds what the spin on `site` does to the `fields` when it changes by `step`.
    fn add(&self, fields: &mut [f64], site: usize, step: f64) {
        fields.iter_mut().zip(self.row(site)).for_each(|(field, coupling)| *field += coupling * step);
    }
}

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let (position, fields, flipped) = (Vec::new(), Vec::new(), Vec::new());
        Box::new(LocalFields {
            tables: self,
            position,
            fields,
            log: Complex::ZERO,
            flipped,
            change: Complex::ZERO,
        })
    }
}

/// It keeps the field hᵢ = aᵢ + Σⱼ Wᵢⱼxⱼ on each spin, so that a proposal's cost does not grow with the sites.
struct LocalFields<'a> {
    tables: &'a Tables,
    position: Vec<u64>,
    fields: Vec<f64>,
    log: Complex,
    /// The sites where the latest y differs, each with yᵢ − xᵢ, and how much that changes ln ψ.
    flipped: Vec<(usize, f64)>,
    change: Complex,
}

fn sign(x: &[u64], site: usize) -> f64 {
    if spin::is_up(x, site) { 1.0 } else { -1.0 }
}

impl LocalFields<'_> {
    fn visit(&mut self, y: &[u64]) {
        self.flipped.clear();
        self.change = Complex::ZERO;
        spin::for_each_difference(&self.position, y, |site| {
            let (tables, row) = (self.tables, self.tables.row(site));
            let earlier = self.flipped.iter().map(|&(other, step)| tables.entry(row, other) * step);
            let field = tables.entry(&self.fields, site) + earlier.sum::<Complex>();
            self.change += 2.0 * sign(y, site) * field;
            self.flipped.push((site, 2.0 * sign(y, site)));
        });
    }
}

impl Walker for LocalFields<'_> {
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
