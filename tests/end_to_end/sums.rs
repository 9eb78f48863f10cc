//! `copies`, and the other defaults of an evolution.

use crate::workbench::{SMALL, Workbench, example};

fn parameters(bench: &Workbench, settings: &str) -> u64 {
    bench.nqs(&format!("run in.toml --out run --force {settings}"));
    bench.summary("run")["parameters"].as_u64().unwrap()
}

#[test]
fn every_kind_can_be_summed_and_still_follows_a_quench() {
    let bench = Workbench::new(&SMALL.replace("time = 0.25", "time = 0.1"));
    for kind in
        ["rbm", "symmetric-rbm", "dressed-rbm", "jastrow", "gaussian", "dense", "cnn", "autoregressive"]
    {
        let one = parameters(&bench, &format!("--set ansatz.kind={kind} --set stage=[{{kind='measure'}}]"));
        bench.assert_follows_exact(&format!("--set ansatz.kind={kind} --set ansatz.copies=2"), 0.02);
        let added = bench.summary("run")["parameters"].as_u64().unwrap() - 2 * one;
        // A state that is not holomorphic counts a complex coefficient twice.
        assert!(added == 2 || added == 4, "{kind}: {added}");
    }
}

#[test]
fn a_users_module_and_particles_can_be_summed() {
    let bench = Workbench::new(&example("custom_ansatz.toml")).with_example("custom_ansatz");
    let search =
        "--set ansatz.hidden=4 --set stage=[{kind='ground-state',steps=80,sampling={kind='full-sum'}}]";
    assert_eq!(parameters(&bench, &format!("{search} --set ansatz.copies=3")), 3 * (58 + 1));
    bench.nqs(&format!("exact in.toml --out exact {search}"));
    assert!((bench.energy("run") / bench.energy("exact") - 1.0).abs() < 0.01);

    let bench = Workbench::new(&example("breathing.toml"));
    bench.nqs("run in.toml --out run --set ansatz.copies=2 --set stage.0.time=0.4");
    let radius = |t: f64| 5.0 / 3.0 * ((0.6 * t).cos().powi(2) + ((0.6 * t).sin() / 0.6).powi(2));
    bench.assert_curve("run", "r2", [4.0, 0.02], radius);
}

#[test]
fn the_default_sum_outlasts_one_rbm_of_its_size() {
    let bench = Workbench::new(&example("ising_quench_2d.toml"));
    let small =
        "--set lattice.size=[3,4] --set sampling={samples=1024,measure_samples=16384} --set stage.0.time=1.1";
    bench.assert_follows_exact(small, 0.008);
    bench
        .nqs(&format!("run in.toml --out one {small} --set ansatz.kind=symmetric-rbm --set ansatz.alpha=12"));
    assert!(bench.difference(["one", "exact"], "mx").0 > 2.0 * bench.difference(["run", "exact"], "mx").0);
}

#[test]
fn the_default_has_no_symmetry_that_a_stage_lacks() {
    let bench = Workbench::new(SMALL);
    let symmetry = |settings: &str| {
        bench.nqs(&format!("run in.toml --out run --force --set stage.0.time=0.01 {settings}"));
        bench.read("run/run.toml").contains("symmetry = \"translation\"")
    };
    assert!(symmetry(""));
    for settings in [
        "--set lattice.periodic=false",
        "--set parameters.h=1+i",
        "--set stage.1={kind='evolve',time=0.01,parameters={h='1+t*i'}}",
        "--set stage.1={kind='fit',target='neel'}",
        "--set ansatz.init=random",
        "--set regularizer.shift=1e-6",
    ] {
        assert!(!symmetry(settings), "{settings}");
    }
}

#[test]
fn a_saved_sum_loads_without_its_keys_and_repeats() {
    let bench = Workbench::new(SMALL);
    bench.nqs("run in.toml --out first");
    bench.nqs("run first/run.toml --out again");
    assert!(bench.results("first") == bench.results("again"));
    let exactly = "--set sampling.kind=full-sum --set stage=[{kind='measure'}]";
    let loaded = parameters(&bench, &format!("{exactly} --set ansatz={{load='first'}}"));
    assert_eq!(loaded, bench.summary("first")["parameters"]);
    let last = *bench.series("first").curve(0, "mx").last().unwrap();
    assert!((bench.series("run").curve(0, "mx")[0].y - last.y).abs() < 4.0 * last.error);
    bench.fails("check in.toml --set ansatz={load='first',copies=2}", 2, "copies");
    bench.fails("check in.toml --set ansatz.copies=0", 2, "copies");
}

#[test]
fn the_shift_rises_against_noise_and_stays_low_without() {
    let bench = Workbench::new(&SMALL.replace("size = 4", "size = 10"));
    let last_shift = |settings: &str| {
        bench.nqs(&format!(
            "run in.toml --out run --force --set stage.0.time=0.4 --set ansatz.kind=rbm {settings}"
        ));
        bench.series("run").curve(0, "shift").last().map(|last| last.y)
    };
    assert!(last_shift("--set sampling.kind=full-sum") < Some(1e-5));
    assert!(last_shift("--set sampling.samples=128") > Some(1e-4));
    assert_eq!(last_shift("--set regularizer.shift=1e-3"), None);
}
