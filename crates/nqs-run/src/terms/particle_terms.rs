//! Terms on particles: the kinetic energy, and potentials given as formulas.

use std::sync::Arc;

use nqs_core::internal::Drive;
use nqs_core::{Operator, ParticleOperator, Space, Streams, TimeDependent};
use nqs_engine::Fault;
use nqs_engine::internal::{At, EnergyScale, ParticleDetails, Terms};
use nqs_formula::{Binary, Enclosure, Expression, Number, suggest};
use nqs_models::Cusps;
use nqs_models::internal::Nucleus;

use super::parameters::Parameters;
use super::term_list::{TermList, check_finite, coefficient};
use crate::description::{Formula, Sites, Term};

/// The variables of a potential, after the components that the space lacks are dropped.
const COMPONENTS: [&str; 3] = ["x", "y", "z"];
const DISTANCE: &str = "r";

/// The places at which the time dependence of a potential is followed, in units of the system's length.
const PROBES: [[f64; 3]; 6] = [
    [0.31, -0.23, 0.17],
    [-0.59, 0.71, -0.43],
    [1.13, 0.97, -1.07],
    [-1.37, -1.27, 1.49],
    [2.93, -2.71, 2.63],
    [-2.81, 3.07, -2.57],
];

/// Which particles or pairs a potential acts on: those of this spin or with parallel spins, or all for `None`.
#[derive(Clone, Copy, PartialEq)]
enum Selection {
    Singles(Option<bool>),
    Pairs(Option<bool>),
}

const SELECTIONS: [(&str, Selection); 6] = [
    ("particles:up", Selection::Singles(Some(true))),
    ("particles:down", Selection::Singles(Some(false))),
    ("pairs:parallel", Selection::Pairs(Some(true))),
    ("pairs:opposite", Selection::Pairs(Some(false))),
    ("particles", Selection::Singles(None)),
    ("pairs", Selection::Pairs(None)),
];

#[derive(Clone)]
struct ParticleTerm {
    coefficient: Expression,
    /// The formula of the potential and where it acts. The kinetic energy has none.
    potential: Option<(Expression, Selection)>,
}

impl ParticleTerm {
    fn formulas(&self) -> impl Iterator<Item = &Expression> {
        self.potential.iter().map(|(formula, _)| formula).chain([&self.coefficient])
    }
}

#[derive(Clone)]
pub(crate) struct ParticleTerms {
    key: String,
    terms: Vec<ParticleTerm>,
    parameters: Arc<Parameters>,
    particles: ParticleDetails,
    has_nuclei: bool,
}

impl ParticleTerms {
    /// A Hamiltonian also gets the attraction of the nuclei, and their repulsion.
    pub(crate) fn new(list: &TermList, particles: &ParticleDetails) -> Result<Self, Fault> {
        let &TermList { terms, parameters, key, is_hamiltonian } = list;
        let variables = [&[DISTANCE], &COMPONENTS[..particles.space.dimensions()]].concat();
        let read = |(index, term): (usize, &Term)| {
            let key = format!("{key}.{index}");
            let names = SELECTIONS.map(|(name, _)| name);
            let selection = match &term.on {
                None => Selection::Singles(None),
                Some(Sites::Named(name)) => match SELECTIONS.iter().find(|(known, _)| known == name) {
                    Some(&(_, selection)) => selection,
                    None => {
                        return Err(Fault::new(
                            format!("{key}.on"),
                            format!("\"{name}\" is not a choice of particles"),
                            suggest(name, &names),
                        ));
                    }
                },
                Some(Sites::Lists(_) | Sites::Cluster(_) | Sites::Placed(_)) => {
                    return Err(Fault::new(
                        format!("{key}.on"),
                        "identical particles have no numbers",
                        suggest("", &names),
                    ));
                }
            };
            let potential = match (term.op.trim().to_lowercase().as_str(), selection, &term.on) {
                ("kinetic", Selection::Singles(None), _) => None,
                ("kinetic", ..) => {
                    return Err(Fault::new(
                        format!("{key}.on"),
                        "the kinetic energy acts on all particles",
                        "remove `on`",
                    ));
                }
                (_, _, None) => {
                    return Err(Fault::new(
                        key,
                        "`on` is missing",
                        "add on = \"particles\" or on = \"pairs\"; the kinetic energy is op = \"kinetic\"",
                    ));
                }
                _ if let Some(name) = variables.iter().find(|name| parameters.has(name)) => {
                    let cause = format!("`{name}` is a coordinate, and cannot name a parameter");
                    return Err(Fault::new(format!("parameters.{name}"), cause, "rename it"));
                }
                _ => Some((
                    parameters.parse_with(
                        &Formula::Text(term.op.clone()),
                        &variables,
                        &format!("{key}.op"),
                    )?,
                    selection,
                )),
            };
            Ok(ParticleTerm { coefficient: coefficient(term, parameters, &key)?, potential })
        };
        let terms = terms.iter().enumerate().map(read).collect::<Result<_, _>>()?;
        Ok(Self {
            key: key.to_owned(),
            terms,
            parameters: parameters.clone(),
            particles: particles.clone(),
            has_nuclei: is_hamiltonian && !particles.nuclei.is_empty(),
        })
    }

    pub(crate) fn inverse_mass(&self, time: f64) -> f64 {
        let values = self.parameters.values(time);
        self.terms
            .iter()
            .filter(|term| term.potential.is_none())
            .map(|term| term.coefficient.evaluate(&values))
            .sum()
    }

    pub(crate) fn has_pairs(&self) -> bool {
        self.terms.iter().any(|term| matches!(term.potential, Some((_, Selection::Pairs(_)))))
    }

    /// The one-body potential at t = 0, averaged over both spins.
    pub(crate) fn one_body_potential(&self) -> impl Fn([f64; 3]) -> f64 {
        self.mean_potential(Selection::Singles)
    }

    /// The pair potential at t = 0, averaged over parallel and opposite spins.
    pub(crate) fn pair_potential(&self) -> impl Fn([f64; 3]) -> f64 {
        self.mean_potential(Selection::Pairs)
    }

    fn mean_potential(&self, kind: fn(Option<bool>) -> Selection) -> impl Fn([f64; 3]) -> f64 {
        let values = self.parameters.values(0.0);
        move |vector| {
            let of_spin = |spin| self.potential(&[kind(None), kind(Some(spin))], &values, vector);
            of_spin(true).midpoint(of_spin(false))
        }
    }

    /// The sum of the terms with one of these `selections` at `vector`, for the parameters' `values`.
    fn potential(&self, selections: &[Selection], values: &[f64], vector: [f64; 3]) -> f64 {
        let mut values = values.to_vec();
        let term = |term: &ParticleTerm| {
            let (formula, _) =
                term.potential.as_ref().filter(|(_, selection)| selections.contains(selection))?;
            Some(term.coefficient.evaluate(&values) * evaluate(formula, &mut values, vector))
        };
        self.terms.iter().filter_map(term).sum()
    }

    /// The operator that `terms` and any nuclei make at `time`.
    fn build_with_nuclei(&self, terms: &[ParticleTerm], time: f64) -> nqs_core::Result<ParticleOperator> {
        let operator = self.build(terms, time)?;
        if !self.has_nuclei {
            return Ok(operator);
        }
        let nuclei = self.particles.nuclei.clone();
        let repulsion = repulsion(&nuclei);
        Ok(operator.one_body(move |r| attraction(&nuclei, r)).potential(move |_| repulsion))
    }

    /// Bounds on each term that depends on time, at a few places.
    fn drive(self: Arc<Self>) -> Drive {
        let lengths = self.particles.lengths();
        let place =
            |probe: [f64; 3]| std::array::from_fn(|axis| probe[axis] * lengths.get(axis).unwrap_or(&0.0));
        let places: [[f64; 3]; PROBES.len()] = PROBES.map(place);
        Drive::new(move |from, to| {
            let mut values = self.parameters.values(Enclosure::of_time(from, to));
            let mut variations = Vec::new();
            for term in self
                .terms
                .iter()
                .filter(|term| term.formulas().any(|formula| self.parameters.depends_on_time(formula)))
            {
                let coefficient = term.coefficient.evaluate(&values);
                variations.extend(places.map(|place| {
                    let size = match &term.potential {
                        Some((formula, _)) => evaluate(formula, &mut values, place),
                        None => self.particles.shortest_length().powi(-2).into(),
                    };
                    coefficient.binary(Binary::Multiply, size).variation()
                }));
            }
            variations.into_iter().collect()
        })
    }

    /// The operator that `terms` make at `time`.
    fn build(&self, terms: &[ParticleTerm], time: f64) -> nqs_core::Result<ParticleOperator> {
        let values = self.parameters.values(time);
        let empty = ParticleOperator::new(&self.particles.space).with_step(self.particles.laplacian_step)?;
        Ok(terms.iter().fold(empty, |operator, term| {
            let coefficient = term.coefficient.evaluate(&values);
            let Some((formula, selection)) = term.potential.clone() else {
                return operator.kinetic(coefficient);
            };
            let space = self.particles.space.clone();
            let values = values.clone();
            operator.potential(move |x| {
                let mut values = values.clone();
                let mut at = |vector| evaluate(&formula, &mut values, vector);
                let sum: f64 = match selection {
                    Selection::Singles(spin) => {
                        let chosen = (0..space.particles())
                            .filter(|&particle| spin.is_none_or(|up| up == (particle < space.spins()[0])));
                        chosen.map(|particle| at(space.position(x, particle))).sum()
                    }
                    Selection::Pairs(spins) => {
                        let chosen = space
                            .pairs()
                            .filter(|&(_, _, parallel)| spins.is_none_or(|wanted| wanted == parallel));
                        chosen.map(|(i, j, _)| at(space.separation(x, i, j))).sum()
                    }
                };
                coefficient * sum
            })
        }))
    }

    /// The g of the terms with one of these `selections`, if they diverge as g/r, and else 0.
    fn divergence(&self, selections: &[Selection]) -> f64 {
        let values = self.parameters.values(0.0);
        let [near, nearer] = [1e-9, 1e-12].map(|share| {
            let r = share * self.particles.shortest_length();
            r * self.potential(selections, &values, [r, 0.0, 0.0])
        });
        if (near / nearer - 1.0).abs() < 1e-3 { nearer } else { 0.0 }
    }
}

/// `formula` at `vector`, with the parameters' `values`.
fn evaluate<N: Number>(formula: &Expression, values: &mut Vec<N>, vector: [f64; 3]) -> N {
    let length = values.len();
    values.push(vector.iter().map(|side| side * side).sum::<f64>().sqrt().into());
    values.extend(vector.map(N::from));
    let value = formula.evaluate(values);
    values.truncate(length);
    value
}

impl Terms for ParticleTerms {
    fn is_constant(&self) -> bool {
        !self
            .terms
            .iter()
            .flat_map(ParticleTerm::formulas)
            .any(|formula| self.parameters.depends_on_time(formula))
    }

    fn operator(&self, times: &[f64]) -> Result<TimeDependent, Fault> {
        check_finite(
            &self.terms.iter().map(|term| &term.coefficient).enumerate().collect::<Vec<_>>(),
            &self.parameters,
            times,
            &self.key,
        )?;
        let mut x = vec![0; self.particles.space.words()];
        let mut stream = Streams::new(0).stream(0);
        for (index, term) in self.terms.chunks(1).enumerate() {
            for &time in times.iter().cycle().take(32) {
                self.particles.space.randomize(&mut x, &mut stream);
                if !self.build(term, time).at("particles")?.diagonal(&x).is_finite() {
                    let hint = "look for a root or a logarithm of a negative number, or a division by zero";
                    return Err(Fault::new(
                        format!("{}.{index}.op", self.key),
                        "the potential is not finite at ordinary positions",
                        hint,
                    ));
                }
            }
        }
        if self.is_constant() {
            return Ok(TimeDependent::constant(self.build_with_nuclei(&self.terms, 0.0).at("particles")?));
        }
        let terms = Arc::new(self.clone());
        let drive = terms.clone().drive();
        Ok(TimeDependent::new(move |time| terms.build_with_nuclei(&terms.terms, time)).with_drive(drive))
    }

    fn check_hamiltonian(&self, time: f64) -> Result<(), Fault> {
        self.build(&self.terms, time).at("particles")?.check_hamiltonian().at(&self.key)
    }

    /// ħ²/mℓ², for the system's length ℓ or that of the tightest core.
    fn local_energy_scale(&self, time: f64) -> f64 {
        let ParticleDetails { space, nuclei, mass, .. } = &self.particles;
        let cusps = nuclei.iter().map(|nucleus| nucleus.cusp(space.dimensions(), *mass));
        self.inverse_mass(time) * cusps.fold(1.0 / self.particles.shortest_length(), f64::max).powi(2)
    }

    fn energy_scale(&self) -> Result<EnergyScale, Fault> {
        let potentials: Vec<_> = self.terms.iter().filter(|term| term.potential.is_some()).cloned().collect();
        let unit = self.inverse_mass(0.0) / self.particles.shortest_length().powi(2);
        let potential = self.build_with_nuclei(&potentials, 0.0).at("particles")?;
        Ok(self.particles.energy_scale(Arc::new(potential), unit))
    }

    fn cusps(&self) -> Cusps {
        let inverse_mass = self.inverse_mass(0.0);
        let coulomb = |parallel| {
            let pair = self.divergence(&[Selection::Pairs(None), Selection::Pairs(Some(parallel))]);
            Cusps::coulomb(
                self.particles.space.dimensions(),
                1.0 / inverse_mass,
                pair,
                self.divergence(&[Selection::Singles(None)]),
            )
        };
        Cusps { parallel: coulomb(true).parallel, ..coulomb(false) }
    }
}

/// Σ_{A<B} Z_A Z_B / |R_A − R_B|.
fn repulsion(nuclei: &[Nucleus]) -> f64 {
    let with_earlier = |(index, nucleus): (usize, &Nucleus)| -> f64 {
        nuclei[..index]
            .iter()
            .map(|other| nucleus.charge * other.charge / nucleus.distance(other.position))
            .sum()
    };
    nuclei.iter().enumerate().map(with_earlier).sum()
}

/// −Σ_A Z_A / |r − R_A|.
fn attraction(nuclei: &[Nucleus], r: [f64; 3]) -> f64 {
    nuclei.iter().map(|nucleus| -nucleus.charge / nucleus.distance(r)).sum()
}
