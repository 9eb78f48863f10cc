//! The command under Open MPI's `mpirun`, on shared memory.

use crate::workbench::{Outcome, SMALL, Workbench, example};

fn mpirun(bench: &Workbench, ranks: usize, arguments: &str) -> Outcome {
    launch(bench, ranks, &format!("run in.toml --threads 1 {arguments}"))
}

fn launch(bench: &Workbench, ranks: usize, arguments: &str) -> Outcome {
    let launcher = format!(
        "mpirun -n {ranks} --oversubscribe --allow-run-as-root --timeout 200 --mca pml ob1 --mca btl self,vader \
         --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"
    );
    bench.launch(&launcher.split_whitespace().collect::<Vec<_>>(), arguments)
}

#[test]
fn one_two_and_four_ranks_write_the_same_run_once() {
    let bench = Workbench::new(SMALL);
    // Seven chains do not divide evenly among the ranks. The cases solve in parameter space, in sample space, and on a
    // GPU.
    let shared = "--set lattice.size=10 --set sampling.chains=7 --set sampling.samples=200 --set sampling.burn_in=1 \
                  --set sampling.measure_samples=200 --set stage.0.time=0.02 --set integrator.dt=0.01 \
                  --set regularizer.shift=1e-3 --set ansatz.noise=0.1 --force";
    for case in [
        "--backend flex --set ansatz.alpha=0.5",
        "--backend flex",
        "--backend wgpu --set ansatz.alpha=0.5 --set ansatz.copies=1",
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
            let has_messages = |folder: &str| bench.summary(folder)["seconds"].get("messages").is_some();
            assert!(has_messages(&ranks.to_string()) && !has_messages("1"));
            assert!(
                ["energy", "mx"]
                    .iter()
                    .all(|column| bench.difference(["1", &ranks.to_string()], column).1 < 1e-9)
            );
        }
    }
}

#[test]
fn two_ranks_evolve_fermions_as_one_does() {
    let bench = Workbench::new(&example("hubbard_quench.toml"));
    let settings = "--backend flex --set lattice.size=4 --set space.up=2 --set space.down=2 --set sampling.samples=64 \
                    --set sampling.burn_in=1 --set stage.0.time=0.1 --set integrator.dt=0.05 --set regularizer.shift=1e-3 \
                    --set ansatz.kind=slater-jastrow";
    bench.nqs(&format!("run in.toml --out 1 {settings}"));
    assert_eq!(mpirun(&bench, 2, &format!("--out 2 {settings}")).status, 0);
    assert!(
        bench.difference(["1", "2"], "double").1 < 1e-9 && bench.series("2").curve(0, "double")[2].y > 0.0
    );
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

#[test]
fn ranks_resume_a_run_byte_for_byte_and_another_number_of_them_to_rounding() {
    let bench = Workbench::new(SMALL);
    let settings =
        "--backend flex --set integrator.dt=0.05 --set regularizer.shift=1e-3 --set sampling.burn_in=5";
    assert_eq!(mpirun(&bench, 2, &format!("--out whole {settings}")).status, 0);
    for ranks in [2, 3] {
        assert_eq!(mpirun(&bench, 2, &format!("--out {ranks} {settings} --set stage.0.time=0.1")).status, 0);
        let outcome = launch(&bench, ranks, &format!("resume {ranks} --threads 1 --set stage.0.time=0.25"));
        assert!(outcome.status == 0 && outcome.stdout.contains("flex"), "{}", outcome.stderr);
    }
    assert!(bench.results("2") == bench.results("whole") && bench.difference(["3", "whole"], "mx").1 < 1e-9);

    std::fs::write(bench.path("2/checkpoint.safetensors"), "").unwrap();
    let outcome = launch(&bench, 2, "resume 2");
    assert!(outcome.status == 2 && outcome.stderr.matches("cut short").count() == 1, "{}", outcome.stderr);
}

#[test]
fn ranks_share_the_memory_of_their_machine() {
    let bench = Workbench::new(SMALL);
    let too_large = "--backend flex --set ansatz.kind=rbm --set lattice.size=1000 --set sampling.samples=1e6";
    // The message ends in the limit, such as "it may have 24.00 GB".
    let limit = |outcome: Outcome| -> f64 {
        let (_, rest) = outcome.stderr.split_once("it may have ").expect(&outcome.stderr);
        let words: Vec<&str> = rest.split_whitespace().collect();
        let thousands = ["MB", "GB", "TB"].iter().position(|&unit| unit == words[1]).unwrap();
        words[0].parse::<f64>().unwrap() * 1e3_f64.powi(thousands as i32)
    };
    let shared = mpirun(&bench, 2, too_large);
    assert!(shared.stderr.contains("each of the 2 ranks"), "{}", shared.stderr);
    assert!((limit(bench.attempt(&format!("run in.toml {too_large}"))) / limit(shared) - 2.0).abs() < 0.02);
}

#[test]
fn each_rank_finds_an_adapter_when_there_are_fewer_than_ranks() {
    let bench = Workbench::new(&SMALL.replace("\"evolve\"\ntime = 0.25\nevery = 0.1", "\"measure\""));
    let outcome = mpirun(&bench, 2, "--backend wgpu --out run --set sampling.kind=full-sum");
    assert!(outcome.status == 0 && bench.summary("run")["ranks"] == 2, "{}", outcome.stderr);
}

#[test]
fn tasks_that_mpi_does_not_connect_are_refused() {
    let bench = Workbench::new(SMALL);
    // Open MPI starts as a world of one, here without its daemon.
    let task = [
        "env",
        "SLURM_STEP_NUM_TASKS=2",
        "OMPI_MCA_ess_singleton_isolated=1",
        "OMPI_MCA_pml=ob1",
        "OMPI_MCA_btl=self",
    ];
    let outcome = bench.launch(&task, "run in.toml --backend flex");
    assert!(
        outcome.status == 2 && outcome.stderr.contains("MPI does not connect them"),
        "{}",
        outcome.stderr
    );
    assert!(!bench.path("out").exists());
}

#[test]
fn ranks_divide_the_points_of_a_scan_and_write_the_same_table() {
    let bench =
        Workbench::new(&format!("{SMALL}[scan]\n'parameters.h' = [1.0, 1.1, 1.2]\n'lattice.size' = [3, 0]"));
    let settings = "--backend flex --set stage=[{kind='ground-state',steps=3}] --set ansatz={alpha=1} \
                    --set sampling={samples=64,measure_samples=64,burn_in=1}";
    bench.fails(&format!("run in.toml --out 1 {settings}"), 1, "3 of 6 points failed");
    let outcome = mpirun(&bench, 2, &format!("--out 2 {settings}"));
    assert!(
        outcome.status == 1 && outcome.stdout.matches("Finished 3 of 6").count() == 1,
        "{}",
        outcome.stderr
    );
    assert_eq!(bench.read("2/scan.csv"), bench.read("1/scan.csv"));
}
