//! Random words, compared with textbook operators that share no code with the compiled tables.

use std::collections::HashMap;

use rand::RngExt;

use crate::{
    Complex, OccupationOperator, OccupationSpace, OccupationSum, Operator, PauliSum, Quanta, Result, Row,
    Space, SpinOperator, SpinSpace, Stream, Streams,
};

/// A state: the amplitude of each list of levels, without any constraint on their totals.
type Vector = HashMap<Vec<usize>, Complex>;

fn combined(parts: impl IntoIterator<Item = (Complex, Vector)>) -> Vector {
    let mut sum = Vector::new();
    for (weight, part) in parts {
        part.into_iter().for_each(|(levels, value)| *sum.entry(levels).or_default() += weight * value);
    }
    sum
}

/// The textbook operators, with a Jordan-Wigner string for fermions.
struct Textbook<'a>(&'a OccupationSpace);

impl Textbook<'_> {
    fn ladder(&self, mode: usize, raises: bool, vector: &Vector) -> Vector {
        let top = self.0.top();
        let s = top as f64 / 2.0;
        let step = |(levels, value): (&Vec<usize>, &Complex)| {
            let mut new = levels.clone();
            new[mode] = if raises { levels[mode] + 1 } else { levels[mode].checked_sub(1)? };
            let upper = new[mode].max(levels[mode]) as f64;
            let element = match self.0.quanta() {
                Quanta::Fermions => (-1.0_f64).powi(levels[..mode].iter().sum::<usize>() as i32),
                Quanta::Bosons => upper.sqrt(),
                Quanta::Spin => (s * (s + 1.0) - (upper - s) * (upper - s - 1.0)).sqrt(),
            };
            (new[mode] <= top).then(|| (new, value * element))
        };
        vector.iter().filter_map(step).collect()
    }

    fn bilinear(&self, to: usize, from: usize, vector: &Vector) -> Vector {
        self.ladder(to, true, &self.ladder(from, false, vector))
    }

    fn apply(&self, name: &str, sites: &[usize], v: &Vector) -> Vector {
        let Some(&i) = sites.first() else { return combined([(Complex::I, v.clone())]) };
        let n = self.0.sites();
        let has_spin = self.0.species() == 2;
        let half = Complex::from(0.5);
        let one = Complex::ONE;
        let named = |name: &str, v: &Vector| self.apply(name, sites, v);
        let hops = |phase: Complex| {
            let both = |shift: usize| {
                let (a, b) = (i + shift, sites[1] + shift);
                [(phase, self.bilinear(a, b, v)), (phase.conj(), self.bilinear(b, a, v))]
            };
            combined((0..self.0.modes()).step_by(n).flat_map(both))
        };
        match name {
            "Sp" if has_spin => self.bilinear(i, i + n, v),
            "Sm" if has_spin => self.bilinear(i + n, i, v),
            "Sp" | "bdag" | "cdag" | "cdag_up" => self.ladder(i, true, v),
            "Sm" | "b" | "c" | "c_up" => self.ladder(i, false, v),
            "cdag_down" | "c_down" => self.ladder(i + n, name == "cdag_down", v),
            "Sx" => combined([(half, named("Sp", v)), (half, named("Sm", v))]),
            "Sy" => combined([(half / Complex::I, named("Sp", v)), (-half / Complex::I, named("Sm", v))]),
            "Sz" => combined([(half, named("Sp", &named("Sm", v))), (-half, named("Sm", &named("Sp", v)))]),
            "n" => combined((i..self.0.modes()).step_by(n).map(|mode| (one, self.bilinear(mode, mode, v)))),
            "n_up" => self.bilinear(i, i, v),
            "n_down" => self.bilinear(i + n, i + n, v),
            "double" => combined([(half, named("n", &named("n", v))), (-half, named("n", v))]),
            "hop" => hops(one),
            "current" => hops(Complex::I),
            _ => v.clone(),
        }
    }
}

fn random_space(stream: &mut Stream) -> Result<OccupationSpace> {
    let sites = stream.random_range(2..=6);
    let [a, b] = [(); 2].map(|()| stream.random_range(1..sites));
    match stream.random_range(0..7) {
        0 | 1 => OccupationSpace::fermions(sites, a),
        2 | 3 => OccupationSpace::fermions_with_spin(sites, a, b),
        4 => OccupationSpace::bosons(sites.min(4), (b % 2 == 0).then_some(4), Some(1 + a % 3)),
        5 => OccupationSpace::spins(sites.min(4), (2 + a % 3) as f64 / 2.0, None),
        _ => OccupationSpace::spins(sites, 1.0, Some(a as f64 - 1.0)),
    }
}

fn matrix(operator: &dyn Operator) -> Result<HashMap<[Vec<u64>; 2], Complex>> {
    let members = operator.space().members(1 << 12, "")?;
    let mut entries = HashMap::new();
    let mut row = Row::new(members.words());
    for x in members.iter() {
        operator.write_row(x, &mut row);
        entries.insert([x.to_vec(), x.to_vec()], row.diagonal);
        for (y, &element) in row.neighbours.iter().zip(&row.elements) {
            assert!(
                operator.space().contains(y) && entries.insert([x.to_vec(), y.to_vec()], element).is_none()
            );
        }
    }
    Ok(entries)
}

#[test]
fn random_words_equal_products_of_textbook_operators() -> Result<()> {
    let stream = &mut Streams::new(1).stream(0);
    let mut off_diagonal = 0;
    let mut odd = 0;
    for _ in 0..1500 {
        let space = random_space(stream)?;
        let names = super::kinds::names(space.site_kind(0)).1;
        let word: Vec<(&str, usize)> = (0..stream.random_range(1..=4))
            .map(|_| (names[stream.random_range(0..names.len())], 1 + usize::from(stream.random_ratio(1, 6))))
            .collect();
        let width = |name: &str| match name {
            "1j" => 0,
            "hop" | "current" => 2,
            _ => 1,
        };
        let lists: Vec<Vec<usize>> = word
            .iter()
            .map(|(name, _)| (0..width(name)).map(|_| stream.random_range(0..space.sites())).collect())
            .collect();
        let op = word.iter().map(|(name, power)| format!("{name}^{power}")).collect::<Vec<_>>().join(" ");
        let ladders = word.iter().filter(|(name, _)| name.starts_with('c') && *name != "current");
        if ladders.map(|(_, power)| power).sum::<usize>() % 2 == 1 {
            assert!(OccupationSum::on(&space, &op, [lists.concat()]).unwrap_err().cause().contains("odd"));
            odd += 1;
            continue;
        }
        let compile =
            |op: &str| OccupationOperator::new(&space, &OccupationSum::on(&space, op, [lists.concat()])?);
        let plain = matrix(&compile(&op)?)?;
        let with_conjugate = compile(&format!("{op} + h.c."))?;
        assert!(with_conjugate.is_hermitian(), "{op} on {lists:?} of {space}");
        let with_conjugate = matrix(&with_conjugate)?;
        let members = (&space as &dyn Space).members(1 << 12, "")?;
        let levels =
            |x: &[u64]| -> Vec<usize> { (0..space.modes()).map(|mode| space.level(x, mode)).collect() };
        for y in members.iter().step_by(1 + members.len() / 40) {
            let steps =
                word.iter().zip(&lists).rev().flat_map(|(&(name, power), on)| vec![(name, on); power]);
            let start = Vector::from([(levels(y), Complex::ONE)]);
            let column = steps.fold(start, |vector, (name, on)| Textbook(&space).apply(name, on, &vector));
            for x in members.iter() {
                let entry = |entries: &HashMap<_, Complex>, x: &[u64], y: &[u64]| {
                    entries.get(&[x.to_vec(), y.to_vec()]).copied().unwrap_or_default()
                };
                let expected = column.get(&levels(x)).copied().unwrap_or_default();
                assert!((entry(&plain, x, y) - expected).norm() < 1e-9, "{op} on {lists:?} of {space}");
                assert!((entry(&with_conjugate, x, y) - expected - entry(&plain, y, x).conj()).norm() < 1e-9);
                off_diagonal += usize::from(x != y && expected.norm() > 0.1);
            }
        }
    }
    assert!(off_diagonal > 3000 && odd > 100);
    Ok(())
}

#[test]
fn a_hop_passes_the_fermions_of_several_words() -> Result<()> {
    for (particles, sign) in [(65, 1.0), (66, -1.0)] {
        let space = OccupationSpace::fermions(150, particles)?;
        let hop = OccupationOperator::new(&space, &OccupationSum::on(&space, "hop", [[149, 0]])?)?;
        let mut x = vec![0; space.words()];
        (0..particles).for_each(|particle| space.set_level(&mut x, 2 * particle, 1));
        assert_eq!(hop.element(&x, 0).re, sign);
    }
    Ok(())
}

#[test]
fn flaws_of_a_hamiltonian_are_found_however_it_is_written() -> Result<()> {
    let fermions = OccupationSpace::fermions_with_spin(3, 1, 1)?;
    let bosons = OccupationSpace::bosons(3, Some(3), None)?;
    let spins = OccupationSpace::spins(3, 1.5, Some(0.5))?;
    for (space, op, sites, flaw) in [
        (&fermions, "Sx Sx + Sy Sy", [0, 1], ""),
        (&fermions, "cdag_up c_up - c_up cdag_up", [0, 2], ""),
        (&fermions, "cdag_up c_up + c_up cdag_up", [0, 2], "not Hermitian"),
        (&fermions, "Sx Sx", [0, 1], "each spin"),
        (&fermions, "cdag_up cdag_down + h.c.", [0, 0], "each spin"),
        (&bosons, "bdag^2 b^2 + h.c.", [0, 1], ""),
        (&bosons, "bdag b", [0, 1], "not Hermitian"),
        (&bosons, "b I + h.c.", [0, 1], "number of bosons"),
        (&spins, "Sx Sx + Sy Sy", [1, 1], ""),
        (&spins, "Sx Sy - Sy Sx", [1, 2], ""),
        (&spins, "Sx Sy - Sy Sx", [1, 1], "not Hermitian"),
        (&spins, "Sx Sx", [1, 1], "total Sz"),
    ] {
        let result =
            OccupationOperator::new(space, &OccupationSum::on(space, op, [sites])?)?.check_hamiltonian();
        let cause = result.err().map(|error| error.cause().to_owned()).unwrap_or_default();
        assert!(cause.contains(flaw) && cause.is_empty() == flaw.is_empty(), "{op}: {cause}");
    }
    Ok(())
}

#[test]
fn bosons_are_cut_off_only_where_a_site_cannot_hold_them_all() -> Result<()> {
    let space = OccupationSpace::bosons(2, Some(3), None)?;
    let operator = OccupationOperator::new(&space, &OccupationSum::on(&space, "b bdag", [[0, 0]])?)?;
    assert!((operator.diagonal(&[3]).re - 4.0).abs() < 1e-12);
    Ok(())
}

#[test]
fn spin_factors_mean_the_same_for_spins_one_half() -> Result<()> {
    let general = OccupationSpace::spins(3, 0.5, None)?;
    let half = SpinSpace::new(3)?;
    for op in ["Sx Sy^3 - Sz^2 Sz", "Sp Sm + Sy Sp - h.c.", "Sp^2 I + sz sx + H.c."] {
        for sites in [[0, 2], [1, 1]] {
            let expected =
                matrix(&OccupationOperator::new(&general, &OccupationSum::on(&general, op, [sites])?)?)?;
            let from_pauli_sum = matrix(&SpinOperator::new(&half, &PauliSum::on(op, [sites])?)?)?;
            assert_eq!(from_pauli_sum, expected, "{op} on {sites:?}");
        }
    }
    Ok(())
}
