//! The examples that add an ansatz to the command, and a kernel to the sampler.

use nqs::cli::Job;
use nqs::prelude::*;

use crate::workbench::{SMALL, Workbench, example};

fn bench() -> Workbench {
    Workbench::new(&example("custom_ansatz.toml")).with_example("custom_ansatz")
}

#[test]
fn a_registered_ansatz_of_stock_layers_follows_the_exact_quench() {
    assert!(example("custom_ansatz.rs").lines().count() <= 60);
    bench()
        .assert_follows_exact("--set stage.0.steps=150 --set stage.1.time=0.3 --set ansatz.hidden=8", 0.02);
}

#[test]
fn a_registered_ansatz_is_seeded_saved_loaded_and_projected_like_any_other() {
    let bench = bench();
    let short = "--set stage.0.steps=3 --set stage.1.time=0.01 --set ansatz.hidden=4e0";
    bench.nqs(&format!("run in.toml --out a --threads 2 {short}"));
    bench.nqs("run a/run.toml --out b --threads 1");
    bench.nqs("run a/run.toml --out c --set seed=2");
    assert!(bench.read("a/series.csv") == bench.read("b/series.csv"));
    assert!(bench.read("a/series.csv") != bench.read("c/series.csv"));
    bench.nqs("run a/run.toml --out d --set ansatz.load=a --set ansatz.projection=translation");
    assert_eq!(bench.summary("d")["parameters"], 28 + 20 + 10);
    assert!(bench.series("d").curve(0, "energy")[0].y < bench.series("a").curve(0, "energy")[0].y - 0.2);
}

#[test]
fn mistakes_in_its_keys_are_pointed_at() {
    for (settings, message) in [
        ("ansatz.hiden=3", "did you mean `hidden`?"),
        ("ansatz.alpha=3", "unknown key `alpha`"),
        ("ansatz.hidden=wide", "`ansatz.hidden` has a value of the wrong kind"),
        ("ansatz.kind=perceptrn", "did you mean `perceptron`?"),
        ("sampling.kind=direct", "cannot be sampled directly"),
    ] {
        let outcome = bench().attempt(&format!("run in.toml --set {settings}"));
        let says = |part: &str| outcome.stderr.contains(part);
        assert!(outcome.status == 2 && says(message) && says("--set"), "{}", outcome.stderr);
    }
}

/// `noise` is a key of all built-in kinds, and `alpha` one of some.
#[derive(serde::Serialize, serde::Deserialize)]
struct Keys {
    copies: usize,
    noise: usize,
    alpha: usize,
}

fn sized(keys: &Keys, c: &Context) -> nqs::Result<impl Ansatz + use<>> {
    let alpha = (keys.copies * keys.noise * keys.alpha) as f64;
    RbmConfig { alpha, ..Default::default() }.init(c.spins()?, c.streams(), c.device())
}

#[test]
fn a_users_name_and_keys_win_over_the_built_in_ones() {
    for name in ["transformer", "rbm", "cnn"] {
        let keys = format!("kind = \"{name}\"\ncopies = 2\nnoise = 3\nalpha = 1");
        let bench = Workbench::new(&SMALL.replace("init = \"plus\"", &keys));
        let job =
            |path| Job::new(bench.path(path)).registry(Registry::default().ansatz(name, sized)).quiet(true);
        job("in.toml").set("stage.0.time=0.01").out(bench.path("run")).run().unwrap();
        job("run").set("stage.0.time=0.02").resume().unwrap();
        assert_eq!(bench.summary("run")["parameters"], 4 + 24 + 4 * 24);
    }
}

#[test]
fn a_name_cannot_be_registered_twice() {
    let bench = Workbench::new(SMALL);
    let registry = Registry::default().ansatz("mine", sized).ansatz("mine", sized);
    let failure = Job::new(bench.path("in.toml")).registry(registry).check();
    assert!(failure.unwrap_err().to_string().contains("two ansätze have the name \"mine\""));
}

#[test]
fn a_users_kernel_follows_the_exact_curve_where_standard_sampling_does_not() {
    let printed = Workbench::new("").with_example("custom_kernel").nqs("").stdout;
    let errors: Vec<f64> =
        printed.lines().last().unwrap().split(' ').filter_map(|word| word.parse().ok()).collect();
    assert!(errors[0] > 0.2 && errors[1] < 0.02, "{printed}");
}
