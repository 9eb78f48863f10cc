//! Damaged files, a full disk and values that are not finite: a clear error, and nothing lost.

use std::collections::BTreeMap;
use std::ffi::OsString;

use crate::workbench::{SMALL, Workbench};

const CHECKPOINT: &str = "run/checkpoint.safetensors";

fn contents(bench: &Workbench) -> BTreeMap<OsString, Vec<u8>> {
    let entries = std::fs::read_dir(bench.path("run")).unwrap().map(Result::unwrap);
    entries.map(|entry| (entry.file_name(), std::fs::read(entry.path()).unwrap())).collect()
}

#[test]
fn a_checkpoint_that_is_not_the_runs_own_is_refused_and_nothing_changes() {
    let bench = Workbench::new(SMALL);
    for (folder, setting) in [("run", "seed=1"), ("other", "seed=2"), ("wider", "ansatz.alpha=3")] {
        bench.nqs(&format!("run in.toml --out {folder} --set {setting}"));
    }
    let bytes = |name: &str| std::fs::read(bench.path(name)).unwrap();
    let own = bytes(CHECKPOINT);
    let changed = |index: usize, byte: u8| [&own[..index], &[byte], &own[index + 1..]].concat();
    let format = own.windows(9).position(|window| window == br#"format\":"#).unwrap() + 9;
    for (checkpoint, cause) in [
        (Vec::new(), "cut short"),
        (own[..100].to_vec(), "cut short"),
        (own[..own.len() - 1].to_vec(), "cut short"),
        (changed(own.len() / 2, !own[own.len() / 2]), "checksum"),
        (changed(format, b'7'), "format 7"),
        (bytes("in.toml"), "nqs did not write it"),
        (bytes("run/state.safetensors"), "not a checkpoint"),
        (bytes("other/checkpoint.safetensors"), "another run"),
        (bytes("wider/checkpoint.safetensors"), "another run"),
    ] {
        std::fs::write(bench.path(CHECKPOINT), checkpoint).unwrap();
        let before = contents(&bench);
        bench.fails("resume run --set stage.0.time=1", 2, cause);
        assert!(contents(&bench) == before, "{cause}");
    }
    std::fs::write(bench.path(CHECKPOINT), own).unwrap();
    std::fs::write(bench.path("run/series.csv"), bench.read("run/series.csv").replace(',', ";")).unwrap();
    bench.fails("resume run", 2, "series.csv was changed");
    bench.nqs(&format!("run in.toml --out loaded --set ansatz.load={CHECKPOINT}"));

    bench.nqs("exact in.toml --out exact");
    bench.fails("resume exact", 2, "no checkpoint");
    bench.fails("resume nowhere", 2, "not the folder of a run");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_spares_the_last_checkpoint_and_leaves_no_half_row() {
    let bench = Workbench::new(SMALL);
    let (short, long) = ("--set stage.0.every=0.002 --set stage.0.time=0.01", "--set stage.0.time=0.2");
    bench.nqs(&format!("run in.toml --out whole {short} {long}"));
    bench.nqs(&format!("run in.toml --out run {short}"));
    let checkpoint = std::fs::read(bench.path(CHECKPOINT)).unwrap();
    // A limit on the size of files makes a write stop halfway, as a full disk does. Its unit is 512 bytes.
    for (blocks, file) in [(4, "checkpoint.safetensors"), (20, "series.csv")] {
        let limited = format!("trap '' XFSZ; ulimit -f {blocks} && exec \"$0\" \"$@\"");
        let outcome = bench.launch(&["sh", "-c", &limited], &format!("resume run {long}"));
        assert!(
            outcome.status == 1 && outcome.stderr.contains(&format!("cannot write run/{file}")),
            "{}",
            outcome.stderr
        );
        assert!(
            bench.read("run/series.csv").ends_with('\n')
                && contents(&bench).keys().all(|name| !name.to_string_lossy().contains("partial"))
        );
        assert!(blocks > 4 || std::fs::read(bench.path(CHECKPOINT)).unwrap() == checkpoint);
    }
    bench.nqs("resume run");
    assert!(bench.results("run") == bench.results("whole"));
}

#[test]
fn after_a_nan_the_last_good_state_is_kept_and_the_place_is_named() {
    // The field is not a number in a window too narrow for the check at the start to find.
    let bench = Workbench::new(&SMALL.replace("h = 1.0", "h = '1 + 0 * sqrt(abs(t - 0.15) - 1e-6)'"));
    let steps = "--set integrator.dt=0.01";
    let outcome = bench.attempt(&format!("run in.toml --out run {steps}"));
    assert!(
        outcome.status == 1
            && ["stage 0", "step 14, t = 0.14", "not finite"]
                .iter()
                .all(|part| outcome.stderr.contains(part)),
        "{}",
        outcome.stderr
    );
    bench.nqs(&format!("run in.toml --out good {steps} --set stage.0.time=0.14"));
    for folder in ["run", "good"] {
        bench.nqs(&format!("exact in.toml --out {folder}-measured --set ansatz.load={folder} --set stage=[{{kind='measure'}}]"));
    }
    assert!(bench.difference(["run-measured", "good-measured"], "mx").1 < 1e-9);
    bench.nqs("resume run --set stage.0.integrator.dt=0.02");
}

#[test]
fn a_search_that_overflows_keeps_the_state_before_the_step() {
    let bench = Workbench::new(SMALL);
    let search = "--set ansatz.kind=jastrow --set stage=[{kind='ground-state',steps=20,learning_rate=1e308,max_step=inf}]";
    bench.fails(&format!("run in.toml --out run {search}"), 1, "the state at step 0 is saved");
    bench.nqs("resume run --set stage.0.learning_rate=0.02");
    assert_eq!(bench.rows("run"), 21);
}
