//! States whose parts lie many spin flips apart.

use nqs::core::Streams;
use nqs::rand::RngExt;

use crate::schroedinger::{Coefficient, Word, assert_both_commands_solve};
use crate::workbench::Workbench;

/// Under the first term ⟨Z₀⟩ = −cos 2t. The second keeps single flips busy.
const FIVE_AT_ONCE: &str = "
lattice = { kind = 'chain', size = 7 }
hamiltonian.terms = [{ op = 'XYXXY', on = [[0, 2, 3, 4, 6]], coefficient = 'g' }, { op = 'X', on = [[1], [5]] }]
parameters.g = 1
observables.z = [{ op = 'Z', on = [[0]] }]
ansatz = { kind = 'dense', init = 'all-down' }
stage = [{ kind = 'evolve', time = 0.6, every = 0.1 }, { kind = 'measure', parameters.g = 0 }]
";

#[test]
fn the_default_moves_cross_a_support_also_once_its_term_is_switched_off() {
    let bench = Workbench::new(FIVE_AT_ONCE);
    bench.nqs("run in.toml --out run --threads 1");
    let end = bench.series("run").curve(1, "z")[0];
    assert!((end.y + 1.2_f64.cos()).abs() < 5.0 * end.error && end.error < 0.01, "{end:?}");
    assert!(bench.warnings("run").is_empty());
}

#[test]
fn own_moves_warn_if_they_miss_a_part_of_the_state_and_only_then() {
    let bench = Workbench::new(FIVE_AT_ONCE);
    let full = "--set ansatz.init=plus --set hamiltonian.terms.0.op=XYXXX";
    for (settings, misses) in
        [("{flip=1,double-flip=1}".to_owned(), true), (format!("{{flip=1}} {full}"), false)]
    {
        let outcome =
            bench.nqs(&format!("run in.toml --out run --force --threads 1 --set sampling.moves={settings}"));
        assert_eq!(bench.warnings("run").contains(&"support".to_owned()), misses, "{settings}");
        assert_eq!(outcome.stderr.contains("term-flip"), misses);
    }
}

#[test]
fn the_default_moves_cross_a_support_within_a_sector() {
    // The ground state of the first stage is ↑↑↑↓↓↓, which the second turns into ↓↓↓↑↑↑ and back.
    let bench = Workbench::new(
        "lattice = { kind = 'chain', size = 6 }
        space.total_sz = 0
        parameters = { h = 1, g = 0 }
        hamiltonian.terms = [
          { op = 'Z', on = [[0], [1], [2]], coefficient = '-h' },
          { op = 'PPPMMM + MMMPPP', on = [[0, 1, 2, 3, 4, 5]], coefficient = 'g' },
        ]
        observables.z = [{ op = 'Z', on = [[0]] }]
        ansatz.kind = 'dense'
        stage = [{ kind = 'ground-state' }, { kind = 'evolve', time = 1, every = 0.25, parameters = { h = 0, g = 1 } }]",
    );
    bench.nqs("run in.toml --out run --threads 1");
    for point in bench.series("run").curve(1, "z") {
        assert!((point.y - (2.0 * point.x).cos()).abs() < 5.0 * point.error + 2e-3, "{point:?}");
    }
    assert!(bench.warnings("run").is_empty(), "{}", bench.summary("run"));
}

#[test]
fn random_terms_that_flip_up_to_six_spins_agree_with_a_plain_integrator() {
    for seed in 0..6 {
        let stream = &mut Streams::new(seed).stream(0);
        let terms = [6, 3 + seed as usize % 3, 1].map(|length| {
            (
                Word::random(&['X', 'Y'], length, 8, stream),
                Coefficient::constant(stream.random_range(0.5..1.2)),
            )
        });
        assert_both_commands_solve(
            8,
            &terms,
            &Word { letters: "Z".into(), sites: vec![terms[0].0.sites[0]] },
        );
    }
}

#[test]
fn moves_that_cannot_apply_are_refused() {
    let bench = Workbench::new(FIVE_AT_ONCE);
    let conserving =
        "--set hamiltonian.terms=[{op='XX+YY',on='bonds'}] --set ansatz.init=random --set space.total_sz=0.5";
    for (moves, cause) in [("term-flip", "more than two spins"), ("flip-all", "leaves this sector")] {
        bench.fails(
            &format!("check in.toml {conserving} --set sampling.moves={{double-flip=1,{moves}=1}}"),
            2,
            cause,
        );
    }
}
