//! No default carries a unit.

use crate::workbench::Workbench;

/// Runs the file that `text` gives for each of `scales`, and checks that `column` and the steps do not depend on it.
fn assert_same_in_all_units(scales: [f64; 3], column: &str, text: impl Fn(f64) -> String) {
    let [first, others @ ..] = scales.map(|scale| {
        let bench = Workbench::new(&text(scale));
        bench.nqs("run in.toml --out run --threads 1");
        assert!(bench.warnings("run").is_empty(), "{scale}: {}", bench.summary("run"));
        let series = bench.series("run");
        let of_stage = |stage| {
            (series.curve(stage, "step").pop().unwrap().y, series.curve(stage, column).pop().unwrap())
        };
        series.stages().into_iter().map(of_stage).collect::<Vec<_>>()
    });
    for ((steps, end), (usual_steps, usual_end)) in others.iter().flat_map(|other| other.iter().zip(&first)) {
        assert!((steps / usual_steps - 1.0).abs() <= 0.2, "{steps} steps for {usual_steps}");
        assert!(
            (end.y - usual_end.y).abs() <= 5.0 * end.error.hypot(usual_end.error),
            "{end:?} for {usual_end:?}"
        );
    }
}

#[test]
fn spins_take_the_same_steps_in_any_unit_of_energy() {
    assert_same_in_all_units([1.0, 3.7e-6, 1e9], "mx", |unit| {
        let time = 0.2 / unit;
        format!(
            "lattice = {{ kind = 'chain', size = 4 }}
            parameters = {{ J = {unit:e}, h = '2 * J' }}
            hamiltonian.terms = [{{ op = 'ZZ', on = 'bonds', coefficient = '-J' }}, {{ op = 'X', on = 'sites', coefficient = 'h' }}]
            observables.mx = [{{ op = 'X', on = 'sites', coefficient = '1/n' }}]
            sampling.samples = 1024
            stage = [
              {{ kind = 'ground-state' }},
              {{ kind = 'evolve', time = {:e}, every = {:e} }},
              {{ kind = 'evolve', time = {time:e}, every = {time:e}, parameters.h = 'J * (1 + step(J*t - 0.1))' }},
              {{ kind = 'evolve', time = {time:e}, every = {time:e}, parameters.h = 'J', integrator.kind = 'heun' }},
            ]",
            4.0 * time,
            4.0 * time
        )
    });
}

#[test]
fn particles_take_the_same_steps_in_any_unit_of_length() {
    // With this mass, energies and times are the same for every length.
    for (space, potential) in
        [("dimensions = 2", "w^2 * r^2 / 2 / L^2"), ("dimensions = 1, box = BOX", "w * cos(2*x/L)")]
    {
        assert_same_in_all_units([1.0, 1e-6, 2.9e9], "spread", |length| {
            let space = space.replace("BOX", &format!("{:e}", std::f64::consts::PI * length));
            format!(
                "particles = {{ {space}, up = 1, down = 1 }}
                parameters = {{ L = {length:e}, w = 1 }}
                hamiltonian.terms = [{{ op = 'kinetic', coefficient = 'L^2' }}, {{ op = '{potential}', on = 'particles' }}]
                observables.spread = [{{ op = 'r^2 / L^2', on = 'particles' }}]
                sampling.samples = 512
                stage = [{{ kind = 'ground-state' }}, {{ kind = 'evolve', time = 0.3, every = 0.3, parameters.w = 1.3 }}]"
            )
        });
    }
}

#[test]
fn a_start_that_is_far_from_the_systems_length_gets_a_note() {
    let bench = Workbench::new(&crate::workbench::example("breathing.toml"));
    assert!(bench.nqs("check in.toml").stderr.is_empty());
    assert!(bench.nqs("check in.toml --set parameters.omega=1e6").stderr.contains("about 1.0e-3"));
}

#[test]
fn a_plot_names_the_power_of_ten_of_a_tiny_or_huge_axis() {
    let bench = Workbench::new(crate::workbench::SMALL);
    let scaled = "--set parameters.h=1e-20 --set hamiltonian.terms.0.coefficient=h --set stage=[{kind='evolve',time=2e19}]";
    bench.nqs(&format!("exact in.toml --out exact {scaled}"));
    let plot = bench.read("exact/plot.svg");
    assert!(plot.contains(">energy / 1e-21<") && plot.contains(">t / 1e18<") && plot.contains(">mx<"));
}
