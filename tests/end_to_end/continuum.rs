//! Particles in the continuum, against closed forms.

use crate::workbench::{Workbench, example};

fn final_energy(run_file: &str, settings: &str) -> f64 {
    let bench = Workbench::new(run_file);
    bench.nqs(&format!("run in.toml --out run --threads 1 {settings}"));
    bench.summary("run")["energy"]["value"].as_f64().unwrap()
}

#[test]
fn hookes_atom_has_its_exact_energies_with_either_spin() {
    let hooke = example("hooke_triplet.toml");
    assert!((final_energy(&hooke, "") - 1.25).abs() < 2e-4);
    let singlet = "--set particles.up=1 --set particles.down=1 --set parameters.omega=0.5 --set sampling.samples=512 --set blur.kernel=gaussian";
    assert!((final_energy(&hooke, singlet) - 2.0).abs() < 2e-4);
}

#[test]
fn six_interacting_fermions_in_a_trap_reach_the_closed_form() {
    assert!(
        (final_energy(&example("trapped_fermions.toml"), "--set sampling.samples=512") / 35.5 - 1.0).abs()
            < 1e-4
    );
}

#[test]
fn a_cloud_breathes_after_a_change_of_its_trap() {
    let bench = Workbench::new(&example("breathing.toml"));
    bench.nqs("run in.toml --out run --threads 1 --set stage.0.every=0.5");
    let points = bench.series("run").curve(0, "r2");
    assert_eq!(points.len(), 13);
    for point in points {
        let exact = 5.0 / 3.0 * ((0.6 * point.x).cos().powi(2) + ((0.6 * point.x).sin() / 0.6).powi(2));
        assert!(
            (point.y - exact).abs() < 4.5 * point.error && point.error < 0.02 * exact,
            "{point:?} for {exact}"
        );
    }
}

#[test]
fn the_hydrogen_atom_and_a_particle_in_a_periodic_potential_have_their_energies() {
    let run_file = |particles: &str, potential: &str| {
        format!(
            "particles = {particles}\nhamiltonian.terms = [{{ op = 'kinetic' }}, {{ op = '{potential}', on = 'particles' }}]\n\
             ansatz.extra_shells = 3\nsampling.samples = 1024\n[[stage]]\nkind = 'ground-state'\nsteps = 600\n"
        )
    };
    assert!(
        (final_energy(&run_file("{ dimensions = 3, up = 1 }", "-1/r"), "--set ansatz.extra_shells=0") + 0.5)
            .abs()
            < 2e-3
    );
    // Mathieu's equation at q = 1 has a₀ = −0.45513860 (Abramowitz and Stegun, table 20.1), and E = a₀/2.
    let ring = run_file("{ dimensions = 1, down = 1, box = 3.141592653589793 }", "cos(2*x)");
    assert!((final_energy(&ring, "--set stage.0.learning_rate=0.05") + 0.455_138_60 / 2.0).abs() < 1e-4);
}

#[test]
fn each_guide_can_be_chosen_in_a_run_file_and_repeats_from_run_toml() {
    let bench = Workbench::new(
        &example("breathing.toml").replace("\"evolve\"\ntime = 6.0\nevery = 0.2", "\"measure\""),
    );
    for guide in [
        "{kind='power',alpha=1}",
        "{kind='local-energy',energy=3.4,epsilon=1}",
        "{kind='node-distance',epsilon=0.3}",
    ] {
        bench.nqs(&format!("run in.toml --out run --force --threads 1 --set stage.0.sampling.guide={guide}"));
        let (r2, ess) = (bench.series("run").curve(0, "r2")[0], bench.series("run").curve(0, "ess")[0].y);
        assert!((r2.y - 5.0 / 3.0).abs() < 4.5 * r2.error && ess < 0.99, "{guide}: {r2:?}");
        bench.nqs("run run/run.toml --out again --force --threads 2");
        assert_eq!(bench.read("run/series.csv"), bench.read("again/series.csv"));
    }
}

#[test]
fn a_power_guide_on_spins_keeps_the_exact_curve() {
    Workbench::new(crate::workbench::SMALL).assert_follows_exact("--set sampling.guide={kind='power',alpha=1} --set ansatz.init=random --set ansatz.noise=0.3 --set sampling.measure_samples=1e5", 0.01);
}

#[test]
fn what_cannot_apply_to_particles_or_to_spins_is_refused() {
    let (particles, spins) =
        (Workbench::new(&example("breathing.toml")), Workbench::new(crate::workbench::SMALL));
    for (bench, setting, cause) in [
        (&particles, "blur.kernel=hamiltonian", "cannot blur particles"),
        (&particles, "blur.epsilon=0", "`epsilon` is 0"),
        (&particles, "blur.epsilon=-0.1", "above 0"),
        (&particles, "blur.q_mask=0.1", "does not apply"),
        (&particles, "ansatz.kind=rbm", "for spins"),
        (&particles, "sampling.kind=full-sum", "a full sum"),
        (&particles, "particles.dimensions=4", "1, 2 or 3"),
        (&particles, "particles.box=[1,2,3]", "3 entries"),
        (&particles, "hamiltonian.terms.1.op=z^2", "`z`"),
        (&particles, "hamiltonian.terms.1.op=sqrt(x)", "not finite"),
        (&particles, "hamiltonian.terms.1.on=bonds", "not a choice of particles"),
        (&particles, "hamiltonian.terms.0.coefficient=-1", "kinetic"),
        (&particles, "sampling.guide={kind='power',alpha=1} --set blur.q=0.5", "cannot be blurred"),
        (&spins, "blur.kernel=coordinate", "cannot blur spins"),
        (&spins, "ansatz.kind=slater-jastrow", "for particles"),
        (&spins, "sampling.guide={kind='node-distance',epsilon=0.1}", "no distance"),
        (&spins, "blur.q_mask=0.5", "below 1"),
    ] {
        let outcome = bench.attempt(&format!("run in.toml --set {setting}"));
        assert!(outcome.status == 2 && outcome.stderr.contains(cause), "{setting}: {}", outcome.stderr);
    }
    assert!(particles.attempt("exact in.toml").stderr.contains("no exact solver"));
}
