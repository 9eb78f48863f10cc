//! Sectors of momentum and of spin flip.

use std::f64::consts::TAU;

use crate::workbench::{EXACTLY, NEARLY, Workbench};

/// H = 2 Σ S·S on six sites, whose levels have closed forms.
const RING: &str = r#"
lattice = { kind = "chain", size = 6 }
space.total_sz = 0
space.momentum = 3
hamiltonian.terms = [{ op = "XX + YY + ZZ", on = "bonds", coefficient = 0.5 }]
sampling.samples = 512
stage = [{ kind = "ground-state" }]
"#;

/// Checks that exact diagonalisation and a search both find the `expected` energy, and returns the warnings of both.
fn check_lowest_level(bench: &Workbench, space: &str, expected: f64) -> Vec<String> {
    let mut warnings = Vec::new();
    for (command, tolerance) in [("exact", 1e-9), ("run", 3e-3)] {
        bench.nqs(&format!("{command} in.toml --out out --force --threads 1 --set space={space}"));
        let energy = bench.energy("out");
        assert!((energy - expected).abs() < tolerance, "{command} {space}: {energy}");
        warnings.extend(bench.warnings("out"));
    }
    warnings
}

#[test]
fn a_magnon_has_the_energy_of_its_momentum_and_its_direction() {
    // T moves the one spin up from i to i + 1, so T|ψ⟩ = exp(ik)|ψ⟩ has ψᵢ = exp(−ik·i). XY − YX gives ⟨i|H|i + 1⟩ = 2i.
    let bench = Workbench::new(
        &RING.replace("\"XX + YY + ZZ\"", "\"XX + YY + XY - YX\"").replace("total_sz = 0", "total_sz = -2"),
    );
    for m in -1..5 {
        let k = TAU * f64::from(m) / 6.0;
        for command in ["exact", "run"] {
            bench.nqs(&format!("{command} in.toml --out out --force --threads 1 --set space.momentum={m}"));
            assert!(
                (bench.energy("out") - 2.0 * (k.cos() + k.sin())).abs() < 1e-7,
                "{command} {m}: {}",
                bench.energy("out")
            );
        }
    }
}

#[test]
fn each_sector_of_a_heisenberg_ring_has_its_own_lowest_level() {
    let bench = Workbench::new(RING);
    for (space, expected) in [
        ("{total_sz=0,momentum=3}", -2.0 - 13_f64.sqrt()),
        ("{total_sz=0,momentum=0}", -2.0 - 5_f64.sqrt()),
        ("{total_sz=0,momentum=2}", -(1.0 + 17_f64.sqrt()) / 2.0),
        ("{total_sz=0,spin_flip=1}", -2.0 - 5_f64.sqrt()),
        ("{momentum=3,spin_flip=-1}", -2.0 - 13_f64.sqrt()),
    ] {
        let warnings = check_lowest_level(&bench, space, expected);
        assert!(warnings.is_empty(), "{space}: {warnings:?}");
    }
}

#[test]
fn a_long_imaginary_time_stays_in_the_sector() {
    let bench = Workbench::new(RING);
    bench.nqs("exact in.toml --out out --set space.momentum=2 --set stage=[{kind='evolve',time=200,every=200,imaginary=true}]");
    assert!((bench.energy("out") + (1.0 + 17_f64.sqrt()) / 2.0).abs() < 1e-9);
}

#[test]
fn a_projected_neel_state_has_both_of_its_images() {
    let bench = Workbench::new(RING);
    let settings = "--set ansatz.init=neel --set stage=[{kind='evolve',time=0.2,every=0.1}] --set observables.z=[{op='Z',on=[[0]]}]";
    for (command, allowed) in [("exact", EXACTLY), ("run", NEARLY)] {
        assert!(
            bench
                .nqs(&format!("{command} in.toml --out {command} --threads 1 {settings}"))
                .stderr
                .contains("its part there")
        );
        bench.assert_curve(command, "z", allowed, |_| 0.0);
        bench.assert_curve(command, "energy", [allowed[0], 3.0 * allowed[1]], |_| -3.0);
    }
}

#[test]
fn a_state_of_a_sector_resumes_and_loads_only_as_itself() {
    let bench = Workbench::new(RING);
    bench.nqs("run in.toml --out whole --threads 1 --set stage.0.steps=40");
    bench.nqs("run in.toml --out parts --threads 1 --set stage.0.steps=20");
    bench.nqs("resume parts --threads 1 --set stage.0.steps=40");
    assert_eq!(bench.results("parts")[1], bench.results("whole")[1]);
    let load = "--set ansatz.load=whole --set stage=[{kind='measure'}]";
    bench.nqs(&format!("exact in.toml --out loaded {load}"));
    let error = bench.summary("whole")["energy"]["error"].as_f64().unwrap();
    assert!((bench.energy("loaded") - bench.energy("whole")).abs() < 5.0 * error + 1e-9);
    bench.fails(&format!("check in.toml {load} --set space={{total_sz=0}}"), 2, "saved in a sector");
}

#[test]
fn a_sector_that_is_empty_or_not_conserved_is_refused_at_its_line() {
    let bench = Workbench::new(RING);
    let with_term = |term: &str| format!("0.5 }}, {term}]");
    for (change, cause, place) in [
        (["total_sz = 0", "total_sz = 3"], "the sector is empty", "space.momentum"),
        (["total_sz = 0", "total_sz = 1\nspace.spin_flip = 1"], "keeps only total_sz = 0", "space.spin_flip"),
        (["momentum = 3", "spin_flip = 0"], "no eigenvalue 0", "space.spin_flip"),
        (["momentum = 3", "momentum = [1, 2]"], "has 2 entries", "space.momentum"),
        (["size = 6", "size = 6, periodic = false"], "no translations", "space.momentum"),
        (
            ["0.5 }]", &with_term("{ op = \"Z\", on = [[0]], coefficient = 1e-3 }")],
            "changes under a translation",
            "space.momentum",
        ),
        (["0.5 }]", "\"1e-23 * (1 + i)\" }]"], "changes under a translation", "space.momentum"),
        (["sampling", "ansatz.init = \"plus\"\nsampling"], "no weight in the sector", "ansatz.init"),
        (
            [
                "sampling",
                "ansatz.kind = \"symmetric-rbm\"\nspace.spin_flip = 1\nansatz.sign = \"none\"\nsampling",
            ],
            "no weight in the sector",
            "ansatz.kind",
        ),
    ] {
        bench.refuses(change, cause, place);
    }
    let pulse = "{op='Z',on=[[0]],coefficient='step(t-0.3)*step(0.301-t)'}";
    bench.fails(
        &format!("check in.toml --set hamiltonian.terms.1={pulse} --set stage=[{{kind='evolve',time=1}}]"),
        2,
        "changes under",
    );
}

#[test]
fn the_sectors_of_a_rotation_and_a_reflection_have_the_levels_of_a_plaquette() {
    // H = 4 S₁₃·S₂₄ on a square. Its two singlets have −8 and 0, and its triplets −4, 0 and 0.
    let bench = Workbench::new(
        &RING.replace("0.5", "1").replace("\"chain\", size = 6", "\"square\", size = 2, periodic = false"),
    );
    for (space, expected) in [
        ("{total_sz=0,rotation=0}", -8.0),
        ("{total_sz=0,rotation=2}", -4.0),
        ("{total_sz=0,rotation=1}", 0.0),
        ("{total_sz=0,rotation=2,reflection=1}", 0.0),
        ("{total_sz=0,rotation=2,reflection=-1}", -4.0),
    ] {
        assert_eq!(check_lowest_level(&bench, space, expected), [""; 0], "{space}");
    }
}
