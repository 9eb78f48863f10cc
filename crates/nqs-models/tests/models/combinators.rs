//! Products, sums and projections against the amplitudes of their parts.

use nqs_core::{Complex, Configurations, Group, Lattice, LatticeKind, Space, SpinSpace, Streams, Symmetry};
use nqs_models::burn::module::Module;
use nqs_models::{
    Ansatz, CnnConfig, Copies, Dtype, JastrowConfig, Model, Nature, Product, Projected, Rbm, RbmConfig, Sum,
    Variational, cpu,
};

use crate::jacobians::assert_matches_finite_differences;
use crate::ratios::assert_agrees_everywhere;
use crate::values;

const SITES: usize = 6;

fn space() -> SpinSpace {
    SpinSpace::new(SITES).unwrap()
}

fn ring() -> Lattice {
    Lattice::new(LatticeKind::Chain, &[SITES], &[true]).unwrap()
}

fn rbm(dtype: Dtype) -> Rbm {
    let config = RbmConfig { dtype, noise: Some(0.3), ..Default::default() };
    config.init(&space(), Streams::new(1), &cpu().unwrap()).unwrap()
}

/// ψ on the whole space, indexed by the bits of x.
fn table(ansatz: impl Ansatz) -> Vec<Complex> {
    values(&Model::new(space(), ansatz).unwrap(), &(&space() as &dyn Space).members(64, "").unwrap())
}

fn assert_is(ansatz: impl Ansatz, nature: Nature, expected: impl Fn(usize) -> Complex) {
    let actual = table(ansatz.clone());
    assert!((0..64).all(|x| (actual[x] - expected(x)).norm() < 1e-11 * (1.0 + actual[x].norm())));
    let mut state = Model::new(space(), ansatz).unwrap();
    let report = state.check().unwrap();
    assert_eq!((report.nature, report.has_batched_jacobian), (nature, true));
    assert_matches_finite_differences(&mut state);
    assert_agrees_everywhere(&state, 1e-11);
}

#[test]
fn sums_of_rbms_have_the_right_derivatives_and_ratios_also_when_projected_or_partly_frozen() {
    let device = cpu().unwrap();
    for (dtype, nature) in [(Dtype::Complex, Nature::Holomorphic), (Dtype::Real, Nature::Real)] {
        let config = RbmConfig { dtype, noise: Some(0.3), alpha: 1.5, ..Default::default() };
        let copies = [1, 2, 3].map(|seed| config.init(&space(), Streams::new(seed), &device).unwrap());
        let terms = copies.clone().map(table);
        let sum = |x: usize| terms.iter().map(|term| term[x]).sum::<Complex>();
        let copies = |frozen: usize| {
            let each = copies.iter().cloned().enumerate();
            let each = each.map(|(index, copy)| if index < frozen { copy.no_grad() } else { copy });
            Copies::new(each.collect(), dtype, &device).unwrap()
        };
        assert_is(copies(0), nature, sum);
        assert_is(copies(1), nature, sum);
        let flip = Group::generated_by([Symmetry::spin_flip(SITES, false)]).unwrap();
        let projected = Projected::new(copies(0), flip);
        let scale = table(projected.clone())[0] / (sum(0) - sum(63));
        assert_is(projected, nature, |x| scale * (sum(x) - sum(63 - x)));
    }
}

#[test]
fn products_and_sums_are_those_of_their_parts() {
    let jastrow = JastrowConfig { noise: 0.2, ..Default::default() };
    let second = jastrow.init(&ring(), Streams::new(2), &cpu().unwrap()).unwrap();
    for (dtype, nature) in [(Dtype::Complex, Nature::Holomorphic), (Dtype::Real, Nature::NonHolomorphic)] {
        let (a, b) = (table(rbm(dtype)), table(second.clone()));
        assert_is(Product { first: rbm(dtype), second: second.clone() }, nature, |x| a[x] * b[x]);
        assert_is(Sum { first: rbm(dtype), second: second.clone() }, nature, |x| a[x] + b[x]);
    }
}

#[test]
fn copies_are_summed_with_their_coefficients() {
    for (dtype, nature) in [(Dtype::Complex, Nature::Holomorphic), (Dtype::Real, Nature::Real)] {
        let config = RbmConfig { dtype, noise: Some(0.3), ..Default::default() };
        let copies =
            [1, 2, 3].map(|seed| config.init(&space(), Streams::new(seed), &cpu().unwrap()).unwrap());
        let parts = copies.clone().map(table);
        let sum = Copies::new(copies.into(), dtype, &cpu().unwrap()).unwrap();
        assert_is(sum.clone(), nature, |x| parts.iter().map(|part| part[x]).sum());

        let mut state = Model::new(space(), sum).unwrap();
        let mut tensors = state.tensors();
        let coefficients = tensors.iter_mut().find(|tensor| tensor.in_copy().is_none()).unwrap();
        coefficients.values = vec![0.0, -2.0, 0.5];
        state.set_tensors(&tensors).unwrap();
        let actual = values(&state, &(&space() as &dyn Space).members(64, "").unwrap());
        assert!((0..64).all(|x| (actual[x] + 2.0 * parts[1][x] - 0.5 * parts[2][x]).norm() < 1e-9));
        assert_matches_finite_differences(&mut state);
        assert_agrees_everywhere(&state, 1e-11);
    }
}

#[test]
fn a_projection_has_the_momentum_and_the_parity_that_it_is_given() {
    let phase = Complex::cis(std::f64::consts::TAU / SITES as f64);
    for (dtype, character, parity, nature) in [
        (Dtype::Complex, phase, -1.0, Nature::Holomorphic),
        (Dtype::Real, phase * phase, 1.0, Nature::NonHolomorphic),
        (Dtype::Real, -Complex::ONE, -1.0, Nature::Real),
    ] {
        let shift = Symmetry::permutation((1..SITES).chain([0]).collect(), character).unwrap();
        let group = Group::generated_by([shift, Symmetry::spin_flip(SITES, parity > 0.0)]).unwrap();
        let inner = table(rbm(dtype));
        let projected = Projected::new(rbm(dtype), group);
        let shifted = |x: usize, by: usize| (x << by | x >> (SITES - by)) & 63;
        assert_is(projected.clone(), nature, |x| {
            let term = |by| {
                character.powu(by as u32) * (inner[shifted(x, by)] + parity * inner[shifted(x, by) ^ 63])
            };
            (0..SITES).map(term).sum::<Complex>() / 12.0
        });
        let psi = table(projected);
        assert!((0..64).all(|x| (psi[shifted(x, SITES - 1)] - character * psi[x]).norm() < 1e-11));
    }
}

#[test]
fn a_state_trained_without_a_projection_loads_into_one_with_it() {
    let cnn = |seed| CnnConfig::default().init(&ring(), Streams::new(seed), &cpu().unwrap()).unwrap();
    let plain = Model::new(space(), cnn(1)).unwrap();
    let mirror = Group::generated_by(Symmetry::point_group(&ring())).unwrap();
    let mut projected = Model::new(space(), Projected::new(cnn(2), mirror)).unwrap();
    projected.set_tensors(&plain.tensors()).unwrap();
    let pair = Configurations::collect(1, [[0b00_1011], [0b11_0100]]);
    let before = values(&plain, &pair);
    let after = values(&projected, &pair);
    assert!(
        (before[0] - before[1]).norm() > 1e-6 && (after[0] - (before[0] + before[1]) / 2.0).norm() < 1e-13
    );
}
