//! What a Hamiltonian suggests: the states to start from, and the ways to enlarge them.

use std::sync::Arc;

use faer::{Mat, Side};
use nqs_core::internal::{OneBody, TotalSpin};
use nqs_core::{Complex, Group, Operator, Row, Space, Streams, Symmetry};
use nqs_models::{Dtype, PairProductConfig};

use super::blueprint::{Base, Blueprint, twist_angles};
use super::symmetries::{Eigenvalue, Operation, eigenvalues_in, symmetries_of};
use crate::defaults::ansatz::{has_projected_fermions, pairing_cell};
use crate::sign_rule::SignRule;
use crate::system::LatticeSystem;

/// The properties of the Hamiltonian are read from the rows of this many random configurations.
const ROWS: usize = 128;

/// A space of up to this many configurations is small: a plain RBM is accurate on it within seconds.
const SMALL_SPACE: usize = 1 << 20;

/// A lattice of up to this many sites also tries an RBM without shared parameters, which can have any momentum.
const MOST_SITES_WITHOUT_SHARING: f64 = 32.0;

/// Up to this many sites, the budget has room to project a pair product without shared parameters on all symmetries.
const MOST_SITES_OF_A_FULL_PROJECTION: f64 = 24.0;

/// If the rows change a mode less often than this, they may have missed a term that acts on it.
const FEWEST_CHANGES_OF_A_MODE: f64 = 24.0;

/// One off-diagonal element ⟨x|H|y⟩ of a random row, after the sign rule.
struct Element {
    value: Complex,
    /// Each mode whose level differs between x and y, with the difference.
    changes: Vec<(usize, f64)>,
}

/// A Hamiltonian on a lattice, and what the choice of an ansatz needs to know of it.
pub(crate) struct Problem<'a> {
    pub(crate) system: &'a LatticeSystem,
    pub(crate) hamiltonian: Arc<dyn Operator>,
    pub(crate) mean_field: Option<OneBody>,
    pub(crate) sign_rule: SignRule,
    pub(super) symmetries: Vec<Operation>,
    /// The sector that the user has given, on which every candidate is projected.
    pub(super) sector: Vec<Eigenvalue>,
    /// Whether the sign rule makes the ground state positive, which fixes its sector.
    pub(crate) has_positive_ground_state: bool,
    /// The mean number of off-diagonal elements in a row.
    pub(super) neighbours: f64,
    elements: Vec<Element>,
}

impl<'a> Problem<'a> {
    /// Finding the symmetries and projecting on them would take too long on more sites than this.
    pub(crate) const MOST_SITES: usize = 1024;

    /// A `known` blueprint of the same problem saves finding the symmetries again.
    ///
    /// Returns `None` if the sector of the `system` has other symmetries than those of its lattice.
    pub(crate) fn new(
        system: &'a LatticeSystem,
        hamiltonian: Arc<dyn Operator>,
        mean_field: Option<OneBody>,
        known: Option<&Blueprint>,
    ) -> Option<Self> {
        let space = &*system.space;
        let has_two_species = space.coordinates() > space.sites();
        let sign_rule =
            if has_two_species { SignRule::default() } else { SignRule::for_hamiltonian(&*hamiltonian) };
        let factor = sign_rule.factor();
        let sign = |x: &[u64]| factor.as_ref().map_or(1.0, |factor| factor.of(x));
        let mut x = vec![0; space.words()];
        let mut row = Row::new(x.len());
        let stream = &mut Streams::new(0).stream(0);
        let mut elements = Vec::new();
        let mut is_sector_positive = system.total_spin.is_none();
        for _ in 0..ROWS {
            space.randomize(&mut x, stream);
            let keeps_sign = |g: &Symmetry| (g.phase(&x) * sign(&g.image(&x)) - sign(&x)).norm() < 1e-9;
            is_sector_positive &= system.sector.iter().flat_map(Group::generators).all(keeps_sign);
            hamiltonian.write_row(&x, &mut row);
            for (y, value) in row.neighbours.iter().zip(&row.elements) {
                let mut changes = Vec::new();
                nqs_core::spin::for_each_difference(&x, y, |bit| {
                    let mode = bit / space.bits_per_mode();
                    let step = 2_f64.powi((bit % space.bits_per_mode()) as i32);
                    changes.push((mode, if nqs_core::spin::is_up(y, bit) { step } else { -step }));
                });
                elements.push(Element { value: value * sign(&x) * sign(y), changes });
            }
        }
        let symmetries = known
            .map_or_else(|| symmetries_of(&*hamiltonian, &system.lattice), |known| known.symmetries.clone());
        let is_stoquastic = !space.has_fermion_signs()
            && elements.iter().all(|element| element.value.im == 0.0 && element.value.re < 0.0);
        Some(Self {
            system,
            sector: match &system.sector {
                Some(sector) => eigenvalues_in(sector, &symmetries, &system.lattice)?,
                None => Vec::new(),
            },
            symmetries,
            has_positive_ground_state: is_stoquastic && is_sector_positive,
            neighbours: elements.len() as f64 / ROWS as f64,
            hamiltonian,
            mean_field,
            sign_rule,
            elements,
        })
    }

    pub(crate) fn sites(&self) -> f64 {
        self.system.lattice.sites() as f64
    }

    pub(super) fn is_real(&self) -> bool {
        self.elements.iter().all(|element| element.value.im == 0.0)
    }

    /// The number of independent sums Σ wₐnₐ over the modes that H conserves, besides those that the space fixes.
    ///
    /// The weights w are the null vectors of the changes that H makes. It returns 0 if too few of those were seen.
    pub(crate) fn further_charges(&self) -> usize {
        let modes = self.system.space.coordinates();
        let mut gram = Mat::<f64>::zeros(modes, modes);
        for Element { changes, .. } in &self.elements {
            for (&(a, first), &(b, second)) in
                changes.iter().flat_map(|a| changes.iter().map(move |b| (a, b)))
            {
                gram[(a, b)] += first * second;
            }
        }
        if (0..modes).any(|mode| gram[(mode, mode)] < FEWEST_CHANGES_OF_A_MODE) {
            return 0;
        }
        let values = gram.self_adjoint_eigenvalues(Side::Lower).unwrap_or_default();
        values.iter().filter(|&&value| value < 1e-7).count().saturating_sub(self.system.space.fixed_sums())
    }

    /// Whether there are bosons or larger spins beside the fermions. A backflow does not see those.
    pub(super) fn has_other_modes(&self) -> bool {
        self.mean_field.iter().flat_map(|model| &model.modes).any(|modes| modes.leaves_out_modes())
    }

    /// Whether a projection on all symmetries gains more than a backflow, as it does for a small t-J model.
    ///
    /// Without double occupancy, a backflow has no virtual hops to describe.
    pub(crate) fn prefers_projection(&self) -> bool {
        has_projected_fermions(&*self.system.space) && self.sites() <= MOST_SITES_OF_A_FULL_PROJECTION
    }

    /// Whether H conserves the total spin, and the space has singlets.
    pub(super) fn has_singlets(&self) -> bool {
        TotalSpin::on(self.system.space.clone())
            .is_some_and(|square| square.has_singlet_levels(&*self.hamiltonian))
    }

    /// Whether single fermions hop. Otherwise their mean field is a single configuration.
    pub(super) fn has_hopping(&self) -> bool {
        let mut hops = self.mean_field.iter().flat_map(|model| &model.hops);
        hops.any(|&([a, b], value)| a != b && value != Complex::ZERO)
    }

    /// Whether a plain RBM would be slow on this problem, or could converge to the wrong level.
    pub(crate) fn needs_automatic_search(&self) -> bool {
        let is_small = self.system.space.basis().is_some_and(|basis| basis.dimension() <= SMALL_SPACE);
        let is_level_known = self.has_positive_ground_state || self.system.sector.is_some();
        let is_mixed =
            (&*self.system.space as &dyn Space).occupations().is_some_and(|space| space.is_mixed());
        !(is_small && is_level_known) || is_mixed || self.system.total_spin.is_some()
    }

    fn blueprint(&self, base: Base, alpha: usize) -> Blueprint {
        let dtype = if self.is_real() { Dtype::Real } else { Dtype::Complex };
        Blueprint {
            base,
            dtype,
            alpha,
            network_blocks: 0,
            symmetries: self.symmetries.clone(),
            sector: self.sector.clone(),
            total_spin: self.system.total_spin,
            images: 1,
            stream: 0,
        }
    }

    /// The cheap states to start from, with the most promising ones first.
    pub(crate) fn starts(&self) -> Vec<Blueprint> {
        let space: &dyn Space = &*self.system.space;
        let is_invariant = self.symmetries.iter().any(|operation| operation.is_translation());
        let pairs = |antiperiodic: Vec<bool>, is_singlet, noise| {
            let cell = self.with_room_for_momentum(pairing_cell(&self.system.lattice, is_invariant));
            self.blueprint(
                Base::PairProduct {
                    cell,
                    antiperiodic,
                    is_singlet,
                    noise,
                    has_backflow: false,
                    is_in_plane: false,
                },
                0,
            )
        };
        let unshared_pairs = |is_singlet| {
            let mut start = pairs(Vec::new(), is_singlet, 0.3);
            if let Base::PairProduct { cell, .. } = &mut start.base {
                cell.clear();
            }
            start
        };
        let alpha = if space.bits_per_mode() == 1 { 2 } else { 4 };
        // Complex weights help a small shared RBM. Without sharing they cost more than they gain on a positive state.
        let rbm = |is_shared: bool, twist| {
            self.blueprint(
                Base::Rbm { is_shared, twist, may_be_real: !is_shared && self.has_positive_ground_state },
                alpha,
            )
        };
        let has_pairs = PairProductConfig::suits(space) && !self.has_positive_ground_state;

        let mut starts = Vec::new();
        if space.has_lattice_fermions() {
            let determinant = |noise| self.blueprint(Base::SlaterJastrow { noise }, 0);
            let has_hopping = self.has_hopping();
            let is_singlet = self.system.total_spin.is_some();
            starts.extend(
                has_pairs.then(|| pairs(Vec::new(), is_singlet, if has_hopping { 0.02 } else { 1.0 })),
            );
            if has_pairs && is_invariant && !is_singlet && self.prefers_projection() {
                starts.push(unshared_pairs(self.has_singlets()));
            }
            let pfaffian = |noise| self.blueprint(Base::Pfaffian { noise }, 0);
            match &self.mean_field {
                Some(model) if model.space.totals().is_none() => {
                    starts.extend([pfaffian(if model.is_free() { 1e-3 } else { 0.02 }), pfaffian(1.0)]);
                }
                Some(OneBody { modes: Some(_), .. }) => {
                    starts.extend([pfaffian(0.02), determinant(0.02), pfaffian(1.0), determinant(1.0)]);
                }
                _ => starts
                    .extend(has_hopping.then(|| determinant(0.02)).into_iter().chain([determinant(1.0)])),
            }
            starts.extend((has_pairs && has_hopping).then(|| pairs(Vec::new(), is_singlet, 0.5)));
            // On a chain the order of the fermions never changes, so an RBM can represent them.
            let is_chain = self.system.lattice.cells().is_some_and(|(_, size, _)| size.len() == 1);
            if space.coordinates() == space.sites() && (is_chain || !has_hopping) {
                starts.push(rbm(is_invariant && self.sites() > MOST_SITES_WITHOUT_SHARING, Vec::new()));
            }
        } else {
            let twists = self.twists();
            starts.extend(twists.iter().map(|twist| rbm(is_invariant, twist.clone())));
            if has_pairs {
                starts.insert(0, pairs(Vec::new(), true, 0.1));
                let periodic = self.system.lattice.cells().map_or(&[][..], |(.., periodic)| periodic);
                // The boundary conditions of the spinons decide whether their shells are closed.
                for count in 1..=periodic.len().min(2) * usize::from(is_invariant) {
                    let antiperiodic =
                        periodic.iter().enumerate().map(|(axis, &is_periodic)| is_periodic && axis < count);
                    starts.push(pairs(antiperiodic.collect(), true, 0.1));
                }
                starts.extend([pairs(Vec::new(), false, 0.3), pairs(Vec::new(), true, 2.0)]);
            }
            let may_need_any_momentum = self.sites() <= MOST_SITES_WITHOUT_SHARING || !self.sector.is_empty();
            if is_invariant && !self.has_positive_ground_state && may_need_any_momentum {
                starts.push(rbm(false, twists[0].clone()));
            }
        }
        if self.system.total_spin.is_some() {
            starts.retain(|start| matches!(start.base, Base::PairProduct { is_singlet: true, .. }));
            // No other start is left that can reach every momentum.
            if is_invariant {
                starts.insert(1, unshared_pairs(true));
            }
        }
        starts.into_iter().zip(0..).map(|(start, stream)| Blueprint { stream, ..start }).collect()
    }

    /// The smallest multiple of a pairing's `cell` whose translations do not change a state of the user's momentum.
    fn with_room_for_momentum(&self, mut cell: Vec<usize>) -> Vec<usize> {
        let Some((_, size, periodic)) = self.system.lattice.cells() else { return cell };
        let axes: Vec<usize> = (0..size.len()).filter(|&axis| periodic[axis]).collect();
        for &Eigenvalue { operation, m } in &self.sector {
            let Operation::Translation(direction) = operation else { continue };
            let axis = axes[direction];
            let fits = |period: &usize| {
                size[axis].is_multiple_of(*period) && (m as usize * period).is_multiple_of(size[axis])
            };
            cell[axis] = (cell[axis]..size[axis]).step_by(cell[axis]).find(fits).unwrap_or(size[axis]);
        }
        cell
    }

    /// The two twists that give a uniform state the lowest energy. A real Hamiltonian has no twist.
    fn twists(&self) -> Vec<Vec<i64>> {
        let lattice = &self.system.lattice;
        let Some((_, size, periodic)) = lattice.cells().filter(|_| !self.is_real()) else {
            return vec![Vec::new()];
        };
        let energy = |twist: &Vec<i64>| {
            let angles = twist_angles(twist, lattice);
            let phase = |element: &Element| {
                element.changes.iter().map(|&(mode, change)| angles[mode % angles.len()] * change).sum()
            };
            self.elements.iter().map(|element| (element.value * Complex::cis(phase(element))).re).sum::<f64>()
        };
        // A twist changes the momentum of a state with a fixed number of particles, and else breaks the translations.
        let has_number = self.system.space.fixed_sums() > 0;
        let mut best = vec![vec![0; size.len()]];
        for axis in (0..size.len()).filter(|&axis| periodic[axis] && has_number) {
            let along = |m: usize| {
                (0..size.len()).map(|other| if other == axis { m as i64 } else { best[0][other] }).collect()
            };
            let mut scored: Vec<(f64, Vec<i64>)> =
                (0..size[axis]).map(along).map(|twist| (energy(&twist), twist)).collect();
            scored.sort_by(|a, b| a.0.total_cmp(&b.0));
            best = scored.into_iter().take(2).map(|(_, twist)| twist).collect();
        }
        best
    }
}
