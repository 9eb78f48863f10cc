//! Stages, and what passes from one to the next.

use crate::workbench::{SMALL, Workbench};

fn with_stages(stages: &str) -> Workbench {
    Workbench::new(&format!("{}{stages}", &SMALL[..SMALL.find("[[stage]]").unwrap()]))
}

const SEARCH: &str = "[[stage]]\nkind = 'ground-state'\nsteps = 150\n";
const MEASURE: &str = "[[stage]]\nkind = 'measure'\nsamples = 2e4\n";

/// The critical Ising ring of four sites.
fn ground_energy() -> f64 {
    -2.0 / (std::f64::consts::PI / 8.0).sin()
}

#[test]
fn a_search_writes_each_step_and_a_measure_stage_one_row() {
    let bench = with_stages(&format!("{SEARCH}{MEASURE}"));
    bench.nqs("run in.toml --out run --set parameters.h=-1");
    bench.nqs("exact in.toml --out exact --set parameters.h=-1");
    let (run, exact) = (bench.series("run"), bench.series("exact"));
    assert!(run.curve(0, "energy").iter().map(|point| point.x).eq((0..=150).map(f64::from)));
    let [measured] = run.curve(1, "energy")[..] else { panic!("not one row") };
    assert!((measured.y - ground_energy()).abs() < 4.0 * measured.error + 1e-3);
    assert!((exact.curve(1, "energy")[0].y - ground_energy()).abs() < 1e-10);
}

#[test]
fn the_default_learning_rate_follows_the_scale_of_the_hamiltonian() {
    for scale in [1e-3, 1e3] {
        let bench = with_stages(SEARCH);
        bench.nqs(&format!(
            "run in.toml --out run --set parameters.h=-{scale} --set hamiltonian.terms.0.coefficient={scale}"
        ));
        assert!(
            (bench.summary("run")["energy"]["value"].as_f64().unwrap() / scale / ground_energy() - 1.0).abs()
                < 2e-3
        );
    }
}

#[test]
fn an_override_holds_for_its_own_stage_alone() {
    let bench = with_stages(&format!(
        "{MEASURE}parameters = {{ h = '2 * g', g = 1.5 }}\nsampling.kind = 'full-sum'\n{MEASURE}"
    ));
    bench.nqs("run in.toml --out run --set ansatz.noise=0");
    let series = bench.series("run");
    assert!((series.curve(0, "energy")[0].y - 12.0).abs() < 1e-10 && series.curve(0, "ess").is_empty());
    let second = series.curve(1, "energy")[0];
    assert!((second.y - 4.0).abs() < 4.0 * second.error);
}

#[test]
fn a_saved_state_loads_whole_and_a_real_one_into_a_complex_ansatz() {
    let bench = with_stages(&format!("{SEARCH}{MEASURE}sampling.kind = 'full-sum'\n"));
    bench.nqs("run in.toml --out real --set parameters.h=-1 --set ansatz.dtype=real");
    let reload = "in.toml --set parameters.h=-1 --set ansatz.load=real --set stage=[{kind='measure',sampling={kind='full-sum'}}]";
    let energy = |folder| bench.summary(folder)["energy"]["value"].as_f64().unwrap();
    for command in ["run", "exact"] {
        bench.nqs(&format!("{command} {reload} --out {command}"));
        assert!((energy(command) - energy("real")).abs() < 1e-12);
    }
    for (setting, cause) in [
        ("ansatz.alpha=3", "shape"),
        ("ansatz.sign=marshall", "Marshall"),
        ("ansatz.kind=dense", "tensor"),
        ("ansatz.load=in.toml", "cannot load"),
    ] {
        let outcome = bench.attempt(&format!("run {reload} --set {setting}"));
        assert!(outcome.status == 2 && outcome.stderr.contains(cause), "{}", outcome.stderr);
    }
}

#[test]
fn a_loaded_state_keeps_its_chains_inside_a_tiny_support() {
    let bench = with_stages(MEASURE);
    let settings = "--set lattice.size=13 --set ansatz.kind=dense --set sampling.burn_in=0";
    bench.nqs(&format!("run in.toml --out down {settings} --set ansatz.init=all-down"));
    bench.nqs(&format!("run in.toml --out again {settings} --set ansatz.load=down/state.safetensors"));
    assert_eq!(bench.summary("again")["energy"]["value"].as_f64().unwrap().round(), 13.0);
}

#[test]
fn a_loaded_state_brings_the_constants_that_define_it() {
    let measure = "--set stage=[{kind='measure',samples=2e4}] --threads 1";
    for (file, saving, loading, column) in [
        ("hooke_triplet.toml", "ansatz.length=2", "ansatz.length=0.5", "r12"),
        (
            "paper/fig6.toml",
            "ansatz={kind='dressed-rbm',init='even-parity',correlated=true} --set lattice.size=5",
            "ansatz={kind='dressed-rbm'} --set lattice.size=5",
            "energy",
        ),
    ] {
        let bench = Workbench::new(&crate::workbench::example(file));
        bench.nqs(&format!("run in.toml --out saved {measure} --set {saving}"));
        bench.nqs(&format!("run in.toml --out loaded {measure} --set {loading} --set ansatz.load=saved"));
        let [saved, loaded] = ["saved", "loaded"].map(|folder| bench.series(folder).curve(0, column)[0]);
        assert!(
            (saved.y - loaded.y).abs() < 4.0 * saved.error.hypot(loaded.error),
            "{saved:?} became {loaded:?}"
        );
    }
}
