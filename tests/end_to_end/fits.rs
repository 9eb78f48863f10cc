//! The `fit` stage.

use crate::workbench::{NEARLY, SMALL, Workbench};

fn with_stages(stages: &str) -> Workbench {
    let head = &SMALL[..SMALL.find("[[stage]]").unwrap()];
    Workbench::new(&format!("stage = [{stages}]\n{head}").replace("size = 4", "size = 6"))
}

fn infidelity(bench: &Workbench, stage: usize) -> f64 {
    bench.series("run").curve(stage, "infidelity")[0].y
}

#[test]
fn a_run_moves_to_another_ansatz_halfway() {
    for ansatz in ["{copies=3}", "{alpha=4}", "{kind='dense'}", "{kind='symmetric-rbm',alpha=4}"] {
        let evolve = "{kind='evolve',time=0.25,every=0.125}";
        let bench = with_stages(&format!("{evolve}, {{kind='fit',ansatz={ansatz}}}, {evolve}"));
        bench.assert_follows_exact("--set ansatz.kind=rbm", 0.02);
        assert!(infidelity(&bench, 1) < 2e-3 && bench.warnings("run").is_empty(), "{ansatz}");
        assert_ne!(bench.summary("run")["parameters"], 6 + 12 + 72);
        bench.nqs("run run/run.toml --out again");
        assert!(bench.results("run") == bench.results("again"), "{ansatz}");
    }
}

#[test]
fn a_run_resumes_and_loads_with_the_ansatz_that_it_has_moved_to() {
    let bench = with_stages("{kind='fit',ansatz={kind='dense'}}, {kind='evolve',time=0.2,every=0.1}");
    bench.nqs("run in.toml --out whole");
    bench.nqs("run in.toml --out broken --set stage.1.time=0.1");
    bench.nqs("resume broken --set stage.1.time=0.2");
    assert!(bench.results("broken") == bench.results("whole"));
    bench.nqs("run in.toml --out run --set ansatz={load='whole'} --set stage=[{kind='measure'}]");
    assert_eq!(bench.summary("run")["parameters"], 64);
}

#[test]
fn other_ansatze_start_from_a_product_state() {
    for kind in ["rbm", "jastrow", "dense"] {
        for (target, z) in [("'neel'", 1.0), ("{theta='0.5+i',phi=1}", 0.5_f64.cos())] {
            let bench = with_stages(&format!("{{kind='fit',target={target},infidelity=1e-4}}"));
            let first_spin = "--set observables.z=[{op='Z',on=[[0]]}]";
            bench.nqs(&format!("run in.toml --out run --set ansatz.kind={kind} {first_spin}"));
            assert!(infidelity(&bench, 0) < 2e-3, "{kind} to {target}: {}", infidelity(&bench, 0));
            bench.assert_curve("run", "z", NEARLY, |_| z);
        }
    }
}

#[test]
fn a_fit_that_cannot_succeed_reports_its_true_infidelity_and_warns() {
    // The nearest invariant state is the sum of both Néel states.
    let bench = with_stages("{kind='fit',target='neel'}, {kind='evolve',time=0.1,every=0.05}");
    bench.nqs("run in.toml --out run --set ansatz.kind=symmetric-rbm --set sampling.samples=4096");
    assert!(infidelity(&bench, 0) > 0.45 && bench.warnings("run").contains(&"fit".to_owned()));
    assert_eq!(bench.summary("run")["trusted_until"][1], 0.0);
}

#[test]
fn a_saved_state_is_a_target_and_its_overlap_agrees_with_the_infidelity() {
    let bench = with_stages("{kind='fit',target='saved'}");
    bench.nqs("run in.toml --out saved --set stage=[{kind='evolve',time=0.6,every=0.6}]");
    let settings =
        "--set ansatz.kind=jastrow --set observables.f={overlap='saved'} --set sampling.samples=4096";
    bench.nqs(&format!("run in.toml --out run {settings}"));
    let overlap = bench.series("run").curve(0, "f")[0];
    assert!(overlap.y > 0.5 && overlap.y < 0.99, "{overlap:?}");
    assert!((1.0 - overlap.y - infidelity(&bench, 0)).abs() < 0.1 * (1.0 - overlap.y) + 4.0 * overlap.error);
}

#[test]
fn a_fit_that_makes_no_sense_is_refused() {
    for (stage, cause) in [
        ("{kind='fit'}", "nothing to do"),
        ("{kind='fit',target='nowhere'}", "nowhere"),
        ("{kind='fit',target={pattern='uudd'}}", "pattern"),
        ("{kind='fit',ansatz={alpa=3}}", "alpha"),
        ("{kind='fit',ansatz={sign='marshall'}}", "keeps the sign"),
        ("{kind='fit',ansatz={dtype='real'}}, {kind='evolve',time=1}", "real"),
        ("{kind='fit',target='neel',infidelity=-1}", "infidelity"),
    ] {
        with_stages(stage).fails("check in.toml", 2, cause);
    }
}
