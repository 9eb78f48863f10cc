//! The run files that the repository ships or prints, and the links of its docs.

use std::path::{Path, PathBuf};

use crate::workbench::Workbench;

/// The files with this `extension` that lie directly in one of these `folders` of the repository.
fn files(folders: &[&str], extension: &str) -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    folders
        .iter()
        .flat_map(|folder| std::fs::read_dir(root.join(folder)).unwrap())
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|actual| actual == extension))
        .collect()
}

/// The pages of the manual, and the Markdown files at the top of the repository.
fn pages() -> Vec<PathBuf> {
    files(&[".", "docs", "docs/guides", "docs/methods", "docs/reference"], "md")
}

#[test]
fn every_run_file_in_the_examples_and_the_docs_passes_the_check() {
    let read = |path: PathBuf| std::fs::read_to_string(path).unwrap();
    let folders =
        ["examples", "examples/ground_states", "examples/paper", "examples/scans", "benches/workloads"];
    let shipped: Vec<String> = files(&folders, "toml").into_iter().map(read).collect();
    let pages: Vec<String> = pages().into_iter().map(read).collect();
    let mut printed: Vec<String> = Vec::new();
    for block in pages.iter().flat_map(|page| page.split("```toml").skip(1)) {
        // A stage alone is to be added to the file before it.
        let block = block.split("```").next().unwrap();
        let start = printed.last().filter(|_| block.trim_start().starts_with("[[stage]]"));
        printed.push(start.cloned().unwrap_or_default() + block);
    }
    assert!(!shipped.is_empty() && !printed.is_empty());
    for text in shipped.iter().chain(&printed) {
        // The ansatz of the guide has the same keys as that of the example.
        let text = text.replace("\"deep-rbm\"", "\"perceptron\"");
        let bench = Workbench::new(&text);
        let programs = [("\"perceptron\"", "custom_ansatz"), ("\"shifted\"", "custom_backflow")];
        let needed = programs.into_iter().filter(|(kind, _)| text.contains(kind));
        needed.fold(bench, |bench, (_, program)| bench.with_example(program)).nqs("check in.toml");
    }
}

#[test]
fn every_link_in_the_docs_leads_to_a_file_and_a_heading() {
    let anchor = |line: &str| -> String {
        let heading = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        heading.chars().filter(|&letter| letter.is_alphanumeric() || letter == '-' || letter == '_').collect()
    };
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains(':'))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading =
                |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
            assert!(
                target.exists()
                    && (heading.is_empty() || std::fs::read_to_string(target).is_ok_and(has_heading)),
                "{page:?}: {link}"
            );
        }
    }
}
