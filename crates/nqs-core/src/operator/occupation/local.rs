//! The elementary operators on one mode, and the named factors (`hop`, `Sx`, …) that are built from them.

use crate::{Complex, OccupationSpace, Quanta, SiteKind};

/// An elementary operator on one mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum ModeOperator {
    /// The raising operator c†, b† or S⁺.
    Raise,
    /// The lowering operator c, b or S⁻.
    Lower,
    /// The number operator n, or Sz.
    Number,
    /// The number of pairs, n(n − 1)/2.
    Pairs,
}

impl ModeOperator {
    pub(super) fn adjoint(self) -> Self {
        match self {
            Self::Raise => Self::Lower,
            Self::Lower => Self::Raise,
            diagonal => diagonal,
        }
    }

    /// The change of the level that the operator causes.
    pub(super) fn change(self) -> isize {
        isize::from(self == Self::Raise) - isize::from(self == Self::Lower)
    }
}

/// An elementary operator on one `species` of a `site`. The site is a position in a list of sites.
#[derive(Clone, Copy)]
pub(super) struct PlacedOperator {
    pub(super) site: usize,
    pub(super) species: usize,
    pub(super) operator: ModeOperator,
}

/// A coefficient and a product of elementary operators, before a list of sites is chosen.
pub(super) type RelativeWord = (Complex, Vec<PlacedOperator>);

/// The factor with this `name` on this `kind` of site, as a sum of products of elementary operators.
pub(super) fn expand_factor(name: &str, kind: SiteKind) -> Vec<RelativeWord> {
    use ModeOperator::{Lower, Number, Pairs, Raise};
    let on = |site, species, operator| PlacedOperator { site, species, operator };
    let single = |species, operator| vec![(Complex::ONE, vec![on(0, species, operator)])];
    let has_spin = kind.species == 2;
    let ladders = |plus: Complex, minus: Complex| {
        let spin_flip = |to, from| vec![on(0, to, Raise), on(0, from, Lower)];
        let [up, down] = if has_spin {
            [spin_flip(0, 1), spin_flip(1, 0)]
        } else {
            [Raise, Lower].map(|operator| vec![on(0, 0, operator)])
        };
        [(plus, up), (minus, down)].into_iter().filter(|(weight, _)| *weight != Complex::ZERO).collect()
    };
    let hops = |forwards: Complex| {
        let species_hops = |species| {
            [(forwards, [0, 1]), (forwards.conj(), [1, 0])]
                .map(|(weight, [to, from])| (weight, vec![on(to, species, Raise), on(from, species, Lower)]))
        };
        (0..kind.species).flat_map(species_hops).collect()
    };
    match name {
        "Sx" => ladders(0.5.into(), 0.5.into()),
        "Sy" => ladders(-0.5 * Complex::I, 0.5 * Complex::I),
        "X" => ladders(Complex::ONE, Complex::ONE),
        "Y" => ladders(-Complex::I, Complex::I),
        "Z" => vec![(2.0.into(), vec![on(0, 0, Number)])],
        "n" if kind.quanta == Quanta::Spin => vec![(Complex::ONE, vec![on(0, 0, Raise), on(0, 0, Lower)])],
        "Sp" | "P" => ladders(Complex::ONE, Complex::ZERO),
        "Sm" | "M" => ladders(Complex::ZERO, Complex::ONE),
        "Sz" if has_spin => {
            vec![(0.5.into(), vec![on(0, 0, Number)]), ((-0.5).into(), vec![on(0, 1, Number)])]
        }
        "Sz" | "n" => (0..kind.species).flat_map(|species| single(species, Number)).collect(),
        "n_up" => single(0, Number),
        "n_down" => single(1, Number),
        "double" if has_spin => vec![(Complex::ONE, vec![on(0, 0, Number), on(0, 1, Number)])],
        "double" => single(0, Pairs),
        "cdag" | "cdag_up" | "bdag" => single(0, Raise),
        "c" | "c_up" | "b" => single(0, Lower),
        "cdag_down" => single(1, Raise),
        "c_down" => single(1, Lower),
        "1j" => vec![(Complex::I, Vec::new())],
        "hop" => hops(Complex::ONE),
        "current" => hops(Complex::I),
        _ => vec![(Complex::ONE, Vec::new())],
    }
}

/// The element ⟨l|O₁O₂…|l − Δ⟩ of a product of `operators` for each level l of a mode, where Δ is the total
/// change of the level. Fermion signs are not included. The mode is on this `kind` of site of `space`.
pub(super) fn elements(operators: &[ModeOperator], kind: SiteKind, space: &OccupationSpace) -> Vec<f64> {
    let max_level = kind.top as f64;
    // If one site can hold all the bosons, the space is not truncated, so b b† = n + 1 on the highest level
    // too.
    let is_untruncated =
        space.quanta() == Quanta::Bosons && space.totals().is_some_and(|totals| totals[0] <= space.top());
    let ladder_element = |level: f64| match kind.quanta {
        Quanta::Spin => (level * (max_level + 1.0 - level)).max(0.0).sqrt(),
        _ if level > max_level && !is_untruncated => 0.0,
        _ => level.max(0.0).sqrt(),
    };
    let element_at = |level: usize| {
        let (level, element) =
            operators.iter().fold((level as f64, 1.0), |(level, element), operator| match operator {
                ModeOperator::Raise => (level - 1.0, element * ladder_element(level)),
                ModeOperator::Lower => (level + 1.0, element * ladder_element(level + 1.0)),
                ModeOperator::Number if kind.quanta == Quanta::Spin => {
                    (level, element * (level - max_level / 2.0))
                }
                ModeOperator::Number => (level, element * level),
                ModeOperator::Pairs => (level, element * level * (level - 1.0) / 2.0),
            });
        if level <= max_level { element } else { 0.0 }
    };
    (0..=space.top()).map(|level| if level <= kind.top { element_at(level) } else { 0.0 }).collect()
}
