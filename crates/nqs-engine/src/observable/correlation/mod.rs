//! Structure factors, and correlation functions by distance.

mod classes;
mod local;

use nqs_core::internal::TotalSpin;
use nqs_core::{Complex, Error, Estimate, Result};
use nqs_dynamics::internal::{ClassMeans, PairOperators};
use nqs_exact::StateVector;
use nqs_sampling::internal::Resampled;
use nqs_sampling::{Ensemble, Evaluator};

use self::classes::{Shell, difference};
pub use self::local::LocalOperators;
use super::{Axis, Demand, Observable};
use crate::rounding::rounded;
use crate::system::System;

/// The correlations ⟨Aᵢ†Aⱼ⟩ of [`LocalOperators`], as a function of the momentum or of the distance.
///
/// Its columns are `name.0`, `name.1` and so on. A search measures it only in its last row.
#[must_use]
pub struct Correlation {
    operators: PairOperators,
    columns: Columns,
    /// The number of sites that the product of two operators acts on.
    width: f64,
    demand: Demand,
    is_of_spin_components: bool,
}

/// How the columns follow from the sums over the classes of pairs.
enum Columns {
    /// The class k has the separation `separations[k]`.
    Momenta { momenta: Vec<[f64; 3]>, periods: Vec<[f64; 3]>, separations: Vec<[f64; 3]> },
    /// Each class has its shell, and a number of pairs in both orders.
    Distances { distances: Vec<f64>, shells: Vec<(Shell, f64)>, is_imaginary: bool },
}

impl Correlation {
    /// The structure factor S(q) = (1/n) Σᵢⱼ exp(iq·(rᵢ − rⱼ)) ⟨Aᵢ†Aⱼ⟩ of n `operators`, at these Cartesian `momenta`.
    /// By default those are the [allowed ones](nqs_core::Lattice::momenta).
    ///
    /// # Errors
    ///
    /// If the sites have no positions, or an operator has no meaning in this `system`.
    pub fn structure_factor(
        system: &dyn System,
        operators: &LocalOperators,
        momenta: Option<&[[f64; 3]]>,
    ) -> Result<Self> {
        let lattice = operators.lattice_in(system)?;
        let positions = operators.positions().ok_or_else(|| {
            Error::input(
                "a structure factor needs the positions of the sites",
                "give `positions` under [lattice]",
            )
        })?;
        let classes = match momenta {
            Some(_) => classes::by_separation(&positions)?,
            None => classes::by_shortest_separation(&positions, lattice)?,
        };
        let periods = if momenta.is_some() { Vec::new() } else { lattice.periods_of_momenta(&positions) };
        let momenta = momenta.map_or_else(|| lattice.momenta(&positions), <[_]>::to_vec);
        if momenta.is_empty() || !momenta.as_flattened().iter().all(|component| component.is_finite()) {
            let cause = "there are no momenta, or one is not finite; a graph has no allowed ones";
            return Err(
                Error::input(cause, "give Cartesian `momenta`, such as [[\"pi\", 0]]").about("momenta")
            );
        }
        let pairs = operators.pairs(system, classes.of_pairs, &|_, _| 0.0)?;
        Ok(Self::new(operators, pairs, Columns::Momenta { momenta, periods, separations: classes.values }))
    }

    /// The average of ⟨Aᵢ†Aⱼ⟩ over all pairs of `operators` at each distance, in ascending order from 0.
    ///
    /// # Errors
    ///
    /// If an operator has no meaning in this `system`.
    pub fn by_distance(system: &dyn System, operators: &LocalOperators) -> Result<Self> {
        let lattice = operators.lattice_in(system)?;
        let positions = operators.positions();
        let (classes, distances) = match &positions {
            Some(positions) => classes::by_distance(positions, lattice)?,
            None if operators
                .clusters
                .iter()
                .any(|cluster| cluster.sites.iter().any(|&site| site != cluster.sites[0])) =>
            {
                return Err(Error::input(
                    "bonds have no distances on a graph without positions",
                    "give `positions` under [lattice]",
                ));
            }
            None => {
                let sites = operators.clusters.iter().filter_map(|cluster| cluster.sites.first().copied());
                classes::by_edges(&Vec::from_iter(sites), lattice)?
            }
        };
        let mut shells: Vec<(Shell, f64)> = classes.values.into_iter().map(|shell| (shell, 0.0)).collect();
        for ([i, j], &class) in PairOperators::pairs(operators.clusters.len()).zip(&classes.of_pairs) {
            shells[class as usize].1 += if i == j { 1.0 } else { 2.0 };
        }
        // With a twist, Aⱼ acts at the image that is nearest to Aᵢ, as the second site of a term does.
        let shift = |i: usize, j: usize| {
            let separation =
                positions.as_ref().map_or([0.0; 3], |positions| difference(positions[j], positions[i]));
            if lattice.is_twisted() {
                lattice.twist_angle(difference(lattice.shortest_image(separation), separation))
            } else {
                0.0
            }
        };
        let pairs = operators.pairs(system, classes.of_pairs, &shift)?;
        Ok(Self::new(operators, pairs, Columns::Distances { distances, shells, is_imaginary: false }))
    }

    /// Subtracts ⟨Aᵢ†⟩⟨Aⱼ⟩ from each pair.
    pub fn connected(mut self) -> Self {
        self.operators.is_connected = true;
        self
    }

    /// Gives the average of Im ⟨Aᵢ†Aⱼ⟩ over the pairs in which Aⱼ lies ahead of Aᵢ.
    ///
    /// # Errors
    ///
    /// For a structure factor, which is real.
    pub fn imaginary_part(mut self) -> Result<Self> {
        let Columns::Distances { is_imaginary, .. } = &mut self.columns else {
            return Err(Error::input("a structure factor is real", "remove `part`").about("part"));
        };
        *is_imaginary = true;
        Ok(self)
    }

    fn new(operators: &LocalOperators, pairs: PairOperators, columns: Columns) -> Self {
        let demand = Demand {
            ratios: pairs.neighbours(),
            bytes: pairs.bytes(),
            skips_steps: true,
            ..Default::default()
        };
        Self {
            operators: pairs,
            demand,
            is_of_spin_components: operators.are_spin_components(),
            columns,
            width: 2.0 * operators.clusters[0].sites.len() as f64,
        }
    }

    fn len(&self) -> usize {
        match &self.columns {
            Columns::Momenta { momenta, .. } => momenta.len(),
            Columns::Distances { distances, .. } => distances.len(),
        }
    }

    fn combine(&self, means: &ClassMeans) -> Vec<Resampled> {
        match &self.columns {
            Columns::Momenta { momenta, separations, .. } => {
                means.fourier_transform(momenta, separations, self.operators.count())
            }
            Columns::Distances { distances, shells, is_imaginary } => {
                let mut members = vec![Vec::new(); distances.len()];
                for (class, &(Shell { column, orientation }, pairs)) in shells.iter().enumerate() {
                    let phase =
                        if *is_imaginary { -Complex::I * f64::from(orientation) } else { Complex::ONE };
                    column.inspect(|&column| members[column].push((class, phase, pairs)));
                }
                means.combine(members.len(), |column| {
                    let pairs: f64 = members[column].iter().map(|&(.., pairs)| pairs).sum();
                    members[column].iter().map(|&(class, phase, _)| (class, phase / pairs)).collect()
                })
            }
        }
    }
}

impl Observable for Correlation {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Estimate>> {
        Ok(self.resample(ensemble, evaluator, time)?.into_iter().map(|value| value.estimate).collect())
    }

    fn resample(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, _: f64) -> Result<Vec<Resampled>> {
        Ok(self.combine(&self.operators.estimate(ensemble, evaluator)?))
    }

    fn exact(&self, state: &StateVector, _: f64) -> Result<Vec<f64>> {
        Ok(self
            .combine(&self.operators.exact(state.values())?)
            .iter()
            .map(|value| value.estimate.mean)
            .collect())
    }

    fn columns(&self, name: &str) -> Vec<String> {
        (0..self.len()).map(|index| format!("{name}.{index}")).collect()
    }

    fn width(&self) -> f64 {
        self.width
    }

    fn demand(&self) -> Demand {
        self.demand
    }

    fn singles_out_a_spin_direction(&self, _: &TotalSpin) -> bool {
        self.is_of_spin_components
    }

    fn axis(&self) -> Option<Axis> {
        Some(match &self.columns {
            Columns::Momenta { momenta, periods, .. } => Axis::Momenta(momenta.clone(), periods.clone()),
            Columns::Distances { distances, .. } => {
                Axis::Distances(distances.iter().map(|&distance| rounded(distance, 13)).collect())
            }
        })
    }
}
