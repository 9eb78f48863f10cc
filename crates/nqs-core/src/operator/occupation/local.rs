//! The operators on one mode, and the named factors that are made of them.

use crate::{Complex, OccupationSpace, Quanta};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Step {
    /// c†, b† or S⁺.
    Raise,
    Lower,
    /// n or Sz.
    Count,
    /// n(n − 1)/2.
    Pairs,
}

impl Step {
    pub(super) fn adjoint(self) -> Self {
        match self {
            Self::Raise => Self::Lower,
            Self::Lower => Self::Raise,
            diagonal => diagonal,
        }
    }

    /// The quanta that it adds.
    pub(super) fn change(self) -> isize {
        isize::from(self == Self::Raise) - isize::from(self == Self::Lower)
    }
}

/// A step on a species of the first or the second site of a factor.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) site: usize,
    pub(super) species: usize,
    pub(super) step: Step,
}

/// A coefficient, and a product of steps.
pub(super) type Written = (Complex, Vec<Placed>);

/// What the space holds in words, and the names of its factors.
pub(super) fn names(space: &OccupationSpace) -> (&'static str, &'static [&'static str]) {
    match (space.quanta(), space.species()) {
        (Quanta::Spin, _) => ("larger spins", &["Sx", "Sy", "Sz", "Sp", "Sm", "1j"]),
        (Quanta::Bosons, _) => ("bosons", &["n", "double", "bdag", "b", "hop", "current", "1j"]),
        (Quanta::Fermions, 1) => ("spinless fermions", &["n", "cdag", "c", "hop", "current", "1j"]),
        (Quanta::Fermions, _) => (
            "fermions with spin",
            &[
                "n",
                "n_up",
                "n_down",
                "double",
                "Sx",
                "Sy",
                "Sz",
                "Sp",
                "Sm",
                "cdag_up",
                "c_up",
                "cdag_down",
                "c_down",
                "hop",
                "current",
                "1j",
            ],
        ),
    }
}

/// The factor with this `name`, as a sum of products of steps.
pub(super) fn written_out(name: &str, space: &OccupationSpace) -> Vec<Written> {
    use Step::{Count, Lower, Pairs, Raise};
    let on = |site, species, step| Placed { site, species, step };
    let one = |species, step| vec![(Complex::ONE, vec![on(0, species, step)])];
    let has_spin = space.species() == 2;
    let ladders = |plus: Complex, minus: Complex| {
        let turn = |to, from| vec![on(0, to, Raise), on(0, from, Lower)];
        let [up, down] =
            if has_spin { [turn(0, 1), turn(1, 0)] } else { [Raise, Lower].map(|step| vec![on(0, 0, step)]) };
        [(plus, up), (minus, down)].into_iter().filter(|(weight, _)| *weight != Complex::ZERO).collect()
    };
    let hops = |forwards: Complex| {
        let of_species = |own| {
            [(forwards, [0, 1]), (forwards.conj(), [1, 0])]
                .map(|(weight, [to, from])| (weight, vec![on(to, own, Raise), on(from, own, Lower)]))
        };
        (0..space.species()).flat_map(of_species).collect()
    };
    match name {
        "Sx" => ladders(0.5.into(), 0.5.into()),
        "Sy" => ladders(-0.5 * Complex::I, 0.5 * Complex::I),
        "Sp" => ladders(Complex::ONE, Complex::ZERO),
        "Sm" => ladders(Complex::ZERO, Complex::ONE),
        "Sz" if has_spin => vec![(0.5.into(), vec![on(0, 0, Count)]), ((-0.5).into(), vec![on(0, 1, Count)])],
        "Sz" | "n" => (0..space.species()).flat_map(|own| one(own, Count)).collect(),
        "n_up" => one(0, Count),
        "n_down" => one(1, Count),
        "double" if has_spin => vec![(Complex::ONE, vec![on(0, 0, Count), on(0, 1, Count)])],
        "double" => one(0, Pairs),
        "cdag" | "cdag_up" | "bdag" => one(0, Raise),
        "c" | "c_up" | "b" => one(0, Lower),
        "cdag_down" => one(1, Raise),
        "c_down" => one(1, Lower),
        "1j" => vec![(Complex::I, Vec::new())],
        "hop" => hops(Complex::ONE),
        "current" => hops(Complex::I),
        _ => vec![(Complex::ONE, Vec::new())],
    }
}

/// ⟨l|product of `steps`|l − change⟩ for each level l of a mode, without the signs of fermions.
pub(super) fn elements(steps: &[Step], space: &OccupationSpace) -> Vec<f64> {
    let top = space.top() as f64;
    // Where a site can hold all bosons, nothing is cut off, so b b† is n + 1 on the top level too.
    let holds_all =
        space.quanta() == Quanta::Bosons && space.totals().is_some_and(|all| all[0] <= space.top());
    let to_level = |level: f64| match space.quanta() {
        Quanta::Spin => (level * (top + 1.0 - level)).max(0.0).sqrt(),
        _ if level > top && !holds_all => 0.0,
        _ => level.max(0.0).sqrt(),
    };
    let of_level = |level: usize| {
        let (level, element) = steps.iter().fold((level as f64, 1.0), |(level, element), step| match step {
            Step::Raise => (level - 1.0, element * to_level(level)),
            Step::Lower => (level + 1.0, element * to_level(level + 1.0)),
            Step::Count if space.quanta() == Quanta::Spin => (level, element * (level - top / 2.0)),
            Step::Count => (level, element * level),
            Step::Pairs => (level, element * level * (level - 1.0) / 2.0),
        });
        if level <= top { element } else { 0.0 }
    };
    (0..=space.top()).map(of_level).collect()
}
