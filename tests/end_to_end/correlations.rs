//! Structure factors, correlations by distance, moments and formulas of observables.

use std::f64::consts::{PI, TAU};
use std::ops::ControlFlow;

use nqs::prelude::{Backend, Bonds, Lattice, LatticeKind, PauliSum, SpinOperator, SpinSpace};
use nqs::run::{Correlation, Derived, LocalOperators, Memory, Moment, Plan, Registry, Run, Search, Spins};
use serde_json::json;

use crate::dense::search;
use crate::workbench::{EXACTLY, Workbench};

/// The exact ground state of a ring with these `observables`, in the folder `exact`.
fn solved(lattice: &str, space: &str, terms: &str, observables: &str) -> Workbench {
    let bench = Workbench::new(&format!("{}[observables]\n{observables}", search(lattice, space, terms)));
    bench.nqs("exact in.toml --out exact --threads 1");
    bench
}

/// The last values of all columns of the observable `name`.
fn values(bench: &Workbench, name: &str) -> Vec<f64> {
    let series = bench.series("exact");
    let (_, columns) = series.families().into_iter().find(|(family, _)| *family == name).unwrap();
    columns.iter().map(|column| series.last(column).unwrap().y).collect()
}

#[track_caller]
fn assert_values(bench: &Workbench, name: &str, expected: impl IntoIterator<Item = f64>) {
    let found = values(bench, name);
    let expected = Vec::from_iter(expected);
    let agree =
        found.len() == expected.len() && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-7);
    assert!(agree, "{name}: {found:?} for {expected:?}");
}

const HEISENBERG: &str = r#"{ op = "Sx Sx + Sy Sy + Sz Sz", on = "bonds" }"#;
const HOPPING: &str = r#"{ op = "hop", on = "bonds", coefficient = -1 }"#;

#[test]
fn a_heisenberg_ring_of_four_has_the_correlations_of_a_singlet_of_two_spins_one() {
    let observables = r#"
        sq = { structure_factor = ["Sx", "Sy", "Sz"] }
        chosen = { structure_factor = "Sz", momenta = ["pi", ["pi/2"]] }
        c = { correlation = ["Sx", "Sy", "Sz"] }
        dimers = { correlation = { op = "Sx Sx + Sy Sy + Sz Sz", on = "bonds" }, connected = true }
        m2 = { moment = 2, of = [{ op = "Sx", on = "sites", coefficient = "(-1)^i" }] }
        m4 = { moment = 4, of = [{ op = "Sx", on = "sites", coefficient = "(-1)^i" }] }
        h3 = { moment = 3, of = [{ op = "Sx Sx + Sy Sy + Sz Sz", on = "bonds" }] }
        sum = { formula = "binder + sq.1 - sq[n/2] * energy" }
        binder = { formula = "1 - m4 / (3 * m2^2)" }
        nothing = { formula = "1 / sq.0" }"#;
    let bench = solved("kind = 'chain', size = 4", "total_sz = 0", HEISENBERG, observables);
    assert_values(&bench, "sq", [0.0, 0.5, 2.0, 0.5]);
    assert_values(&bench, "chosen", [2.0 / 3.0, 0.5 / 3.0]);
    assert_values(&bench, "c", [0.75, -0.5, 0.25]);
    // (S·S)² = 3/16 − S·S/2, opposite bonds are equal in a singlet, and the sum over all bonds does not fluctuate.
    assert_values(&bench, "dimers", [3.0 / 16.0, -3.0 / 16.0, 3.0 / 16.0]);
    // The staggered moment is twice the Sx of one sublattice, which leaves the space of total Sz = 0.
    for (name, expected) in
        [("m2", 8.0 / 3.0), ("m4", 32.0 / 3.0), ("h3", -8.0), ("binder", 0.5), ("sum", 5.0)]
    {
        assert_values(&bench, name, [expected]);
    }
    let summary = bench.summary("exact");
    assert_eq!(summary["axes"]["c"], json!([0.0, 1.0, 2.0]));
    assert_eq!(summary["axes"]["chosen"], json!([[PI], [PI / 2.0]]));
    assert!(summary["observables"]["nothing"].is_null() && bench.series("exact").last("nothing").is_none());
}

#[test]
fn free_fermions_have_a_fermi_sea_and_the_pair_correlations_of_wicks_theorem() {
    let observables = r#"
        nk = { structure_factor = "c_up" }
        g = { correlation = "c_down" }
        density = { correlation = "n", connected = true }
        pairs = { correlation = "c_up c_down" }
        singlets = { correlation = { op = "c_up c_down - c_down c_up", on = "bonds" } }"#;
    let bench =
        solved("kind = 'chain', size = 7", "kind = 'fermions', up = 3, down = 3", HOPPING, observables);
    let g = |r: i32| (1.0 + 2.0 * (TAU * f64::from(r) / 7.0).cos()) / 7.0;
    assert_values(&bench, "nk", [1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    assert_values(&bench, "g", (0..4).map(g));
    assert_values(&bench, "density", (0..4).map(|r| 2.0 * g(r) * (f64::from(r == 0) - g(r))));
    assert_values(&bench, "pairs", (0..4).map(|r| g(r).powi(2)));
    assert_values(&bench, "singlets", (0..4).map(|r| 2.0 * (g(r).powi(2) + g(r - 1) * g(r + 1))));
}

#[test]
fn free_bosons_condense_and_a_twist_turns_their_correlations_as_it_does_a_term() {
    let observables = r#"
        nk = { structure_factor = "b" }
        density = { structure_factor = "n", connected = true }
        third = { moment = 3, of = [{ op = "n", on = [[0]] }] }"#;
    let bosons = "kind = 'bosons', particles = 3";
    let bench = solved("kind = 'chain', size = 5", bosons, HOPPING, observables);
    assert_values(&bench, "nk", [3.0, 0.0, 0.0, 0.0, 0.0]);
    assert_values(&bench, "density", [0.0, 0.6, 0.6, 0.6, 0.6]);
    // The occupation of a site is binomial.
    assert_values(&bench, "third", [0.384 + 8.0 * 0.096 + 27.0 * 0.008]);

    let observables = r#"
        re = { correlation = "b" }
        im = { correlation = "b", part = "imaginary" }
        term = { terms = [{ op = "bdag b", on = [[4, 0]] }], part = "imaginary" }
        each = { each = { op = "bdag b", on = "bonds" }, part = "imaginary" }"#;
    let bench = solved("kind = 'chain', size = 5, twist = 1.0", bosons, HOPPING, observables);
    let along = 0.6 * 0.2_f64.sin() * values(&bench, "term")[0].signum();
    assert_values(&bench, "re", (0..3).map(|r| 0.6 * (0.2 * f64::from(r)).cos()));
    assert_values(&bench, "im", (0..3).map(|r| 0.6 * (0.2 * f64::from(r)).sin() * along.signum()));
    assert_values(&bench, "term", [along]);
    assert_values(&bench, "each", [along; 5]);
}

#[test]
fn a_structure_factor_equals_its_double_sum_on_lattices_with_a_basis_a_tilt_or_an_edge() {
    for (lattice, count) in [
        ("kind = 'honeycomb', size = [2, 2]", 36),
        ("kind = 'kagome', size = [2, 1]", 8),
        ("kind = 'square', supercell = [[3, 1], [-1, 3]]", 10),
        ("kind = 'triangular', size = [3, 2], periodic = [true, false]", 6),
        ("kind = 'custom', size = 3, vectors = [[1, 0]], basis = [[0, 0], [0, 1]]", 6),
    ] {
        let file = format!(
            "lattice = {{ {lattice} }}\nhamiltonian.terms = [{HEISENBERG}]\nansatz = {{ kind = 'rbm', noise = 0.3 }}\n\
             stage = [{{ kind = 'measure' }}]\n[observables]\nsq = {{ structure_factor = 'Sm' }}\n"
        );
        let bench = Workbench::new(&file);
        bench.nqs("exact in.toml --out exact --threads 1");
        let momenta: Vec<[f64; 2]> =
            serde_json::from_value(bench.summary("exact")["axes"]["sq"].clone()).unwrap();
        let found = values(&bench, "sq");
        assert_eq!(momenta.len(), count, "{lattice}");
        // dx and dy point from the first site of a pair to the nearest image of the second.
        let double_sum = |(index, [qx, qy]): (usize, &[f64; 2])| {
            format!(
                "sum{index} = [{{ op = 'Sp Sm + h.c.', on = 'pairs', coefficient = 'exp(-1j * ({qx}*dx + {qy}*dy)) / n' }}, \
                 {{ op = 'n', on = 'sites', coefficient = '1/n' }}]\n"
            )
        };
        std::fs::write(
            bench.path("in.toml"),
            file + &String::from_iter(momenta.iter().enumerate().map(double_sum)),
        )
        .unwrap();
        bench.nqs("exact in.toml --out exact --force --threads 1");
        (0..count).for_each(|index| assert_values(&bench, &format!("sum{index}"), [found[index]]));
    }
}

/// Random states of spins, fermions and bosons, with each kind of observable.
fn random_states() -> [String; 3] {
    let file = |system: &str, ansatz: &str, [diagonal, ladder, bond]: [&str; 3]| {
        format!(
            r#"{system}
            ansatz = {{ {ansatz} }}
            stage = [{{ kind = "measure", samples = 4096 }}]
            [observables]
            sq = {{ structure_factor = "{diagonal}", connected = true }}
            nk = {{ structure_factor = "{ladder}" }}
            c = {{ correlation = "{diagonal}" }}
            bonds = {{ correlation = {{ op = "{bond}", on = "bonds" }}, connected = true }}
            m2 = {{ moment = 2, of = [{{ op = "{diagonal}", on = "sites", coefficient = "(-1)^i" }}] }}
            m4 = {{ moment = 4, of = [{{ op = "{diagonal}", on = "sites", coefficient = "(-1)^i" }}] }}
            k2 = {{ moment = 2, of = [{{ op = "{bond}", on = "bonds" }}] }}
            binder = {{ formula = "1 - m4 / (3 * m2^2)" }}
            ratio = {{ formula = "1 - sq[n/2 - 1] / sq[n/2]" }}
            spread = {{ formula = "k2 - energy^2" }}
            "#
        )
    };
    let system = |size: usize, space: &str, bond: &str| {
        format!(
            "lattice = {{ kind = 'chain', size = {size} }}\nspace = {{ {space} }}\nhamiltonian.terms = [{{ op = '{bond}', on = 'bonds' }}]"
        )
    };
    [
        file(&system(14, "total_sz = 0", "XX + YY"), "kind = 'rbm', noise = 0.05", ["Z", "Sm", "XX + YY"]),
        file(
            &system(6, "kind = 'fermions', up = 3, down = 2", "hop"),
            "kind = 'slater-jastrow', noise = 0.2",
            ["n", "c_up", "hop"],
        ),
        file(
            &system(6, "kind = 'bosons', particles = 4", "hop"),
            "kind = 'rbm', noise = 0.05",
            ["n", "b", "hop"],
        ),
    ]
}

#[test]
fn measurements_of_one_state_scatter_around_the_exact_values_by_their_errors() {
    const MEASUREMENTS: usize = 400;
    for file in random_states() {
        let bench = Workbench::new(&file);
        bench.nqs("run in.toml --out saved");
        bench.nqs("exact in.toml --out exact --set ansatz.load=saved");
        let measure = |seed: usize| {
            let settings = [
                format!("seed={seed}"),
                format!("ansatz.load={}", toml::Value::from(bench.path("saved").to_str().unwrap())),
            ];
            let mut memory = Memory::default();
            let plan = Plan::read(bench.path("in.toml"), &settings, &Registry::default()).unwrap();
            plan.solve(Backend::Flex, &mut memory, |_| ControlFlow::Continue(())).unwrap();
            memory.series()
        };
        let all: Vec<_> = (0..MEASUREMENTS).map(measure).collect();
        let exact = bench.series("exact");
        for column in exact.observables() {
            let truth = exact.last(column).unwrap().y;
            let mean = |value: &dyn Fn(nqs::run::Point) -> f64| {
                all.iter().map(|series| value(series.last(column).unwrap())).sum::<f64>()
                    / MEASUREMENTS as f64
            };
            let scatter = mean(&|point| (point.y - truth).powi(2)).sqrt();
            let error = mean(&|point| point.error.powi(2)).sqrt();
            let bias = mean(&|point| point.y - truth);
            println!("{column}: {:.3} of the error, with a bias of {:.2}", scatter / error, bias / error);
            let is_conserved = scatter < 1e-10 && error < 1e-10;
            assert!(
                is_conserved || (0.88..1.12).contains(&(scatter / error)) && bias.abs() < 0.25 * error,
                "{column}: {scatter}, {error}, {bias}\n{file}"
            );
        }
    }
}

#[test]
fn a_full_sum_gives_the_exact_values_and_threads_change_no_byte() {
    for file in random_states() {
        let bench = Workbench::new(&file);
        bench.assert_follows_exact("--set sampling.kind=full-sum", 1e-9);
        bench.nqs("run in.toml --out one --threads 1");
        bench.nqs("run in.toml --out three --threads 3");
        assert!(bench.results("one") == bench.results("three"));
    }
}

#[test]
fn the_error_of_a_formula_allows_for_covariance_and_a_search_leaves_correlations_to_its_last_row() {
    let observables = r#"[observables]
        a = [{ op = "ZZ", on = [[0, 1]] }]
        b = [{ op = "ZZ", on = [[1, 0]] }]
        c = { correlation = "Z" }
        left = { renyi2 = [0, 1] }
        again = { renyi2 = [1, 0] }
        difference = { formula = "a - b + left - again" }
        sum = { formula = "a + b" }
        late = { formula = "c.1 - energy / n" }"#;
    let terms = r#"{ op = "ZZ", on = "bonds" }, { op = "X", on = "sites" }"#;
    let bench = Workbench::new(&(search("kind = 'chain', size = 6", "", terms) + observables));
    bench.nqs("run in.toml --out run --set stage.0.steps=30");
    let series = bench.series("run");
    let error = |name: &str| series.last(name).unwrap().error;
    assert!(error("difference") < 1e-9 && (error("sum") / error("a") - 2.0).abs() < 0.4);
    assert_eq!(["sum", "c.1", "late"].map(|name| series.curve(0, name).len()), [31, 1, 1]);

    bench.nqs("resume run --set stage.0.steps=40");
    assert_eq!(
        Vec::from_iter(bench.series("run").curve(0, "late").iter().map(|point| point.x)),
        [30.0, 40.0]
    );
}

#[test]
fn a_formula_follows_the_time_and_the_parameters() {
    let bench = Workbench::new(
        r#"lattice = { kind = "chain", size = 2 }
        parameters = { w = [0.5, 2.0], phase = "2 * t" }
        hamiltonian.terms = [{ op = "Y", on = "sites" }]
        ansatz = { kind = "dense", init = "plus" }
        stage = [{ kind = "evolve", time = 1.0, every = 0.25 }]
        [observables]
        z = { each = { op = "Z", on = "sites" } }
        zero = { formula = "w[1] * z.0 + 2 * sin(phase)" }
        im = { formula = "exp(1j * t) * z[1]", part = "imaginary" }"#,
    );
    bench.nqs("exact in.toml --out exact");
    bench.assert_curve("exact", "zero", EXACTLY, |_| 0.0);
    bench.assert_curve("exact", "im", EXACTLY, |t| -t.sin() * (2.0 * t).sin());
}

#[test]
fn a_program_builds_the_same_observables_from_objects() -> Result<(), Box<dyn std::error::Error>> {
    let lattice = Lattice::new(LatticeKind::Chain, &[4], &[true])?;
    let space = SpinSpace::new(4)?;
    let spins = Spins::new(&lattice, &space)?;
    let heisenberg =
        || SpinOperator::new(&space, &PauliSum::on("XX + YY + ZZ", lattice.bonds(Bonds::Nearest))?);
    let spin = LocalOperators::on_sites(&["Sx", "Sy", "Sz"], &lattice);
    let run = Run::builder(spins.clone())
        .observe("sq", Correlation::structure_factor(&spins, &spin, None)?)
        .observe("c", Correlation::by_distance(&spins, &spin)?.connected())
        .observe("square", Moment::new(heisenberg()?, 2)?)
        .observe("sum", Derived::new(&["sq.2", "c.1", "square", "energy"], |values, _| values.iter().sum()))
        .stage(Search::default(), heisenberg()?)
        .build()?;
    let start = nqs::core::Tabulated::new(
        space.clone(),
        (1..=16).map(|index| f64::from(index).sin().into()).collect(),
    )?;
    let mut memory = Memory::default();
    run.exact(&start, &mut memory, |_| ControlFlow::Continue(()))?;
    assert!((memory.series().last("sum").unwrap().y - (2.0 - 0.5 + 64.0 - 8.0)).abs() < 1e-6);
    Ok(())
}

#[test]
fn a_wrong_observable_is_refused_at_its_line() {
    let right = r#"a = { formula = "m" }"#;
    let observables = format!(
        "[parameters]\nh = 1\n[observables]\nm = [{{ op = 'Z', on = 'sites' }}]\nh = {{ structure_factor = 'Z' }}\n{right}\n"
    );
    let bench = Workbench::new(
        &(search("kind = 'square', size = [4, 4]", "", "{ op = 'X', on = 'sites', coefficient = 'h' }")
            + &observables),
    );
    bench.nqs("check in.toml");
    for (wrong, cause) in [
        ("formula = 'mm'", "`mm` is not a known"),
        ("formula = 'a + 1'", "defined in terms of itself"),
        ("formula = 'h.16'", "no column `h.16`"),
        ("formula = 'h[m]'", "not one fixed whole number"),
        ("formula = '2 * h'", "both an observable and a parameter"),
        ("formula = 'm', part = 'imaginary'", "is zero"),
        ("moment = 0, of = [{ op = 'Z', on = 'sites' }]", "the order is 0"),
        ("moment = 16, of = [{ op = 'P', on = 'sites' }]", "more than 200000 terms"),
        ("moment = 2", "`of` is missing"),
        ("structure_factor = 'ZZ'", "is placed on 1 site"),
        ("structure_factor = []", "no operator to correlate"),
        ("structure_factor = 'Z', momenta = [3.14, 3.14]", "has 1 component"),
        ("structure_factor = 'Z', part = 'imaginary'", "is real"),
        ("correlation = ['Z', { op = 'ZZ', on = 'bonds' }]", "do not act on the same sites"),
        ("correlation = 'Z', conected = true", "unknown key `conected`"),
    ] {
        bench.refuses([right, &format!("a = {{ {wrong} }}")], cause, "a = {");
    }
}

#[test]
fn a_state_that_prefers_a_direction_warns_only_of_observables_that_see_it() {
    // A Jastrow factor of the Z's cannot be a singlet, and orders in the plane.
    let file = search("kind = 'square', size = [6, 4]", "total_sz = 0", HEISENBERG)
        + "accuracy = 0.5\n[ansatz]\nkind = 'jastrow'\n";
    let bench = Workbench::new(&file);
    let warns = |settings: &str| {
        bench.nqs(&format!(
            "run in.toml --out run --force --set sampling.samples=1024 --set observables.a={settings}"
        ));
        bench.warnings("run").contains(&"symmetry".to_owned())
    };
    assert!(
        warns("{structure_factor='Z'}")
            && warns("{moment=2,of=[{op='Z',on='sites',coefficient='(-1)^(x+y)'}]}")
    );
    assert!(
        !warns("{structure_factor=['X','Y','Z']}") && !warns("{correlation={op='XX+YY+ZZ',on='bonds:x'}}")
    );
    assert!(!warns("{structure_factor='Z'} --set ansatz={kind='auto'} --set stage.0.accuracy=5e-3"));
}

#[test]
fn the_centre_of_mass_of_trapped_fermions_has_the_moments_of_a_gaussian() {
    // The sum of the coordinates of two particles in an oscillator has the variance 1.
    let bench = Workbench::new(
        r#"particles = { dimensions = 1, up = 2 }
hamiltonian.terms = [{ op = "kinetic", on = "particles" }, { op = "0.5 * x^2", on = "particles" }]
stage = [{ kind = "measure", samples = 3e4 }]
observables.m4 = { moment = 4, of = [{ op = "x", on = "particles" }] }"#,
    );
    bench.nqs("run in.toml --out run");
    bench.assert_curve("run", "m4", [4.0, 0.0], |_| 3.0);
    bench.fails("check in.toml --set observables.m4.of.0.op=kinetic", 2, "is singular");
}

#[test]
fn without_double_occupancy_a_hop_is_projected_as_in_a_term() {
    let observables = r#"
g = { correlation = "c_up" }
hop = [{ op = "cdag_up c_up", on = "bonds:2", coefficient = "1/n" }]"#;
    let bench = solved(
        "kind = 'chain', size = 5",
        "kind = 'fermions', up = 2, down = 1, max_occupation = 1",
        HOPPING,
        observables,
    );
    let g = values(&bench, "g");
    assert!((g[0] - 0.4).abs() < 1e-9 && g[2].abs() > 0.01);
    assert_values(&bench, "hop", [g[2]]);
}
