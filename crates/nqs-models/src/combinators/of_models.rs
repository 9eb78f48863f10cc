//! Products, projections and twists of models, whose ansätze need not be known at compile time.

use std::collections::HashMap;
use std::sync::Arc;

use burn::module::ParamId;
use burn::tensor::{Gradients, Tensor, TensorCreationOptions};
use nqs_core::internal::Cosets;
use nqs_core::{Amplitude, Error, Group, Result, Streams, WaveFunction};

use super::pair::ProductTables;
use super::projection::Projection;
use super::twist::Twist;
use crate::chart::Chart;
use crate::dyn_ansatz::{DynAnsatz, Factors, Wrapped};
use crate::layout::{Layout, ModuleTensor, Slot};
use crate::{Amplitudes, FastPath, MarshallSign, Model, Variational};

/// Noise of this size on the parameters breaks any symmetry of a state that its ansatz does not enforce.
const SYMMETRY_BREAKING_NOISE: f64 = 0.1;

/// The number of random configurations on which a factor is tested for invariance.
const INVARIANCE_PROBES: usize = 16;

impl Model {
    /// The product of this state and a `factor`. The names of the factor's tensors get the prefix `"{prefix}."`.
    ///
    /// It is like [`Product`](crate::Product), and keeps the fast updates if both models have them.
    ///
    /// # Errors
    ///
    /// If the models have different spaces or backends, or share a tensor.
    pub fn times(&self, factor: &Self, prefix: &str) -> Result<Self> {
        self.space().check_same(factor.space(), "the factor")?;
        let is_shared = |slot: &Slot| self.layout.slots.iter().any(|other| other.parts == slot.parts);
        if self.backend() != factor.backend() || factor.layout.slots.iter().any(is_shared) {
            let cause = "the factors of a product are on different backends, or share a tensor";
            return Err(Error::input(cause, "build each factor separately, on the same device"));
        }
        let mut layout = Layout::clone(&self.layout);
        let renamed = |slot: &Slot| Slot { name: format!("{prefix}.{}", slot.name), ..slot.clone() };
        layout.slots.extend(factor.layout.slots.iter().map(renamed));
        let product = Combined {
            first: self.ansatz.clone(),
            second: Second::Factor(factor.ansatz.clone(), prefix.into()),
        };
        self.with_ansatz(Arc::new(product), &format!("{} × {}", self.name, factor.name), layout)
    }

    /// This state, projected on a `sector`. With a `sign`, it lies in the sector after it is multiplied by that sign.
    ///
    /// It is like [`Projected`](crate::Projected), but sums only over what the ansatz lacks. If the ansatz is invariant
    /// under a subgroup H for any values of its parameters, the sum has |G|/|H| terms. H is found by evaluating it at
    /// random parameters. A last factor of a [product](Self::times) that has the whole symmetry stays outside the sum.
    ///
    /// # Errors
    ///
    /// If the symmetries of the ansatz leave it no weight in the sector.
    pub fn projected(&self, sector: &Group, sign: Option<MarshallSign>) -> Result<Self> {
        let sector = &sector.acting_on(self.space());
        let mut generic = self.clone();
        generic.add_noise(SYMMETRY_BREAKING_NOISE, &mut Streams::new(0).stream(0))?;
        let invariant_factors = generic.invariant_factors(sector);
        let generic = sign.iter().fold(generic.snapshot(), |state, sign| Box::new(sign.clone().times(state)));
        let cosets = Cosets::new(sector, &*generic, self.precision().pick(1e-7, 1e-4))?;
        if cosets.projection(sector).is_none() {
            return Err(Error::no_weight_in_sector());
        }
        if cosets.representatives().len() == 1 {
            return Ok(self.clone());
        }
        let projection = Projection::new(sector, cosets.representatives(), sign);
        let projected = projected_inside(&self.ansatz, invariant_factors, projection);
        // Terms that cancel for another reason leave only rounding errors, which fail the model check.
        self.with_ansatz(Arc::new(projected), &self.name, Layout::clone(&self.layout))
            .map_err(|_| Error::no_weight_in_sector())
    }

    /// The number of terms that [`projected`](Self::projected) sums for its first factor, or 1 if that is not projected.
    pub fn projection_terms(&self) -> usize {
        self.ansatz.images()
    }

    /// The number of factors at the end of this product that no element of `group` changes.
    fn invariant_factors(&self, group: &Group) -> usize {
        let mut x = vec![0; self.space.words()];
        let stream = &mut Streams::new(0).stream(0);
        let orbit_size = 1 + group.generators().len();
        let mut words = Vec::new();
        for _ in 0..INVARIANCE_PROBES {
            self.space.randomize(&mut x, stream);
            words.extend(&x);
            words.extend(group.generators().iter().flat_map(|generator| generator.image(&x)));
        }
        let tolerance = self.precision().pick(1e-9, 1e-5);
        let is_constant = |orbit: &[Amplitude]| {
            let ratio = |image: &Amplitude| image.in_units_of(orbit[0].log) / orbit[0].factor;
            orbit.iter().all(|image| (ratio(image) - 1.0).norm() < tolerance)
        };
        let products = std::iter::successors(self.ansatz.as_product(), |([first, _], _)| first.as_product());
        products
            .map_while(|([_, factor], _)| {
                factor.forward(self.inputs(&words)).read(INVARIANCE_PROBES * orbit_size).ok()
            })
            .take_while(|amplitudes| amplitudes.chunks(orbit_size).all(is_constant))
            .count()
    }

    /// This state on a lattice, times the fixed phase exp(i Σ φⱼnⱼ). nⱼ is the level of site j, which is 1 for a spin ½
    /// that is up, and φⱼ is its entry of `angles`.
    ///
    /// With φⱼ = 2πm xⱼ/L, every particle gains the momentum 2πm/L. A search cannot make that change by small steps.
    ///
    /// # Errors
    ///
    /// If the space is not on a lattice with one site for each angle.
    pub fn twisted(&self, angles: &[f64]) -> Result<Self> {
        let twist = Arc::new(Wrapped(Twist::new(self.space.clone(), angles)?));
        let product = Combined { first: self.ansatz.clone(), second: Second::Factor(twist, "twist".into()) };
        self.with_ansatz(Arc::new(product), &self.name, Layout::clone(&self.layout))
    }
}

/// The `projection` of an `ansatz`, with this many of its last factors left `outside`.
fn projected_inside(ansatz: &Arc<dyn DynAnsatz>, outside: usize, projection: Projection) -> Combined {
    match ansatz.as_product().filter(|_| outside > 0) {
        Some(([first, factor], prefix)) => Combined {
            first: Arc::new(projected_inside(first, outside - 1, projection)),
            second: Second::Factor(factor.clone(), prefix.clone()),
        },
        None => Combined { first: ansatz.clone(), second: Second::Projection(projection) },
    }
}

/// An ansatz, and what is done to it.
struct Combined {
    first: Arc<dyn DynAnsatz>,
    second: Second,
}

#[derive(Clone)]
enum Second {
    /// It is multiplied by this ansatz, whose tensors have names that begin with this prefix and a dot.
    Factor(Arc<dyn DynAnsatz>, Arc<str>),
    Projection(Projection),
}

impl Combined {
    fn factors(&self) -> impl DoubleEndedIterator<Item = &Arc<dyn DynAnsatz>> {
        let second = if let Second::Factor(factor, _) = &self.second { Some(factor) } else { None };
        std::iter::once(&self.first).chain(second)
    }

    fn map(&self, change: impl Fn(&Arc<dyn DynAnsatz>) -> Arc<dyn DynAnsatz>) -> Self {
        let second = match &self.second {
            Second::Factor(factor, prefix) => Second::Factor(change(factor), prefix.clone()),
            other => other.clone(),
        };
        Self { first: change(&self.first), second }
    }
}

impl DynAnsatz for Combined {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        match &self.second {
            Second::Factor(factor, _) => self.first.forward(x.clone()) * factor.forward(x),
            Second::Projection(projection) => projection.forward(x, &|images| self.first.forward(images)),
        }
    }

    fn draw(&self, _: Tensor<2>) -> Option<Tensor<2>> {
        None
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let first = self.first.fast_path()?;
        Some(match &self.second {
            Second::Factor(factor, _) => Box::new(ProductTables([first, factor.fast_path()?])),
            Second::Projection(projection) => projection.fast_path(first),
        })
    }

    fn chart(&self) -> Option<Arc<dyn Chart>> {
        None
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.factors().rev().for_each(|factor| factor.place_chain(x));
    }

    fn batch_size(&self) -> usize {
        match &self.second {
            Second::Factor(factor, _) => self.first.batch_size().min(factor.batch_size()),
            Second::Projection(projection) => projection.batch_size(self.first.batch_size()),
        }
    }

    fn stand_in(&self) -> Option<Arc<dyn DynAnsatz>> {
        let mut smaller = self.map(|factor| factor.stand_in().unwrap_or_else(|| factor.clone()));
        if let Second::Projection(projection) = &mut smaller.second {
            *projection = projection.stand_in();
        }
        Some(Arc::new(smaller))
    }

    fn cheapen_sample(&self, x: &mut [u64]) {
        self.factors().for_each(|factor| factor.cheapen_sample(x));
    }

    fn list_tensors(&self) -> Vec<ModuleTensor> {
        let mut tensors = self.first.list_tensors();
        if let Second::Factor(factor, prefix) = &self.second {
            for mut listed in factor.list_tensors() {
                listed.tensor.name = format!("{prefix}.{}", listed.tensor.name);
                tensors.push(listed);
            }
        }
        tensors
    }

    fn with_values(
        &self,
        values: &HashMap<ParamId, Vec<f64>>,
        options: Option<&TensorCreationOptions>,
    ) -> Arc<dyn DynAnsatz> {
        Arc::new(self.map(|factor| factor.with_values(values, options)))
    }

    fn with_autodiff_leaves(&self, slots: &[&Slot]) -> Box<dyn DynAnsatz> {
        Box::new(self.map(|factor| factor.with_autodiff_leaves(slots).into()))
    }

    fn leaf_gradients(&self, gradients: &Gradients) -> HashMap<ParamId, Tensor<1>> {
        self.factors().flat_map(|factor| factor.leaf_gradients(gradients)).collect()
    }

    fn images(&self) -> usize {
        let of_projection =
            if let Second::Projection(projection) = &self.second { projection.elements.len() } else { 1 };
        of_projection * self.first.images()
    }

    fn as_product(&self) -> Option<Factors<'_>> {
        match &self.second {
            Second::Factor(factor, prefix) => Some(([&self.first, factor], prefix)),
            Second::Projection(_) => None,
        }
    }
}
