//! Electrons around nuclei, and other potentials that a Gaussian cloud does not suit.

use crate::workbench::Workbench;

fn search(particles: &str, terms: &str) -> Workbench {
    Workbench::new(&format!(
        "particles = {{ {particles} }}\nhamiltonian.terms = [{{ op = 'kinetic' }}, {terms}]\n\
         sampling = {{ samples = 1024, measure_samples = 5e4 }}\nstage = [{{ kind = 'ground-state' }}]"
    ))
}

const REPULSION: &str = "{ op = '1/r', on = 'pairs' }";
const HELIUM: &str = "dimensions = 3, up = 1, down = 1, nuclei = [{ charge = 2, at = [-40, 0.7, 3] }]";

fn assert_reaches(bench: &Workbench, energy: f64, within: f64) {
    bench.nqs("run in.toml --out run --threads 1");
    let summary = bench.summary("run");
    assert!((bench.energy("run") - energy).abs() < within, "{summary} for {energy}");
    assert!(
        bench.warnings("run").is_empty() && summary["converged"][0] == true && summary["v_score"].is_f64(),
        "{summary}"
    );
}

// The energies of helium and lithium are those of Drake's Handbook of Atomic, Molecular, and Optical Physics.
#[test]
fn helium_has_its_energy_wherever_its_nucleus_is_and_its_state_loads() {
    let bench = search(HELIUM, REPULSION);
    assert_reaches(&bench, -2.90372, 0.01);
    bench.nqs("run in.toml --out loaded --set ansatz.load=run --set stage=[{kind='measure'}]");
    assert!((bench.energy("loaded") - bench.energy("run")).abs() < 0.004);
}

#[test]
fn lithium_has_its_energy() {
    assert_reaches(
        &search("dimensions = 3, up = 2, down = 1, nuclei = [{ charge = 3, at = [0, 1, 0] }]", REPULSION),
        -7.47806,
        0.02,
    );
}

// Kołos and Wolniewicz, Journal of Chemical Physics 49, 404.
#[test]
fn the_hydrogen_molecule_has_its_energy_with_the_repulsion_of_its_nuclei() {
    let nuclei = "nuclei = [{ charge = 1, at = [1, 1, 0] }, { charge = 1, at = [1.84, 2.12, 0] }]";
    assert_reaches(
        &search(&format!("dimensions = 3, up = 1, down = 1, {nuclei}"), REPULSION),
        -1.17447,
        0.005,
    );
}

#[test]
fn one_electron_has_bohrs_energy_for_any_charge_mass_and_dimension() {
    for (dimensions, charge, mass, energy) in
        [(3, 30.0, 1.0, -450.0), (3, 1.0, 200.0, -100.0), (2, 0.01, 1.0, -2e-4_f64)]
    {
        let bench =
            search(&format!("dimensions = {dimensions}, up = 1, nuclei = [{{ charge = {charge} }}]"), "");
        let text =
            bench.read("in.toml").replace("'kinetic'", &format!("'kinetic', coefficient = '1/{mass}'"));
        assert_reaches(&Workbench::new(&text), energy, -1e-3 * energy);
    }
}

#[test]
fn a_singularity_without_a_cusp_is_warned_of() {
    let bench =
        search("dimensions = 3, up = 1", "{ op = '-1/sqrt(x^2 + (y - 0.4)^2 + z^2)', on = 'particles' }");
    let outcome = bench.nqs("run in.toml --out run --threads 1 --set stage.0.max_steps=150");
    assert!(bench.warnings("run").contains(&"variance".to_owned()) && outcome.stderr.contains("`nuclei`"));
}

#[test]
fn fermions_in_a_narrow_trap_fill_its_long_axis_first_and_their_state_loads() {
    // The levels are 5 + k, and the next across the trap is 14.
    let bench = search("dimensions = 2, up = 4", "{ op = '(81 * x^2 + y^2) / 2', on = 'particles' }");
    assert_reaches(&bench, 26.0, 1e-3);
    let round = "--set hamiltonian.terms.1.op=r^2/2 --set observables.y2=[{op='y^2',on='particles'}]";
    bench.nqs(&format!(
        "run in.toml --out loaded --set ansatz.load=run --set stage=[{{kind='measure'}}] {round}"
    ));
    let spread = bench.series("loaded").curve(0, "y2")[0];
    assert!((spread.y - 8.0).abs() < 5.0 * spread.error, "{spread:?}");
}

#[test]
fn nuclei_that_cannot_be_are_refused() {
    let bench = search(HELIUM, REPULSION);
    for (setting, cause) in [
        ("nuclei.0.charge=0", "`charge` is 0"),
        ("nuclei.0.at=[0,0]", "not a position in 3 dimensions"),
        ("nuclei.0.at=[0,0,nan]", "not a position"),
        ("nuclei.1={charge=1,at=[-40,0.7,3]}", "same place"),
        ("nuclei=[]", "empty"),
        ("box=10", "Ewald"),
        ("dimensions=1", "one dimension"),
        ("up=99", "orbitals for 99 electrons"),
        ("length=[1,2]", "2 entries"),
        ("length=0", "`length` is 0"),
    ] {
        bench.fails(&format!("check in.toml --set particles.{setting}"), 2, cause);
    }
    assert!(search(HELIUM, "").nqs("check in.toml").stderr.contains("do not repel"));
}
