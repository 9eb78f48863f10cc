//! Terms that are known as symbols: words on chosen sites, each times a function of time.

use std::ops::{Add, Mul};
use std::sync::Arc;

use nqs_core::internal::{Drive, LinearCombination, OneBody};
use nqs_core::{Error, LatticeSpace, Operator, PauliSum, Result, Space, Streams, TimeDependent};

use super::energy_scale::EnergyScale;
use super::terms::{MOST_ELEMENTS, PlacedTerm, Shape, Terms, too_many_elements};
use crate::fault::{At, Fault};

/// The sum of the words `op` over `lists` of sites, each with its weight.
#[derive(Clone)]
pub struct PlacedWords {
    /// The number of the term that it comes from, for messages.
    pub term: usize,
    /// A sum of words, such as "XX + YY".
    pub op: String,
    /// The sites on which the words act.
    pub lists: Vec<Vec<usize>>,
    /// The weight of each list, unless all are 1.
    pub weights: Option<Vec<f64>>,
    /// On a twisted lattice, the [angle](nqs_core::Lattice::twist_angle) of each site of each list.
    pub angles: Option<Vec<Vec<f64>>>,
}

/// The functions of time cₖ(t) in an operator Σₖ cₖ(t) Aₖ.
pub trait Coefficients: Send + Sync {
    /// Each cₖ at this `time`.
    fn at(&self, time: f64) -> Vec<f64>;

    /// Whether cₖ changes with time.
    fn depends_on_time(&self, k: usize) -> bool;

    /// Bounds on the variation of sₖ cₖ(t), for each pair (k, sₖ) of the `scales`.
    fn drive(self: Arc<Self>, scales: Vec<(usize, f64)>) -> Drive;

    /// Refuses a coefficient that is not finite at one of these `times`.
    fn check_finite(&self, times: &[f64]) -> Result<(), Fault>;
}

/// The operators that a space builds from words on its sites. Every [`Algebra`] has them.
pub trait Words {
    /// The sum of these `terms`.
    fn operator_of(&self, terms: &[PlacedTerm]) -> Result<Arc<dyn Operator>>;

    /// The operator Σₖ cₖ(t) Aₖ with these `parts` Aₖ. Its faults name the list of terms at `key`.
    fn symbolic_terms(
        &self,
        parts: &[PlacedWords],
        coefficients: Arc<dyn Coefficients>,
        key: &str,
    ) -> Result<Box<dyn Terms>, Fault>;

    /// About how many letters it takes to write out `op` on these `lists` of sites.
    fn letters(&self, op: &str, lists: &[Vec<usize>]) -> Result<f64>;
}

impl<A: Algebra> Words for A {
    fn operator_of(&self, terms: &[PlacedTerm]) -> Result<Arc<dyn Operator>> {
        let add = |sum, term: &PlacedTerm| {
            Result::<_>::Ok(sum + self.on(&term.op, &term.sites)? * term.coefficient)
        };
        Ok(self.operator(&terms.iter().try_fold(A::Sum::default(), add)?)?.into())
    }

    fn symbolic_terms(
        &self,
        parts: &[PlacedWords],
        coefficients: Arc<dyn Coefficients>,
        key: &str,
    ) -> Result<Box<dyn Terms>, Fault> {
        let is_twisted = parts.iter().any(|words| words.angles.is_some());
        let parts = parts.iter().map(|words| written_out(self, words).at(&format!("{key}.{}", words.term)));
        let parts = parts.collect::<Result<_, _>>()?;
        Ok(Box::new(SymbolicTerms {
            key: key.to_owned(),
            parts,
            coefficients,
            space: self.clone(),
            is_twisted,
        }))
    }

    fn letters(&self, op: &str, lists: &[Vec<usize>]) -> Result<f64> {
        self.cost(op, lists)
    }
}

/// A space whose operators are sums of words.
pub trait Algebra: Space + LatticeSpace + Send + Clone + 'static {
    type Sum: Clone + Default + Add<Output = Self::Sum> + Mul<f64, Output = Self::Sum> + Send + Sync;

    /// The sum of `op` over these `lists` of sites.
    fn on(&self, op: &str, lists: &[Vec<usize>]) -> Result<Self::Sum>;

    /// `op` on one list of `sites`, as a factor of a product. It may have an odd number of fermion operators.
    fn factor_on(&self, op: &str, sites: &[usize]) -> Result<Self::Sum>;

    /// Whether each word of `sum` has an even number of fermion operators.
    fn is_even(&self, sum: &Self::Sum) -> bool;

    fn adjoint(&self, sum: &Self::Sum) -> Self::Sum;

    fn product(&self, left: &Self::Sum, right: &Self::Sum) -> Self::Sum;

    fn word_count(sum: &Self::Sum) -> usize;

    fn operator(&self, sum: &Self::Sum) -> Result<Box<dyn Operator>>;

    /// The sum of the sizes of the terms of `sum`, without the identity.
    fn strength(&self, sum: &Self::Sum) -> f64;

    /// The mean of `sum` at infinite temperature.
    fn mean(&self, sum: &Self::Sum) -> f64;

    fn shape(&self, sum: &Self::Sum) -> Shape;

    /// The `sum` in which a particle or a raised spin that is put on a site gains the phase of its `angle`. It is `None`
    /// if a word flips too many spins for that.
    fn twisted(&self, sum: Self::Sum, angle: &dyn Fn(usize) -> f64) -> Option<Self::Sum>;

    /// The [`twisted`](Self::twisted) `sum` on these `sites`, which have these `angles`.
    fn twisted_on(&self, sum: Self::Sum, sites: &[usize], angles: &[f64]) -> Result<Self::Sum> {
        let angle = |site| sites.iter().position(|&other| other == site).map_or(0.0, |place| angles[place]);
        self.twisted(sum, &angle).ok_or_else(|| {
            Error::input("a word that flips so many spins cannot take a `twist`", "write it with P and M")
        })
    }

    /// Whether `sum` conserves the number of whatever gains that phase.
    fn conserves_twisted_number(&self, sum: &Self::Sum) -> bool;

    /// The value of [`Words::letters`].
    fn cost(&self, op: &str, lists: &[Vec<usize>]) -> Result<f64>;

    fn pauli_sum(_sum: Self::Sum) -> Option<PauliSum> {
        None
    }
}

/// The mean of an `operator` at infinite temperature, estimated on random configurations.
pub(super) fn sampled_mean(operator: &dyn Operator) -> f64 {
    const ROWS: usize = 1024;
    let mut x = vec![0; operator.space().words()];
    let mut stream = Streams::new(0).stream(0);
    let sample = |_| {
        operator.space().randomize(&mut x, &mut stream);
        operator.diagonal(&x).re
    };
    (0..ROWS).map(sample).sum::<f64>() / ROWS as f64
}

/// One fixed operator Aₖ of a sum Σₖ cₖ(t) Aₖ.
#[derive(Clone)]
struct Part<Sum> {
    sum: Sum,
    /// The number of the term that it comes from.
    term: usize,
    /// The largest strength that the operator has on one list of sites.
    local_strength: f64,
}

#[derive(Clone)]
struct SymbolicTerms<A: Algebra> {
    key: String,
    parts: Vec<Part<A::Sum>>,
    coefficients: Arc<dyn Coefficients>,
    space: A,
    is_twisted: bool,
}

impl<A: Algebra> SymbolicTerms<A> {
    fn sum(&self, time: f64) -> A::Sum {
        self.partial_sum(time, |_| true)
    }

    /// The sum at this `time` of the parts whose numbers are `chosen`.
    fn partial_sum(&self, time: f64, chosen: impl Fn(usize) -> bool) -> A::Sum {
        let coefficients = self.coefficients.at(time);
        let chosen = (0..self.parts.len()).filter(|&k| chosen(k));
        chosen.fold(A::Sum::default(), |total, k| total + self.parts[k].sum.clone() * coefficients[k])
    }

    /// The numbers of the parts whose coefficient depends on time.
    fn driven(&self) -> impl Iterator<Item = usize> {
        (0..self.parts.len()).filter(|&k| self.coefficients.depends_on_time(k))
    }

    /// The sum of the constant parts, followed by each driven one.
    fn combination(self: Arc<Self>) -> LinearCombination {
        let terms = self.clone();
        let operators = move || {
            let constant = terms.partial_sum(0.0, |k| !terms.coefficients.depends_on_time(k));
            let sums = [&constant].into_iter().chain(terms.driven().map(|k| &terms.parts[k].sum));
            sums.map(|sum| terms.space.operator(sum)).collect()
        };
        let coefficients = move |time| {
            let values = self.coefficients.at(time);
            [1.0].into_iter().chain(self.driven().map(|k| values[k])).collect()
        };
        LinearCombination { operators: Arc::new(operators), coefficients: Arc::new(coefficients) }
    }
}

impl<A: Algebra> Terms for SymbolicTerms<A> {
    fn is_constant(&self) -> bool {
        self.driven().next().is_none()
    }

    fn operator(&self, times: &[f64]) -> Result<TimeDependent, Fault> {
        self.coefficients.check_finite(times)?;
        let conserves = |sum: &A::Sum| self.space.conserves_twisted_number(sum);
        if self.is_twisted && !times.iter().all(|&time| conserves(&self.sum(time))) {
            let culprit = self.parts.iter().rfind(|part| !conserves(&part.sum)).map_or(0, |part| part.term);
            let cause = "this term does not conserve the number of particles or the total Sz, so a `twist` has no meaning for it";
            return Err(Fault::new(
                format!("{}.{culprit}", self.key),
                cause,
                "remove the term, or the twist",
            ));
        }
        if self.is_constant() {
            return Ok(TimeDependent::shared(self.space.operator(&self.sum(0.0)).at(&self.key)?.into()));
        }
        let terms = Arc::new(self.clone());
        let drive = self
            .coefficients
            .clone()
            .drive(self.driven().map(|k| (k, self.parts[k].local_strength)).collect());
        let combination = terms.clone().combination();
        let operator =
            TimeDependent::from_shared_fn(move |time| Ok(terms.space.operator(&terms.sum(time))?.into()));
        Ok(operator.with_drive(drive).with_combination(combination))
    }

    /// The fault names the first term that has the same flaw on its own.
    fn check_hamiltonian(&self, time: f64) -> Result<(), Fault> {
        let check = |sum: &A::Sum| self.space.operator(sum)?.check_hamiltonian();
        let total = self.sum(time);
        let Err(error) = check(&total) else { return Ok(()) };
        let is_hermitian = |sum: &A::Sum| self.space.shape(sum).is_hermitian;
        let has_flaw =
            |sum: &A::Sum| if is_hermitian(&total) { check(sum).is_err() } else { !is_hermitian(sum) };
        let culprit = self.parts.iter().find(|part| has_flaw(&part.sum)).map(|part| part.term);
        Err(error).at(&culprit.map_or_else(|| self.key.clone(), |index| format!("{}.{index}", self.key)))
    }

    fn power(&self, order: usize) -> Option<Result<TimeDependent>> {
        let terms = self.clone();
        let at = move |time| {
            let sum = terms.sum(time);
            let multiply = |power: A::Sum, _| {
                if (A::word_count(&power) * A::word_count(&sum)) as f64 > MOST_ELEMENTS {
                    return Err(too_many_elements(order));
                }
                Ok(terms.space.product(&power, &sum))
            };
            Ok(terms.space.operator(&(1..order).try_fold(sum.clone(), multiply)?)?.into())
        };
        Some(if self.is_constant() {
            at(0.0).map(TimeDependent::shared)
        } else {
            Ok(TimeDependent::from_shared_fn(at))
        })
    }

    fn pauli_sum(&self, time: f64) -> Option<PauliSum> {
        A::pauli_sum(self.sum(time))
    }

    fn shape(&self, time: f64) -> Option<Shape> {
        Some(self.space.shape(&self.sum(time)))
    }

    fn one_body(&self) -> Option<OneBody> {
        self.space.has_fermion_signs().then(|| self.space.operator(&self.sum(0.0)).ok()?.one_body())?
    }

    fn local_energy_scale(&self, time: f64) -> f64 {
        self.space.strength(&self.sum(time)) / self.space.sites() as f64
    }

    fn energy_scale(&self) -> Result<EnergyScale, Fault> {
        let sum = self.sum(0.0);
        Ok(EnergyScale::on_lattice(self.space.operator(&sum).at(&self.key)?.into(), self.space.mean(&sum)))
    }
}

/// The operator that these `words` make.
fn written_out<A: Algebra>(space: &A, words: &PlacedWords) -> Result<Part<A::Sum>> {
    let PlacedWords { term, op, lists, weights, angles } = words;
    if weights.is_none() && angles.is_none() {
        let sum = space.on(op, lists)?;
        return Ok(Part { local_strength: space.strength(&sum) / lists.len() as f64, sum, term: *term });
    }
    let mut sum = A::Sum::default();
    let mut local_strength = 0.0_f64;
    for (index, sites) in lists.iter().enumerate() {
        let mut summand = space.on(op, std::slice::from_ref(sites))?
            * weights.as_ref().map_or(1.0, |weights| weights[index]);
        if let Some(angles) = angles {
            summand = space.twisted_on(summand, sites, &angles[index])?;
        }
        local_strength = local_strength.max(space.strength(&summand));
        sum = sum + summand;
    }
    Ok(Part { sum, term: *term, local_strength })
}
