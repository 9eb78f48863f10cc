//! Run files with a `[scan]`.

use std::collections::HashMap;
use std::f64::consts::PI;

use serde_json::json;

use crate::workbench::{SMALL, Workbench, example};

const ISING: &str = r#"
lattice = { kind = "chain", size = 4 }
parameters.h = 1.0
hamiltonian.terms = [{ op = "ZZ", on = "bonds", coefficient = -1 }, { op = "X", on = "sites", coefficient = "-h" }]
sampling.samples = 512
stage = [{ kind = "ground-state" }]

[observables]
m2 = { moment = 2, of = [{ op = "Z", on = "sites", coefficient = "1/n" }] }
m4 = { moment = 4, of = [{ op = "Z", on = "sites", coefficient = "1/n" }] }
binder = { formula = "1 - m4 / (3 * m2^2)" }

[scan]
"parameters.h" = { from = 0.8, to = 1.2, points = 5 }
"lattice.size" = [6, 8]
"#;

type Rows = Vec<HashMap<String, String>>;

/// The rows of a CSV file, by column.
fn rows(bench: &Workbench, file: &str) -> Rows {
    csv::Reader::from_path(bench.path(file)).unwrap().deserialize().map(Result::unwrap).collect()
}

fn column<'a>(rows: &'a Rows, name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}

fn number(row: &HashMap<String, String>, name: &str) -> f64 {
    row[name].parse().unwrap()
}

fn ising_energy(row: &HashMap<String, String>) -> f64 {
    let [h, size] = ["parameters.h", "lattice.size"].map(|name| number(row, name));
    (0..size as i32).map(|k| -(1.0 + h * h - 2.0 * h * (PI * f64::from(2 * k + 1) / size).cos()).sqrt()).sum()
}

fn starts_from_a_neighbour(bench: &Workbench, folder: &str, point: usize) -> bool {
    bench.path(&format!("{folder}/point-{point:03}/start.safetensors")).exists()
}

#[test]
fn a_scan_runs_its_grid_in_the_written_order_and_finds_the_binder_crossing() {
    let bench = Workbench::new(ISING);
    assert!(bench.nqs("check in.toml").stdout.contains("10 points"));
    let printed = bench.nqs("exact in.toml --out exact").stdout;
    let exact = rows(&bench, "exact/scan.csv");
    assert_eq!(column(&exact, "parameters.h")[..4], ["0.8", "0.8", "0.9", "0.9"]);
    assert!(exact.iter().all(|row| (number(row, "energy") - ising_energy(row)).abs() < 1e-9));
    let crossing = &bench.summary("exact")["crossings"][0];
    let [place, error] = ["value", "error"].map(|key| crossing[key].as_f64().unwrap());
    let is_ordered = |h: f64| {
        bench.nqs(&format!("exact in.toml --out near --force --set parameters.h={h}"));
        let near = rows(&bench, "near/scan.csv");
        number(&near[1], "binder") > number(&near[0], "binder")
    };
    assert!(
        error < 0.01
            && is_ordered(place - 2.0 * error)
            && !is_ordered(place + 2.0 * error)
            && printed.contains("cross at"),
        "{crossing}"
    );

    // The stored run file repeats the scan.
    bench.nqs("exact exact/run.toml --out again");
    assert_eq!(bench.read("again/scan.csv"), bench.read("exact/scan.csv"));

    bench.nqs("run in.toml --out one --threads 1");
    bench.nqs("run in.toml --out three --threads 3");
    assert_eq!(bench.read("one/scan.csv"), bench.read("three/scan.csv"));
    for (row, exact) in rows(&bench, "one/scan.csv").iter().zip(&exact) {
        assert!(
            row["converged"] == "true" && (number(row, "energy") / ising_energy(row) - 1.0).abs() < 1e-3,
            "{row:?}"
        );
        assert!(
            (number(row, "binder") - number(exact, "binder")).abs() < 0.005 + 4.0 * number(row, "binder_err"),
            "{row:?}"
        );
    }
    assert_eq!(
        [0, 3, 6, 9].map(|point| starts_from_a_neighbour(&bench, "one", point)),
        [false, true, true, false]
    );

    bench.nqs("plot one exact --out both.svg");
    let plot = bench.read("both.svg");
    assert!(
        [">h<", ">binder<", "size = 8, exact"].iter().all(|text| plot.contains(text))
            && !plot.contains("unconverged")
    );
    bench.fails("plot one one/point-000", 2, "together with a single run");
}

#[test]
fn a_search_does_not_stay_in_the_old_phase_past_a_level_crossing() {
    // The ground state of the J1-J2 ring of eight has the momentum 0 below J2 = 0.5, and π above.
    let bench = Workbench::new(&example("scans/level_crossing.toml"));
    let fields = [0.30, 0.35, 0.45, 0.55, 0.60];
    for fields in [fields, std::array::from_fn(|index| fields[4 - index])] {
        let settings =
            format!("--force --set lattice.size=8 --set scan.parameters.J2={fields:?}").replace(", ", ",");
        bench.nqs(&format!("run in.toml --out run {settings}"));
        bench.nqs(&format!("exact in.toml --out exact {settings}"));
        for (point, (row, exact)) in
            rows(&bench, "run/scan.csv").iter().zip(rows(&bench, "exact/scan.csv")).enumerate()
        {
            let momentum = if fields[point] < 0.5 { 0 } else { 4 };
            assert_eq!(
                bench.summary(&format!("run/{}", row["folder"]))["sector"]["momentum"],
                json!([momentum])
            );
            assert!((number(row, "z0z2") - number(&exact, "z0z2")).abs() < 0.01, "{row:?}");
            assert_eq!(starts_from_a_neighbour(&bench, "run", point), fields[point] == 0.35, "{row:?}");
        }
    }
}

#[test]
fn neighbours_whose_hamiltonians_do_not_enclose_a_point_give_it_no_start() {
    let bench = Workbench::new(ISING);
    for (fields, is_enclosed) in
        [("[1.0,1.05,1.1]", true), ("[1.0,0.2,1.1]", false), ("[1.0,1.05,1.1] --set scan.start=fresh", false)]
    {
        bench.nqs(&format!(
            "run in.toml --out run --force --set lattice.size=6 --set scan.parameters.h={fields}"
        ));
        assert_eq!(starts_from_a_neighbour(&bench, "run", 1), is_enclosed, "{fields}");
    }
}

#[test]
fn a_killed_scan_resumes_to_the_same_bytes() {
    let bench = Workbench::new(&format!("checkpoint_seconds = 0\n{ISING}"));
    bench.nqs("run in.toml --out whole --set lattice.size=6");
    let mut arguments = "run in.toml --out parts --set lattice.size=6 --threads 1";
    for (point, rows) in [(4, 20), (2, 30), (1, 10)] {
        let mut child = bench.start(arguments);
        bench.await_rows(&mut child, &format!("parts/point-{point:03}"), rows);
        child.kill().and_then(|()| child.wait()).unwrap();
        arguments = "resume parts --threads 1";
    }
    bench.nqs("resume parts");
    assert_eq!(bench.read("parts/scan.csv"), bench.read("whole/scan.csv"));
    assert!(bench.results("parts/point-001") == bench.results("whole/point-001"));
    bench.fails("run in.toml --out parts", 2, "already holds a run");

    // A single run replaces the whole scan, and keeps the user's files.
    std::fs::write(bench.path("parts/point-001/mine.txt"), "").unwrap();
    bench.nqs("exact in.toml --out parts --force --set scan={}");
    let exists = ["scan.csv", "point-000", "point-001/mine.txt", "series.csv"]
        .map(|name| bench.path("parts").join(name).exists());
    assert_eq!(exists, [false, false, true, true]);

    // A user's own scan.csv does not make a single run a scan.
    std::fs::write(bench.path("parts/scan.csv"), "h,energy\n").unwrap();
    std::fs::remove_file(bench.path("parts/plot.svg")).unwrap();
    bench.nqs("plot parts --out parts/plot.svg");
    assert!(bench.path("parts/plot.svg").exists());
}

#[test]
fn disorder_is_averaged_at_each_time_and_a_resumed_scan_is_extended() {
    let disordered =
        SMALL.replace("h = 1.0", "W = 1.0\nh = { uniform = [0, 'W'] }").replace(r#""h" }"#, r#""h[i]" }"#);
    let bench = Workbench::new(
        &(disordered
            + "[scan]\nparameters.W = [1, 3]\nseed = { from = 1, to = 3, points = 3 }\naverage = 'seed'"),
    );
    bench.nqs("exact in.toml --out exact");
    let averaged = rows(&bench, "exact/averaged.csv");
    assert_eq!(column(&averaged, "t")[3..], ["0.25", "0.0", "0.1", "0.2", "0.25"]);
    let single = |seed| {
        bench.nqs(&format!("exact in.toml --out single --force --set parameters.W=3 --set seed={seed}"));
        bench.series("single").curve(0, "mx")[2].y
    };
    let values = [1, 2, 3].map(single);
    let mean = values.iter().sum::<f64>() / 3.0;
    let error = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 6.0).sqrt();
    assert!(error > 1e-6 && averaged[6]["realisations"] == "3");
    assert!(
        (number(&averaged[6], "mx") - mean).abs() + (number(&averaged[6], "mx_err") - error).abs() < 1e-12
    );

    bench.nqs("run in.toml --out run --set parameters.W=1");
    let before = bench.read("run/scan.csv");
    bench.fails("resume run --set parameters.W=2", 2, "not what the checkpoint was made with");
    bench.fails("resume run --set seed=2", 2, "keeps its grid");
    assert_eq!(bench.read("run/scan.csv"), before);
    bench.nqs("resume run --set stage.0.time=0.3");
    assert_eq!(column(&rows(&bench, "run/scan.csv"), "trusted_until"), ["0.3"; 3]);
    assert!((number(&rows(&bench, "run/averaged.csv")[2], "mx") - number(&averaged[2], "mx")).abs() < 0.01);

    std::fs::write(bench.path("run/run.toml"), bench.read("run/run.toml").replace("W = 1", "W = 2")).unwrap();
    bench.fails("resume run", 2, "has changed since the scan began");
}

#[test]
fn a_point_that_fails_is_recorded_and_text_stays_text() {
    let scan = "[scan]\n'hamiltonian.terms.1.coefficient' = ['-h', '=1+1', '1/2', 'min(h, 2)']\n'lattice.size' = [[2, 2]]";
    let bench = Workbench::new(&(SMALL.replace("chain", "square").replace("mx =", "status =") + scan));
    assert!(bench.nqs("check in.toml").notes().contains("will fail"));
    bench.fails("exact in.toml --out exact", 1, "1 of 4 points failed");
    let rows = rows(&bench, "exact/scan.csv");
    assert_eq!(column(&rows, "hamiltonian.terms.1.coefficient"), ["'-h", "'=1+1", "'1/2", "min(h, 2)"]);
    assert_eq!(column(&rows, "status_builtin"), ["finished", "failed", "finished", "finished"]);
    assert!(
        rows[1]["energy"].is_empty()
            && rows[1]["failure"].contains("=1+1")
            && rows[0]["lattice.size"] == "[2, 2]"
    );
    assert!(
        (number(&rows[2], "energy") - 2.0).abs() < 1e-9
            && bench.read("exact/plot.svg").contains(">min(h, 2)<")
    );
}

#[test]
fn an_unconverged_point_is_marked_in_the_table_and_the_plot() {
    let bench = Workbench::new(ISING);
    let outcome = bench.nqs("run in.toml --out run --set lattice.size=6 --set parameters.h=1 --set scan.stage.0.max_steps=[3,500]");
    assert_eq!(column(&rows(&bench, "run/scan.csv"), "converged"), ["false", "true"]);
    assert!(
        outcome.stdout.contains("1 point(s) may be wrong")
            && bench.read("run/plot.svg").contains("unconverged")
    );
}

#[test]
fn the_paths_of_a_scan_are_relative_to_its_run_file() {
    let bench = Workbench::new(SMALL);
    bench.nqs("run in.toml --out inner/ground --set stage=[{kind='measure'}]");
    let scan = SMALL.replace("init = \"plus\"", "load = 'ground'") + "[scan]\nseed = [1, 2]";
    std::fs::write(bench.path("inner/scan.toml"), scan).unwrap();
    bench.nqs("exact inner/scan.toml --out first");
    bench.nqs("exact first/run.toml --out second");
    bench.fails("exact inner/scan.toml --out inner/ground --force", 2, "would destroy its own input");
}

#[test]
fn a_wrong_scan_is_refused_before_anything_is_written() {
    let bench = Workbench::new(ISING);
    let sizes = r#""lattice.size" = [6, 8]"#;
    for (wrong, cause) in [
        ("'lattice.size' = 6", "give a list"),
        ("'lattice.size' = []", "give a list"),
        ("'lattice.size' = [6, nan]", "not a number"),
        ("'lattice.size' = [4, 4]", "written [[4, 4]]"),
        ("'lattice.size' = { from = 4, to = 8 }", "`points` is missing"),
        ("'lattice.size' = { from = 4, to = 8, points = 1 }", "at least two points"),
        ("'lattice.size' = { from = 4, to = 8, points = 1e12 }", "the limit is 10000"),
        ("average = 'lattice.size'", "not a key of the scan"),
    ] {
        bench.refuses([sizes, wrong], cause, "lattice.size");
    }
    bench.fails("run in.toml --out run --set scan.seed={from=1,to=2000,points=2000}", 2, "20000 points");
    bench.fails("run in.toml --out run --set scan.parameters.g=[1,2]", 2, "no parameter `g`");
    bench.fails("run in.toml --out run --set scan.latice.size=[1,2]", 2, "unknown key `latice`");
    assert!(!bench.path("run").exists());
    let single = nqs::run::Plan::read(bench.path("in.toml"), &[], &Default::default());
    assert!(single.is_err_and(|failure| failure.to_string().contains("has a [scan]")));
}

#[cfg(unix)]
#[test]
fn looking_for_a_scan_does_not_use_up_a_run_file_in_a_pipe() {
    let bench = Workbench::new(SMALL);
    std::fs::write(bench.path("pipe.sh"), "cat in.toml | \"$@\"").unwrap();
    for arguments in ["check /dev/stdin", "exact /dev/stdin --out exact"] {
        assert_eq!(bench.launch(&["sh", "pipe.sh"], arguments).status, 0, "{arguments}");
    }
}
