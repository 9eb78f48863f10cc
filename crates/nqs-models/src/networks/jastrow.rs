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

    fn times_scale(&self, values: ComplexTensor<2>) -> ComplexTensor<2> {
        self.scale.iter().fold(values, |values, scale| values * scale.value().map(Tensor::unsqueeze))
    }
}

impl Ansatz for Jastrow {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        Amplitudes::from_log((self.layer.forward(x.clone()) * self.times_scale(x.into())).sum_rows())
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let [upper, fields] = self.layer.expanded().map(|own| self.times_scale(own));
        let couplings = (upper.clone() + upper.map(Tensor::transpose)).into_values();
        Some(Box::new(Tables { couplings, fields: fields.into_values() }))
    }
}

struct Tables {
    /// W + Wᵀ, by rows.
    couplings: Vec<Complex>,
    fields: Vec<Complex>,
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
    fields: Vec<Complex>,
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
            let row = &self.tables.couplings[site * self.fields.len()..];
            let field = self
                .flipped
                .iter()
                .fold(self.fields[site], |field, &(other, step)| field + row[other] * step);
            self.change += 2.0 * sign(y, site) * field;
            self.flipped.push((site, 2.0 * sign(y, site)));
        });
    }
}

impl Walker for LocalFields<'_> {
    fn reset(&mut self, x: &[u64]) {
        let Tables { couplings, fields } = self.tables;
        let with_spins = |values: &[Complex]| -> Complex {
            values.iter().enumerate().map(|(site, value)| value * sign(x, site)).sum()
        };
        self.fields =
            fields.iter().zip(couplings.chunks(fields.len())).map(|(a, row)| a + with_spins(row)).collect();
        self.log = (with_spins(fields) + with_spins(&self.fields)) / 2.0;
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
        for &(site, step) in &self.flipped {
            let row = &self.tables.couplings[site * self.fields.len()..];
            self.fields.iter_mut().zip(row).for_each(|(field, coupling)| *field += coupling * step);
        }
        self.log += self.change;
        self.position.copy_from_slice(y);
    }
}
