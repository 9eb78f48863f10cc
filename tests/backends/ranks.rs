//! The command under Open MPI's `mpirun`, on shared memory.

use crate::workbench::{Outcome, SMALL, Workbench};

fn mpirun(bench: &Workbench, ranks: usize, arguments: &str) -> Outcome {
    let launcher = format!(
        "mpirun -n {ranks} --oversubscribe --allow-run-as-root --timeout 200 --mca pml ob1 --mca btl self,vader \
         --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"
    );
    bench.launch(
        &launcher.split_whitespace().collect::<Vec<_>>(),
        &format!("run in.toml --threads 1 {arguments}"),
    )
}

#[test]
fn one_two_and_four_ranks_write_the_same_run_once() {
    let bench = Workbench::new(SMALL);
    // Seven chains; in parameter space, in sample space, and with the Jacobian on a device.
    let shared = "--set lattice.size=10 --set sampling.chains=7 --set sampling.samples=200 --set sampling.burn_in=1 \
                  --set sampling.measure_samples=200 --set stage.0.time=0.02 --set integrator.dt=0.01 \
                  --set regularizer.shift=1e-3 --set ansatz.noise=0.1 --force";
    for case in [
        "--backend flex --set ansatz.alpha=0.5",
        "--backend flex",
        "--backend ndarray --set ansatz.alpha=0.5",
    ] {
        bench.nqs(&format!("run in.toml --out 1 {shared} {case}"));
        for ranks in [2, 4] {
            let outcome = mpirun(&bench, ranks, &format!("--out {ranks} {shared} {case}"));
            assert!(
                outcome.status == 0 && outcome.stdout.matches("Finished").count() == 1,
                "{}",
                outcome.stderr
            );
            assert_eq!(bench.summary(&ranks.to_string())["ranks"], ranks);
            assert!(
                ["energy", "mx"]
                    .iter()
                    .all(|column| bench.difference(["1", &ranks.to_string()], column).1 < 1e-9)
            );
        }
    }
}

#[test]
fn an_error_on_one_rank_ends_them_all() {
    let bench = Workbench::new(SMALL);
    // Only the first rank looks at the folder.
    std::fs::create_dir(bench.path("taken")).unwrap();
    std::fs::write(bench.path("taken/series.csv"), "kept").unwrap();
    let outcome = mpirun(&bench, 3, "--backend flex --out taken");
    assert!(
        outcome.status == 2 && outcome.stderr.matches("already holds a run").count() == 1,
        "{}",
        outcome.stderr
    );
    assert_eq!(bench.read("taken/series.csv"), "kept");

    // Only the first rank writes, and it cannot write the state at the end of the stage.
    std::fs::create_dir_all(bench.path("blocked/.state.safetensors.partial")).unwrap();
    let outcome = mpirun(&bench, 2, "--backend flex --out blocked --set integrator.dt=0.1");
    assert!(outcome.status == 1 && outcome.stderr.contains("cannot write"), "{}", outcome.stderr);

    // Only the second rank lacks its file, or has another seed.
    for (second, message) in
        [("missing.toml", "on rank 1: cannot read"), ("in.toml --set seed=2", "the ranks differ")]
    {
        let program = env!("CARGO_BIN_EXE_nqs");
        let outcome =
            mpirun(&bench, 1, &format!("--backend flex : -n 1 {program} run --backend flex {second}"));
        assert!(outcome.status == 2 && outcome.stderr.contains(message), "{}", outcome.stderr);
    }
}
