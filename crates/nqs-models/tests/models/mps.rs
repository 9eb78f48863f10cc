//! Matrix product states: their amplitudes, their starts and their growth.

use std::sync::Arc;

use nqs_core::{
    Complex, Filling, Lattice, LatticeKind, OccupationSpace, ProductState, Result, Space, SpinSpace, Streams,
    WaveFunction, spin,
};
use nqs_models::internal::Widening;
use nqs_models::{Model, MpsConfig, MpsStart, Variational, cpu};

use crate::ratios::assert_agrees_around;
use crate::{random_members, values};

fn chain(sites: usize, is_ring: bool) -> Lattice {
    Lattice::new(LatticeKind::Chain, &[sites], &[is_ring]).unwrap()
}

fn model(config: MpsConfig, start: &MpsStart, space: &Arc<dyn Space>, lattice: &Lattice) -> Result<Model> {
    Model::on_shared_space(
        space.clone(),
        config.init(start.clone(), &**space, lattice, Streams::new(1), &cpu()?)?,
    )
}

/// Spins, fermions and bosons on six sites, each with a start that is one configuration of period 2.
fn spaces_with_starts(lattice: &Lattice) -> Result<Vec<(Arc<dyn Space>, MpsStart)>> {
    let neel = ProductState::neel(lattice)?;
    let mut cases: Vec<(Arc<dyn Space>, MpsStart)> =
        vec![(Arc::new(SpinSpace::with_total_sz(6, 0.0)?), neel.clone().into())];
    let fermions = OccupationSpace::fermions_with_spin(6, 3, 3)?;
    cases.push((Arc::new(fermions.clone()), Filling::like(&fermions, &neel)?.into()));
    let bosons = OccupationSpace::bosons(6, Some(6), None)?;
    cases.push((Arc::new(bosons.clone()), Filling::pattern(&bosons, "20")?.into()));
    Ok(cases)
}

#[test]
fn the_amplitude_is_the_trace_of_the_product_of_the_matrices() -> Result<()> {
    const BOND: usize = 3;
    let space: Arc<dyn Space> = Arc::new(SpinSpace::new(70)?);
    let config = MpsConfig { bond: Some(BOND), period: Some(1), noise: 0.5, ..Default::default() };
    let start = ProductState::from_angles(vec![[1.0, 0.3]; 70])?.into();
    let state = model(config, &start, &space, &chain(70, true))?;
    let tensors = state.tensors();
    let [re, im] = ["mps_entries.re", "mps_entries.im"]
        .map(|name| &tensors.iter().find(|tensor| tensor.name == name).unwrap().values);
    let entry = |is_up: bool, row: usize, column: usize| {
        let index = (usize::from(is_up) * BOND + row) * BOND + column;
        Complex::new(re[index], im[index])
    };
    let configurations = random_members(&*space, 20);
    for (x, value) in configurations.iter().zip(values(&state, &configurations)) {
        let diagonal_entry = |first: usize| {
            let mut row: [Complex; BOND] = std::array::from_fn(|column| f64::from(column == first).into());
            for site in 0..70 {
                let is_up = spin::is_up(x, site);
                row = std::array::from_fn(|column| (0..BOND).map(|k| row[k] * entry(is_up, k, column)).sum());
            }
            row[first]
        };
        let trace: Complex = (0..BOND).map(diagonal_entry).sum();
        assert!((value - trace).norm() < 1e-9 * trace.norm(), "{value} for {trace}");
        let mut walker = state.walker().unwrap();
        walker.reset(x);
        assert_agrees_around(&state, &mut *walker, x, 1e-9);
    }
    Ok(())
}

#[test]
fn without_noise_the_state_is_exactly_its_start() -> Result<()> {
    for (is_ring, charges) in [(false, false), (false, true), (true, false), (true, true)] {
        let lattice = chain(6, is_ring);
        for (space, start) in spaces_with_starts(&lattice)? {
            let state = model(MpsConfig { charges, ..Default::default() }, &start, &space, &lattice)?;
            let all = space.members(1000, "a test")?;
            let mut expected = vec![0; space.words()];
            state.start(&mut expected, &mut Streams::new(1).stream(0));
            for (x, value) in all.iter().zip(values(&state, &all)) {
                assert!((value.norm() - f64::from(x == expected)).abs() < 1e-12, "{space}: {value}");
            }
        }
    }
    Ok(())
}

#[test]
fn wider_bonds_leave_the_state_unchanged() -> Result<()> {
    for (period, charges) in [(None, false), (None, true), (Some(2), false), (Some(2), true)] {
        let lattice = chain(6, period.is_some());
        for (space, start) in spaces_with_starts(&lattice)? {
            let config = MpsConfig { bond: Some(3), period, charges, noise: 0.5, ..Default::default() };
            let narrow = model(config, &start, &space, &lattice)?;
            let widening = Widening::plan(&narrow.tensors(), &lattice, &*space, 400)?.unwrap();
            let tensors = widening.apply(&narrow.tensors(), &lattice, &*space, Streams::new(2))?;
            let wide = config.restore(&tensors, start, &*space, &lattice, &cpu()?)?.unwrap();
            let wide = Model::on_shared_space(space.clone(), wide)?;
            let added = wide.parameter_count() - narrow.parameter_count();
            assert!((1..=400).contains(&added), "{space}: {added}");
            let configurations = random_members(&*space, 200);
            let [before, after] = [narrow, wide].map(|state| values(&state, &configurations));
            assert!(before.iter().any(|value| value.norm() > 1e-4), "{space}");
            assert!(
                before.iter().zip(after).all(|(before, after)| (before - after).norm() < 1e-12),
                "{space}"
            );
        }
    }
    Ok(())
}

#[test]
fn the_derivatives_stay_finite_where_the_amplitude_underflows() -> Result<()> {
    // Each pair of misplaced spins takes a factor of the noise, so most amplitudes are far below the smallest float.
    let lattice = chain(200, true);
    let space: Arc<dyn Space> = Arc::new(SpinSpace::with_total_sz(200, 0.0)?);
    for charges in [false, true] {
        let config = MpsConfig { bond: Some(24), period: Some(2), charges, ..Default::default() };
        let mut state = model(config, &ProductState::neel(&lattice)?.into(), &space, &lattice)?;
        let tiny = |&entry: &f64| if entry == 0.0 { 1e-17 } else { entry };
        state.set_parameters(&Vec::from_iter(state.parameters().iter().map(tiny)))?;
        let mut configurations = random_members(&*space, 50);
        let far = configurations.push(&[0; 4]);
        (0..200)
            .filter(|&site| (site % 2 == 0) != (10..130).contains(&site))
            .for_each(|site| spin::flip(far, site));
        let jacobian = state.jacobian(&configurations)?;
        assert!(jacobian.amplitudes().iter().all(|amplitude| amplitude.factor.is_finite()));
        assert!(jacobian.amplitudes().iter().any(|amplitude| !amplitude.is_zero()));
    }
    Ok(())
}
