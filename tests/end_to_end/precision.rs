//! The key `precision`.

use crate::workbench::{Workbench, example};

const SPINS: &str = r#"
lattice = { kind = "chain", size = 6 }
hamiltonian.terms = [{ op = "ZZ", on = "bonds" }, { op = "X", on = "sites", coefficient = -1 }]
sampling.samples = 256
stage = [{ kind = "ground-state", steps = 6, learning_rate = 0.02, regularizer.shift = 0.01 }]
"#;

const FERMIONS: &str = "--set space={kind='fermions',up=2,down=2} \
    --set hamiltonian.terms=[{op='hop',on='bonds',coefficient=-1},{op='double',on='sites',coefficient=4}]";

fn precision(bench: &Workbench, settings: &str) -> String {
    bench.nqs(&format!("run in.toml --out run --force {settings}"));
    let precision = bench.summary("run")["precision"].as_str().unwrap().to_owned();
    assert!(bench.read("run/run.toml").contains(&format!("precision = \"{precision}\"")));
    precision
}

#[test]
fn every_kind_takes_the_same_steps_in_both_precisions() {
    let bench = Workbench::new(SPINS);
    let of_spins = ["rbm", "symmetric-rbm", "dressed-rbm", "jastrow", "cnn", "transformer", "autoregressive"]
        .into_iter()
        .chain(["gaussian", "dense", "mps"])
        .map(|kind| format!("--set ansatz.kind={kind}"));
    let of_fermions = ["slater-jastrow", "pfaffian", "backflow", "pair-product"]
        .map(|kind| format!("{FERMIONS} --set ansatz.kind={kind}"));
    let combined = [
        "--set ansatz={kind='cnn',copies=2,projection='spin-flip'}".to_owned(),
        "--set space.total_sz=0 --set hamiltonian.terms.1={op='XX+YY',on='bonds'} \
         --set ansatz={kind='pair-product',times={kind='cnn'}}"
            .to_owned(),
    ];
    for settings in of_spins.chain(of_fermions).chain(combined) {
        for precision in ["f32", "f64"] {
            let full_sum = "--set sampling={kind='full-sum'} --force";
            bench.nqs(&format!(
                "run in.toml --out {precision} {full_sum} {settings} --set precision={precision}"
            ));
            assert_eq!(bench.summary(precision)["precision"], precision);
        }
        let difference = bench.difference(["f32", "f64"], "energy").1;
        assert!(difference > 0.0 && difference < 2e-4, "{settings}: {difference}");
    }
}

#[test]
fn only_a_sampled_search_with_a_deep_network_is_in_single_precision_by_default() {
    let bench = Workbench::new(SPINS);
    let quench = "--set stage=[{kind='ground-state',steps=1},{kind='evolve',time=0.001}]";
    for (settings, expected) in [
        ("--set ansatz.kind=cnn".to_owned(), "f32"),
        ("--set ansatz.kind=transformer".to_owned(), "f32"),
        (format!("{FERMIONS} --set ansatz.kind=backflow"), "f32"),
        ("--set ansatz.kind=rbm".to_owned(), "f64"),
        ("--set ansatz.kind=cnn --set precision=f64".to_owned(), "f64"),
        ("--set ansatz.kind=cnn --set sampling={kind='full-sum'}".to_owned(), "f64"),
        (format!("--set ansatz.kind=cnn {quench}"), "f64"),
    ] {
        assert_eq!(precision(&bench, &settings), expected, "{settings}");
    }
}

#[test]
fn a_run_that_was_stored_without_the_key_stays_in_double_precision() {
    let bench = Workbench::new(SPINS);
    bench.nqs("run in.toml --out old --set ansatz.kind=cnn --set precision=f64");
    std::fs::write(bench.path("in.toml"), bench.read("old/run.toml").replace("precision = \"f64\"", ""))
        .unwrap();
    assert_eq!(precision(&bench, ""), "f64");
    assert!(bench.results("run") == bench.results("old"));
}

#[test]
fn a_search_in_single_precision_resumes_to_the_same_bytes_and_its_state_loads_in_double() {
    let bench = Workbench::new(SPINS);
    let settings = "--set ansatz.kind=transformer --set lattice.size=20 --set stage.0.momentum=0.9";
    bench.nqs(&format!("run in.toml --out whole --threads 1 {settings} --set stage.0.steps=8"));
    bench.nqs(&format!("run in.toml --out parts --threads 2 {settings} --set stage.0.steps=3"));
    bench.nqs("resume parts --set stage.0.steps=8");
    assert!(bench.results("parts")[1] == bench.results("whole")[1]);

    for precision in ["f32", "f64"] {
        let measure = "--set ansatz.load=whole --set stage=[{kind='measure'}]";
        bench.nqs(&format!("run whole/run.toml --out {precision} {measure} --set precision={precision}"));
    }
    assert!((bench.energy("f32") - bench.energy("f64")).abs() < 1e-3);
}

#[test]
fn particles_and_unknown_precisions_are_refused() {
    let bench = Workbench::new(&example("trapped_fermions.toml"));
    bench.fails("check in.toml --set precision=f32", 2, "particles need double precision");
    bench.fails("check in.toml --set precision=f16", 2, "f32");
}
