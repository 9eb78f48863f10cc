//! The run files that the repository ships or prints.

use std::path::{Path, PathBuf};

use crate::workbench::Workbench;

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .collect()
}

#[test]
fn every_run_file_in_the_examples_and_the_docs_passes_the_check() {
    let read = |path: PathBuf| std::fs::read_to_string(path).unwrap();
    let shipped: Vec<String> = ["examples", "examples/ground_states", "examples/paper", "benches/workloads"]
        .iter()
        .flat_map(|folder| files(folder, "toml"))
        .map(read)
        .collect();
    let pages: Vec<String> = [".", "docs"].iter().flat_map(|folder| files(folder, "md")).map(read).collect();
    let printed: Vec<&str> = pages
        .iter()
        .flat_map(|page| page.split("```toml").skip(1))
        .map(|rest| rest.split("```").next().unwrap())
        .collect();
    assert!(!shipped.is_empty() && !printed.is_empty());
    for text in shipped.iter().map(String::as_str).chain(printed) {
        // The tutorial's ansatz has the same keys as the example's.
        let text = text.replace("\"deep-rbm\"", "\"perceptron\"");
        let bench = Workbench::new(&text);
        if text.contains("\"perceptron\"") { bench.with_example("custom_ansatz") } else { bench }
            .nqs("check in.toml");
    }
}
