//! The tables for the fast updates of a pair product, or of its projection.
//!
//! A symmetry g turns a pair product into that of the matrix F\[gi, gj\], which is transposed if g flips the spins. So
//! a projection is a sum of pair products on the same configuration, whose tableaux are updated together.

use std::sync::Arc;

use itertools::Itertools;
use nqs_core::{Complex, Symmetry, spin};

use super::entry::{Entry, PACKED, Pack};
use super::pattern::{Arrangement, Layout, Pattern};
use super::tableau::Tableau;
use crate::fused::vectorized;
use crate::scalar::Scalar;
use crate::{FastPath, MarshallSign};

/// One matrix of the sum: its symmetry, where `None` is the identity, and the spins of its unpaired particles.
type Lane<'a> = (Option<&'a Symmetry>, &'a Arrangement);

/// One tableau, and the coefficient of the determinant in each of its lanes.
pub(super) struct Term<E> {
    /// The tableau at a basis with a large determinant.
    pub(super) initial: Tableau<E>,
    pub(super) coefficients: [Complex; PACKED],
}

pub(super) struct Tables<E> {
    pub(super) layout: Arc<Layout>,
    /// The independent entries of F, unless these are the tables of a projection.
    pairs: Option<Arc<[Complex]>>,
    pub(super) terms: Vec<Term<E>>,
    /// The basis of the configuration whose bits are all 0.
    pub(super) empty: Vec<u64>,
}

impl<E: Entry> Tables<E> {
    /// The tables of the pair product whose independent entries are `pairs`.
    pub(super) fn new(layout: Arc<Layout>, pairs: Arc<[Complex]>) -> Self {
        Self { pairs: Some(pairs.clone()), ..Self::of_images(layout, &pairs, &[None]) }
    }

    /// The tables of the mean of χ(g) φ(gx) over the `elements` g, where `None` is the identity.
    fn of_images(layout: Arc<Layout>, pairs: &[Complex], elements: &[Option<&Symmetry>]) -> Self {
        let Layout { pattern, arrangements } = &*layout;
        let shape @ [rows, columns] = pattern.shape();
        let size = pattern.size();
        let unit = pairs.iter().map(|pair| pair.norm()).fold(f64::MIN_POSITIVE, f64::max);
        // The tableau's determinants have the sign (−1)^Σ(dₖ − k) of spins. For fermions, a sign on every second
        // column and a constant sign cancel it.
        let has_spins = pattern.has_spins;
        let constant = if has_spins || (size / 2).is_multiple_of(2) { 1.0 } else { -1.0 };
        let entry = |(element, arrangement): Lane, i: usize, j: usize| {
            let image = |site: usize| element.and_then(|g| g.sites().get(site).copied()).unwrap_or(site);
            let [row, column] = if element.is_some_and(Symmetry::flips_spins) { [j, i] } else { [i, j] };
            let (index, sign) = arrangement.entries[image(row) * columns + image(column)];
            let column_sign = if has_spins || j.is_multiple_of(2) { 1.0 } else { -1.0 };
            E::Scalar::of(pairs[index as usize] * (column_sign * f64::from(sign) / unit))
        };
        let coefficient = |(element, arrangement): &Lane| {
            let of_element = element.map_or(Complex::ONE, |g| g.character() * image_sign(g, pattern));
            of_element * arrangement.sign * constant / elements.len() as f64
        };
        // Lanes that are left over repeat a matrix, with the coefficient 0.
        let term = |lanes: &[Lane]| {
            let packed =
                |at: usize| E::from_fn(|lane| entry(lanes[lane % lanes.len()], at / columns, at % columns));
            let matrix = (0..rows * columns).map(packed).collect();
            let mut initial = vectorized(
                #[inline(always)]
                || Tableau::new(matrix, shape, size),
            );
            initial.log += size as f64 * unit.ln();
            let coefficients = std::array::from_fn(|lane| lanes.get(lane).map_or(Complex::ZERO, coefficient));
            Term { initial, coefficients }
        };
        let lanes: Vec<Lane> = elements.iter().copied().cartesian_product(arrangements).collect();
        let terms = lanes.chunks(E::LANES).map(term).collect();

        let mut empty = vec![0; (rows + columns).div_ceil(64)];
        let free_columns = (rows..rows + pattern.sites).filter(|_| !has_spins);
        (pattern.sites..rows).chain(free_columns).for_each(|variable| spin::flip(&mut empty, variable));
        Self { layout, pairs: None, terms, empty }
    }
}

/// The sign ± with which φ(gx), times the fermions' sign of g, equals the pair product of the transformed matrix at x.
fn image_sign(element: &Symmetry, pattern: &Pattern) -> f64 {
    // Every site of a spin holds one fermion, so g always reorders them in the same way.
    let sites = if pattern.has_spins { element.sites() } else { &[] };
    let inversions: usize = sites
        .iter()
        .enumerate()
        .map(|(i, image)| sites[..i].iter().filter(|&earlier| earlier > image).count())
        .sum();
    let exchanged_pairs = if element.flips_spins() { pattern.particles[0] } else { 0 };
    if (inversions + exchanged_pairs).is_multiple_of(2) { 1.0 } else { -1.0 }
}

impl<E: Entry> Tables<E> {
    /// The tables of the projection on these `elements`, unless these tables already are those of a projection.
    pub(super) fn of_projection(
        &self,
        elements: &Arc<[Symmetry]>,
        sign: Option<&MarshallSign>,
    ) -> Option<Box<dyn FastPath>> {
        let pairs = self.pairs.as_ref()?;
        let [rows, columns] = self.layout.pattern.shape();
        if sign.is_some() || rows != columns && elements.iter().any(Symmetry::flips_spins) {
            return None;
        }
        let elements: Vec<_> = elements.iter().map(Some).collect();
        let layout = self.layout.clone();
        Some(if elements.len() * layout.arrangements.len() > PACKED / 2 {
            Box::new(Tables::<Pack<E::Scalar>>::of_images(layout, pairs, &elements))
        } else {
            Box::new(Tables::<E::Scalar>::of_images(layout, pairs, &elements))
        })
    }
}
