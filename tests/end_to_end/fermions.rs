//! Fermions on a lattice.

use std::f64::consts::{LN_2, TAU};

use nqs::core::Complex;

use crate::workbench::{EXACTLY, NEARLY, Workbench, example};

const HUBBARD: &str = r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", up = 3, down = 3 }
parameters.U = 4
hamiltonian.terms = [
  { op = "hop", on = "bonds", coefficient = -1 },
  { op = "double", on = "sites", coefficient = "U" },
]
observables.double = [{ op = "double", on = "sites", coefficient = "1/n" }]
ansatz = { init = "random" }
sampling.samples = 1024
stage = [{ kind = "ground-state" }]
"#;

/// The ground state of that ring, from Lieb and Wu's equations.
const HUBBARD_ENERGY: f64 = -3.668_706_178_872_96;

const FREE: &str = r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", particles = 2 }
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }]
observables.density = { each = { op = "n", on = "sites" } }
observables.s2 = { renyi2 = [0, 2] }
observables.echo = { overlap = "start" }
ansatz.init = { pattern = "110000" }
sampling.samples = 1024
stage = [{ kind = "evolve", time = 1, every = 0.25 }]
"#;

/// The amplitude to go from one site of the ring of 6 to another.
fn propagator(from: usize, to: usize, time: f64) -> Complex {
    let momenta = (0..6).map(|m| TAU * f64::from(m) / 6.0);
    momenta.map(|k| Complex::cis(k * (to as f64 - from as f64) + 2.0 * k.cos() * time) / 6.0).sum()
}

#[test]
fn free_fermions_follow_their_orbitals_across_the_boundary() {
    let bench = Workbench::new(FREE);
    for (settings, filled) in [
        ("", &[0, 1][..]),
        ("--set space.particles=3 --set ansatz.init=neel --set ansatz.kind=pfaffian", &[0, 2, 4]),
        ("--set ansatz.kind=dense", &[0, 1]),
    ] {
        let correlation = |i, j, time| -> Complex {
            filled.iter().map(|&from| propagator(from, i, time).conj() * propagator(from, j, time)).sum()
        };
        // tr ρ² = det(C² + (1 − C)²) for the correlations C within the part.
        let entropy = |time| {
            let (a, d, b) =
                (correlation(0, 0, time).re, correlation(2, 2, time).re, correlation(0, 2, time).norm());
            let levels = [1.0, -1.0].map(|sign| (a + d) / 2.0 + sign * b.hypot((a - d) / 2.0));
            -levels.iter().map(|p| (p * p + (1.0 - p).powi(2)).ln()).sum::<f64>()
        };
        for (command, allowed) in [("exact", EXACTLY), ("run", NEARLY)] {
            bench.nqs(&format!("{command} in.toml --out {command} --force --threads 1 {settings}"));
            for site in 0..6 {
                bench.assert_curve(command, &format!("density.{site}"), allowed, |time| {
                    correlation(site, site, time).re
                });
            }
            bench.assert_curve(command, "s2", allowed, entropy);
        }
        assert!(bench.difference(["run", "exact"], "echo").1 < 0.03 && entropy(1.0) > LN_2 / 2.0);
    }
    bench.nqs("run in.toml --out standard --set blur.q=0");
    assert!(
        bench.difference(["standard", "exact"], "density.0").1 > 0.3
            && !bench.warnings("standard").is_empty()
    );
}

#[test]
fn each_momentum_has_the_energy_of_its_lowest_levels() {
    let bench = Workbench::new(FREE);
    let level = |m: u32| -2.0 * (TAU * f64::from(m) / 6.0).cos();
    for (particles, momentum) in [2, 3].into_iter().flat_map(|particles| (0..4).map(move |m| (particles, m)))
    {
        let filled = |bits: u32| (0..6).filter(move |m| bits >> m & 1 == 1);
        let lowest = (0..64_u32)
            .filter(|&bits| bits.count_ones() == particles && filled(bits).sum::<u32>() % 6 == momentum)
            .map(|bits| filled(bits).map(level).sum::<f64>())
            .fold(f64::MAX, f64::min);
        let settings = format!(
            "--force --threads 1 --set space.particles={particles} --set space.momentum={momentum} --set ansatz={{}} \
             --set observables={{}} --set stage=[{{kind='ground-state'}}]"
        );
        for (command, tolerance) in [("exact", 1e-9), ("run", 0.01)] {
            bench.nqs(&format!("{command} in.toml --out {command} {settings}"));
            assert!(
                (bench.energy(command) - lowest).abs() < tolerance,
                "{command} {settings}: {}",
                bench.energy(command)
            );
        }
    }
}

#[test]
fn each_ansatz_comes_near_the_hubbard_ground_state_and_loads_again() {
    let bench = Workbench::new(HUBBARD);
    bench.nqs("exact in.toml --out exact");
    assert!((bench.energy("exact") - HUBBARD_ENERGY).abs() < 1e-8);
    for (settings, share) in [
        ("", 0.05),
        ("--set ansatz.kind=pfaffian --set ansatz.projection=translation", 0.02),
        ("--set ansatz.kind=backflow", 0.005),
        ("--set ansatz.copies=2 --set ansatz.init=neel", 0.05),
    ] {
        bench.nqs(&format!("run in.toml --out run --force --threads 1 --set stage.0.steps=200 {settings}"));
        let error = 1.0 - bench.energy("run") / HUBBARD_ENERGY;
        assert!((-0.002..share).contains(&error), "{settings}: {error}");
        assert!(error < 0.01 || !bench.warnings("run").is_empty(), "{settings}: {error}");
        let projection = if settings.contains("projection") { ",projection='translation'" } else { "" };
        bench.nqs(&format!("run in.toml --out loaded --force --set ansatz={{load='run'{projection}}} --set stage.0.kind=measure"));
        assert!((bench.energy("loaded") - bench.energy("run")).abs() < 0.05, "{settings}");
    }
}

#[test]
fn a_poor_state_warns_although_a_strong_repulsion_makes_its_error_look_small() {
    let bench = Workbench::new(&HUBBARD.replace("U = 4", "U = 30"));
    bench.nqs("exact in.toml --out exact");
    bench.nqs("run in.toml --out run --threads 1");
    assert!(1.0 - bench.energy("run") / bench.energy("exact") > 0.02);
    assert!(bench.warnings("run").contains(&"variance".to_owned()) && bench.warnings("exact").is_empty());
}

#[test]
fn a_users_backflow_beats_fixed_orbitals() {
    let bench = Workbench::new(&example("custom_backflow.toml")).with_example("custom_backflow");
    bench.nqs("run in.toml --out run --set lattice.size=6 --set space.up=3 --set space.down=3 --set stage.0.steps=150");
    assert!(1.0 - bench.energy("run") / HUBBARD_ENERGY < 0.02, "{}", bench.energy("run"));
}

#[test]
fn a_driven_quench_follows_the_exact_one_and_resumes_to_the_same_bytes() {
    let text = HUBBARD.replace("\"random\"", "{ pattern = \"ud\" }").replace("U = 4", "U = \"3 + sin(4*t)\"");
    let bench = Workbench::new(&text.replace("\"ground-state\"", "\"evolve\", time = 0.5, every = 0.05"));
    bench.assert_follows_exact("", 0.005);
    let mut child = bench.start("run in.toml --out broken --set checkpoint_seconds=0");
    bench.await_rows(&mut child, "broken", 4);
    child.kill().unwrap();
    child.wait().unwrap();
    bench.nqs("resume broken");
    assert!(bench.results("broken") == bench.results("run"));
}

#[test]
fn bad_input_is_refused_at_its_line() {
    let bench = Workbench::new(HUBBARD);
    for (change, cause, place) in [
        (["up = 3", "up = 7"], "7 fermions of spin up do not fit", "space"),
        (["up = 3, ", ""], "a number of fermions is missing", "space"),
        (["up = 3", "particles = 3"], "given twice, by `down` and by `particles`", "space"),
        (["kind = \"fermions\", ", ""], "belongs to a space of kind \"fermions\"", "space"),
        (["\"hop\"", "\"Sx Sx\""], "does not conserve the number of fermions of each spin", "Sx Sx"),
        (["\"hop\"", "\"cdag_up cdag_down + h.c.\""], "does not conserve", "cdag_up"),
        (["\"hop\"", "\"cdag_up c_up\""], "not Hermitian", "cdag_up"),
        (["\"hop\"", "\"c_up n\""], "odd number of fermion operators", "c_up"),
        (["\"hop\"", "\"XX + YY\""], "is a Pauli word", "XX"),
        (["\"hop\"", "\"cdag c + h.c.\""], "not an operator of fermions with spin", "cdag"),
        (["\"hop\"", "\"n\""], "acts on 1 site(s)", "\"n\""),
        (["init = \"random\"", "kind = \"rbm\""], "is for spins or bosons", "ansatz"),
        (["init = \"random\"", "kind = \"gaussian\""], "is for spins ½", "ansatz"),
        (["init = \"random\"", "sign = \"marshall\""], "does not apply to fermions", "ansatz"),
        (["\"random\"", "{ pattern = \"uud\" }"], "this start has 4 + 2 particles", "ansatz"),
        (["\"random\"", "{ pattern = \"10\" }"], "has no meaning", "ansatz"),
        (["\"random\"", "\"plus\""], "has no meaning", "ansatz"),
        (["samples = 1024", "moves = { exchange = 1 }"], "may not reach every configuration", "moves"),
    ] {
        bench.refuses(change, cause, place);
    }
}
