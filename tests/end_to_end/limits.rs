//! Input past the stated limits.

use crate::workbench::{SMALL, Workbench};

#[test]
fn a_size_past_its_limit_is_refused() {
    let bench = Workbench::new(SMALL);
    let deep = format!("parameters.h={}1{}", "(".repeat(101), ")".repeat(101));
    for (settings, cause) in [
        ("lattice.size=16385", "more than 16384 sites"),
        ("sampling.samples=2e8", "from 2 to 100000000"),
        (&deep, "nested more than 100"),
        ("hamiltonian.terms.0.on=bonds:5000", "at most 2048"),
        ("lattice.size=16384 --set ansatz.projection=translation", "images"),
        ("lattice.size=16384 --set ansatz.kind=symmetric-rbm", "weights"),
        (
            "lattice.size=5000 --set ansatz.copies=1 --set memory_gigabytes=4",
            "give the ansatz fewer parameters",
        ),
        ("lattice.size=40 --set sampling.samples=1e8 --set memory_gigabytes=4", "lower `samples`"),
        (
            "lattice.size=200 --set ansatz.kind=rbm --set sampling.samples=5e4 --set memory_gigabytes=4",
            "fewer samples or fewer parameters",
        ),
        (
            "lattice.size=200 --set ansatz.kind=rbm --set sampling.samples=64 --set stage.0.spectrum=true --set memory_gigabytes=4",
            "leave out `spectrum`",
        ),
    ] {
        bench.fails(&format!("run in.toml --set {settings}"), 2, cause);
    }
    bench.fails("exact in.toml --set lattice.size=22 --set memory_gigabytes=1", 2, "of memory");
    assert!(!bench.path("out").exists());
}

#[test]
fn a_file_past_a_limit_is_refused_in_a_few_lines() {
    let many = |count: usize, line: fn(usize) -> String| (0..count).map(line).collect::<String>();
    for (text, cause) in [
        (format!("{SMALL}{}", "#".repeat(1_000_000)), "at most 1000000 bytes"),
        (format!("{SMALL}x = {}", "[".repeat(500_000)), "recurs"),
        (format!("{SMALL}{} = 1", "x".repeat(500_000)), "unknown key"),
        (format!("{SMALL}{}", "[[stage]]\nkind = 'measure'\n".repeat(1000)), "1001 stages"),
        (
            SMALL.replace("mx = [", &format!("mx = [{}", "{op='Z',on=[[0]]},".repeat(20_000))),
            "defaults are filled in",
        ),
        (SMALL.replace("h = 1.0", &many(1001, |k| format!("h{k} = 1\n"))), "1001 parameters"),
        (
            SMALL.replace(
                "mx =",
                &(many(10_000, |k| format!("z{k} = [{{ op = 'Z', on = 'all' }}]\n")) + "mx ="),
            ),
            "10001 observables",
        ),
        (
            SMALL.replace(
                "op = \"ZZ\", on = \"bonds\"",
                &format!("op = '{}', on = [{:?}]", "P".repeat(60), [0; 60]),
            ),
            "letters",
        ),
    ] {
        let outcome = Workbench::new(&text).attempt("check in.toml");
        assert!(
            outcome.status == 2 && outcome.stderr.contains(cause) && outcome.stderr.len() < 3000,
            "{cause}: {:.3000}",
            outcome.stderr
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_process_limit_on_memory_counts() {
    let capped = ["sh", "-c", "ulimit -v 4000000 && exec \"$0\" \"$@\""];
    let outcome = Workbench::new(SMALL)
        .launch(&capped, "run in.toml --threads 1 --set lattice.size=3000 --set ansatz.copies=1");
    assert!(outcome.status == 2 && outcome.stderr.contains("of memory"), "{}", outcome.stderr);
}

#[cfg(all(unix, not(feature = "mpi")))]
#[test]
fn several_ranks_are_refused_without_mpi_and_a_single_task_in_any_allocation_is_not() {
    let bench = Workbench::new(SMALL);
    let under = |variables: &str, command: &str| {
        let launcher: Vec<&str> = ["env"].into_iter().chain(variables.split_whitespace()).collect();
        bench.launch(&launcher, &format!("{command} in.toml --force --threads 1 --set stage.0.time=0.01"))
    };
    for variables in [
        "SLURM_STEP_NUM_TASKS=4 SLURM_NTASKS=4 SLURM_PROCID=0",
        "SLURM_STEP_NUM_TASKS=4 SLURM_NTASKS=4 SLURM_PROCID=0 PMIX_RANK=0",
        "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 SLURM_PTY_PORT=40000",
        "OMPI_COMM_WORLD_SIZE=4 SLURM_STEP_NUM_TASKS=1",
        "PMI_SIZE=2",
        "PMI_SIZE=4 MPI_LOCALNRANKS=4 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=40000",
        "PMIX_RANK=1",
    ] {
        for (command, obstacle) in [("run", "--features mpi"), ("exact", "one process")] {
            let outcome = under(variables, command);
            let names_the_cause = outcome.stderr.contains(variables.split(' ').next().unwrap());
            assert!(
                outcome.status == 2 && names_the_cause && outcome.stderr.contains(obstacle),
                "{variables}"
            );
        }
    }
    assert!(!bench.path("out").exists());
    for (case, variables) in [
        ("srun --ntasks=1", "SLURM_STEP_NUM_TASKS=1 SLURM_NTASKS=1 SLURM_PROCID=0 PMIX_RANK=0"),
        ("a batch script", "SLURM_NTASKS=64 SLURM_NPROCS=64 SLURM_PROCID=0"),
        ("a job array", "SLURM_ARRAY_TASK_COUNT=10 SLURM_ARRAY_TASK_ID=3 SLURM_PROCID=0"),
        ("srun --ntasks=4 --pty bash", "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=40000"),
        (
            "the same with pmi2",
            "PMI_SIZE=4 PMI_RANK=0 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=40000",
        ),
        ("mpirun -n 1 on two nodes", "PMI_SIZE=1 SLURM_STEP_NUM_TASKS=2"),
    ] {
        let outcome = under(variables, "run");
        assert_eq!(outcome.status, 0, "{case}: {}", outcome.stderr);
    }
}
