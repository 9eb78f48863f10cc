//! `nqs init`, `nqs schema` and `nqs completions`.

use crate::workbench::Workbench;

#[test]
fn the_first_run_file_follows_the_exact_solution_and_replaces_nothing() {
    let bench = Workbench::new("mine");
    bench.fails("init in.toml", 2, "exists already");
    assert_eq!(bench.read("in.toml"), "mine");
    bench.fails("init NQS.schema.json", 2, "the name of the schema");
    bench.nqs("init");
    assert!(bench.read("quench.toml").starts_with("#:schema ./nqs.schema.json"));
    assert_eq!(bench.read("nqs.schema.json"), bench.nqs("schema").stdout);
    std::fs::rename(bench.path("quench.toml"), bench.path("in.toml")).unwrap();
    bench.assert_follows_exact("", 0.01);
    assert!(bench.warnings("run").is_empty());
}

#[test]
fn each_key_of_the_schema_has_a_description_and_is_in_the_manual() {
    let schema: serde_json::Value = serde_json::from_str(&Workbench::new("").nqs("schema").stdout).unwrap();
    let manual = [
        include_str!("../../docs/reference/run-file.md"),
        include_str!("../../docs/reference/observables.md"),
        include_str!("../../docs/reference/scans.md"),
        include_str!("../../docs/reference/formulas.md"),
        include_str!("../../docs/reference/ansatz.md"),
        include_str!("../../docs/reference/particles.md"),
        include_str!("../../docs/methods/paper.md"),
    ]
    .concat();
    let tables = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys: Vec<_> = tables.filter_map(|table| table["properties"].as_object()).flatten().collect();
    assert!(keys.len() > 80 && schema["required"] == serde_json::json!(["hamiltonian", "stage"]));
    for (name, key) in keys {
        let is_in_manual =
            [format!("`{name}`"), format!("[{name}]"), format!("{name} ="), format!("] {name}`")]
                .iter()
                .any(|form| manual.contains(form));
        assert!(key["description"].is_string() && is_in_manual, "{name}");
    }
}

#[test]
fn the_schema_and_the_completions_of_your_own_program_are_its_own() {
    let bench = Workbench::new("").with_example("custom_ansatz");
    assert!(bench.nqs("schema").stdout.contains("\"perceptron\""));
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = bench.nqs(&format!("completions {shell}")).stdout;
        assert!(["custom_ansatz", "resume", "threads"].iter().all(|word| script.contains(word)), "{shell}");
    }
}
