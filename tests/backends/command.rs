//! The command on each backend.

use nqs::models::Backend;

use crate::workbench::{SMALL, Workbench};

/// A ground state at h = 2, and its quench to h = 1.
fn quench() -> Workbench {
    let stages = "[[stage]]\nkind = \"ground-state\"\nsteps = 40\nlearning_rate = 0.04\nparameters = { h = -2 }\n\n[[stage]]";
    let text = SMALL.replace("[[stage]]", stages).replace("h = 1.0", "h = -1.0");
    Workbench::new(
        &format!("integrator = {{ dt = 0.025 }}\n{text}").replace("init = \"plus\"", "noise = 0.05"),
    )
}

#[test]
fn a_ground_state_and_a_quench_follow_the_exact_solution_on_each_backend() {
    let bench = quench();
    bench.nqs("exact in.toml --out exact");
    for (backend, precision) in [("ndarray", "f64"), ("wgpu", "f32")] {
        let outcome = bench.nqs(&format!("run in.toml --out {backend} --backend {backend} --threads 1"));
        let [found, exact] =
            [backend, "exact"].map(|folder| bench.series(folder).curve(0, "energy").pop().unwrap().y);
        assert!((found / exact - 1.0).abs() < 1e-3, "{backend}: {found} for {exact}");
        assert!(bench.difference([backend, "exact"], "mx").0 < 0.02);
        let summary = bench.summary(backend);
        assert!(summary["backend"] == backend && summary["precision"] == precision);
        assert!(
            outcome
                .stderr
                .contains(&format!("{backend} on {} in {precision}", summary["device"].as_str().unwrap()))
        );
        let has_floor = precision == "f32" && !Backend::Wgpu.has_double_precision();
        assert_eq!(outcome.stderr.contains("are at least 1e-5"), has_floor);
        let is_mesa = summary["device"].as_str().unwrap().contains("llvmpipe");
        assert_eq!(outcome.stderr.contains("software adapter"), is_mesa, "{}", outcome.stderr);
    }
}

#[test]
fn a_state_saved_on_one_backend_loads_on_the_others() {
    let bench = Workbench::new(&SMALL.replace("\"evolve\"\ntime = 0.25\nevery = 0.1", "\"measure\""));
    let energy = |arguments: String| {
        bench.nqs(&format!(
            "run in.toml --force --set sampling.kind=full-sum --set ansatz.noise=0.3 {arguments}"
        ));
        bench.summary(arguments.rsplit(' ').next().unwrap())["energy"]["value"].as_f64().unwrap()
    };
    for (from, others) in
        [("flex", ["ndarray", "wgpu"]), ("wgpu", ["flex", "ndarray"]), ("ndarray", ["flex", "wgpu"])]
    {
        let saved = energy(format!("--backend {from} --out saved"));
        for to in others {
            let loaded = energy(format!("--backend {to} --set seed=2 --set ansatz.load=saved --out loaded"));
            assert!((saved - loaded).abs() < 1e-4, "from {from} to {to}: {loaded} for {saved}");
        }
    }
}

#[test]
fn the_downloads_of_a_run_do_not_grow_with_its_samples_or_their_steps() {
    let bench =
        Workbench::new(&SMALL.replace("\"evolve\"\ntime = 0.25\nevery = 0.1", "\"ground-state\"\nsteps = 1"));
    let transfers = |samples: usize, steps: usize| {
        let chains = format!(
            "{{samples={samples},chains={samples},burn_in=0,steps_between={steps},measure_samples={samples}}}"
        );
        let settings =
            format!("--set lattice.size=24 --set ansatz.kind=symmetric-rbm --set sampling={chains}");
        bench.nqs(&format!("run in.toml --out run --force {settings}"));
        // The features make the GPU the default.
        assert_eq!(bench.summary("run")["backend"], "wgpu");
        ["uploads", "downloads", "launches"]
            .map(|name| bench.summary("run")["transfers"][name].as_u64().unwrap())
    };
    let few = transfers(128, 3);
    assert!(few.iter().all(|&count| count > 0) && few[1] == transfers(1024, 24)[1], "{few:?}");
}

#[test]
fn the_check_says_which_parts_stay_on_the_host() {
    let bench = Workbench::new(SMALL);
    let few_chains = "--set lattice.size=20 --set ansatz.kind=jastrow";
    let large = &format!("{few_chains} --set sampling.samples=16384 --set sampling.chains=16384");
    for (settings, expected) in [
        (
            "--set lattice.size=20 --set ansatz.kind=rbm".to_owned(),
            "with fused RBM kernels: chains, blur, local energies, Jacobian, solve; on the host: only",
        ),
        (few_chains.to_owned(), "on the host: chains (fast updates are cheaper"),
        (large.to_owned(), "on the GPU: chains, blur, local energies, Jacobian, solve;"),
        (
            format!("{large} --set blur.kernel=weighted"),
            "on the host: blur, local energies (the GPU has no form",
        ),
        (format!("{large} --set regularizer.kind=schmitt"), "on the host: solve (this regulariser needs"),
        ("--set ansatz.kind=jastrow".to_owned(), "on the host: chains, blur, local energies (a table of all"),
        (
            "--set ansatz.kind=dressed-product".to_owned(),
            "on the host: chains, blur, local energies (this ansatz",
        ),
        ("--set lattice.size=20".to_owned(), "on the host: chains, blur, local energies (this ansatz"),
    ] {
        let described = bench.nqs(&format!("check in.toml {settings}")).stdout;
        assert!(described.contains(expected), "{settings}: {described}");
    }
    assert!(!bench.nqs("check in.toml --backend flex").stdout.contains("GPU"));
}

#[test]
fn a_missing_backend_or_adapter_is_an_error_and_no_fall_back() {
    let bench = Workbench::new(SMALL);
    let mut refusals = vec![(bench.attempt("run in.toml --backend cuda"), "--features cuda")];
    if cfg!(target_os = "linux") {
        let without_drivers =
            ["VK_ICD_FILENAMES=none", "VK_DRIVER_FILES=none", "__EGL_VENDOR_LIBRARY_FILENAMES=none"];
        refusals.push((
            bench.launch(&[&["env"], &without_drivers[..]].concat(), "run in.toml"),
            "wgpu finds no GPU",
        ));
    }
    for (outcome, message) in refusals {
        assert!(outcome.status == 2 && outcome.stderr.contains(message), "{}", outcome.stderr);
    }
    assert!(!bench.path("out").exists());
}

#[test]
fn a_run_in_single_precision_resumes_byte_for_byte_on_its_own_backend() {
    let bench = Workbench::new(SMALL);
    let settings = "--backend wgpu --set sampling.kind=full-sum --set integrator.dt=0.05";
    bench.nqs(&format!("run in.toml --out whole {settings}"));
    bench.nqs(&format!("run in.toml --out extended {settings} --set stage.0.time=0.1"));
    bench.nqs("resume extended --set stage.0.time=0.25");
    assert!(bench.results("extended") == bench.results("whole"));
}
