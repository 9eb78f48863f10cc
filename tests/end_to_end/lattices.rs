//! Custom unit cells, tilted clusters, positions, twists, and the terms that are placed on them.

use std::f64::consts::{PI, TAU};

use nqs::core::Complex;

use crate::dense::Ladder::{Lower, Raise};
use crate::dense::{Dense, Mode, SPIN, assert_exact, ring, search, total};
use crate::workbench::{NEARLY, Workbench, example};

const EXCHANGE: &str = "op = 'Sx Sx + Sy Sy + Sz Sz'";

fn spinless(particles: usize) -> String {
    format!("kind = 'fermions', particles = {particles}")
}

#[test]
fn named_bonds_sublattices_and_clusters_have_the_energy_of_their_dense_matrix() {
    // This is a sawtooth chain, with a field on its tips and a term on each triangle.
    let lattice = "kind = 'custom', vectors = [[2, 0]], basis = [[0, 0], [1, 0.8]], size = 4, \
                   bonds = { base = [[0, 0, [1]]], rising = [[0, 1, [0]]] }";
    let terms = "{ op = 'hop', on = 'bonds', coefficient = -1 },
        { op = 'cdag c + h.c.', on = 'bonds:base', coefficient = '0.4*exp(1j*pi/5)' },
        { op = 'n n', on = 'bonds:rising', coefficient = 0.7 },
        { op = 'n', on = 'sites:1', coefficient = 0.3 },
        { op = 'cdag n c + h.c.', on = { cluster = [[0, [0]], [1, [0]], [0, [1]]] }, coefficient = 0.6 }";
    let mut dense = Dense::new(vec![Mode::Fermion; 8]);
    for (cell, next) in ring(4) {
        let [base, tip, next] = [2 * cell, 2 * cell + 1, 2 * next];
        dense.hop(-1.0, base, tip);
        dense.hop(-1.0, tip, next);
        dense.hop(0.4 * Complex::cis(PI / 5.0), base, next);
        dense.densities(0.7, &[base, tip]);
        dense.densities(0.3, &[tip]);
        dense.add_both(0.6, &[Raise(base), Raise(tip), Lower(tip), Lower(next)]);
    }
    for particles in [3, 4] {
        assert_exact(
            &search(lattice, &spinless(particles), terms),
            dense.ground_energy(|x| total(x) == particles),
        );
    }
}

#[test]
fn a_tilted_cluster_has_the_energies_of_its_dense_matrix() {
    // On this cluster the site (x, y) has the number x + 3y modulo 10, and on the smaller one x + 2y modulo 5.
    for (supercell, sites, step) in [("[[1, 3], [-3, 1]]", 10, 3), ("[[1, 2], [-2, 1]]", 5, 2)] {
        let lattice = format!("kind = 'square', supercell = {supercell}");
        let mut magnet = Dense::new(vec![SPIN; sites]);
        let mut fermions = Dense::new(vec![Mode::Fermion; sites]);
        for i in 0..sites {
            for (j, strength) in [((i + 1) % sites, 1.0), ((i + step) % sites, 0.6)] {
                magnet.exchange(strength, &[i], &[j]);
                fermions.hop(-strength, i, j);
                fermions.densities(1.5, &[i, j]);
            }
        }
        let on_bonds = |op: &str, sign: f64| {
            format!(
                "{{ {op}, on = 'bonds:x', coefficient = {sign} }}, {{ {op}, on = 'bonds:y', coefficient = {} }}",
                0.6 * sign
            )
        };
        assert_exact(
            &search(&lattice, "", &on_bonds(EXCHANGE, 1.0)),
            magnet.ground_energy(|x| total(x) == sites / 2),
        );
        let terms = on_bonds("op = 'hop'", -1.0) + ", { op = 'n n', on = 'bonds', coefficient = 1.5 }";
        for particles in [2, 3] {
            assert_exact(
                &search(&lattice, &spinless(particles), &terms),
                fermions.ground_energy(|x| total(x) == particles),
            );
        }
    }
}

#[test]
fn each_momentum_of_a_tilted_cluster_has_the_energy_of_its_plane_wave() {
    let lattice = "kind = 'square', supercell = [[1, 3], [-3, 1]]";
    for m in [[0, 0], [7, 1], [4, 2], [5, 5]] {
        let space = format!("{}, momentum = {m:?}", spinless(1));
        let expected = m.iter().map(|&m| -2.0 * (TAU * f64::from(m) / 10.0).cos()).sum();
        assert_exact(&search(lattice, &space, "{ op = 'hop', on = 'bonds', coefficient = -1 }"), expected);
    }
}

#[test]
fn the_pyrochlore_lattice_has_the_energy_of_its_tetrahedra() {
    let site = |cell: usize, corner: usize| 4 * cell + corner;
    let mut adjacency = faer::Mat::<f64>::zeros(32, 32);
    for cell in 0..8 {
        // The second tetrahedron of a cell has one corner in each of the three neighbouring cells.
        for corners in
            [[0, 1, 2, 3].map(|k| site(cell, k)), [0, 1, 2, 3].map(|k| site(cell ^ ((1 << k) / 2), k))]
        {
            for (a, b) in (0..4).flat_map(|a| (0..4).map(move |b| (a, b))).filter(|(a, b)| a != b) {
                adjacency[(corners[a], corners[b])] = -1.0;
            }
        }
    }
    let levels = adjacency.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
    for particles in [2, 3] {
        let run_file = search(
            "kind = 'pyrochlore', size = 2",
            &spinless(particles),
            "{ op = 'hop', on = 'bonds', coefficient = -1 }",
        );
        assert_exact(&run_file, levels[..particles].iter().sum());
    }
}

#[test]
fn positions_give_a_graph_its_distances() {
    let positions = [[0.0, 0.0], [1.0, 0.1], [0.2, 1.3], [1.4, 1.2], [2.3, 0.4_f64]];
    let mut dense = Dense::new(vec![SPIN; 5]);
    for (i, [x, y]) in positions.into_iter().enumerate() {
        dense.add_both(0.5, &[Raise(i)]);
        dense.densities(0.3 * y - x, &[i]);
        for (j, other) in positions[..i].iter().enumerate() {
            dense.densities((x - other[0]).hypot(y - other[1]).powi(-6), &[i, j]);
        }
    }
    let terms = "{ op = 'X', on = 'sites', coefficient = 0.5 }, { op = 'n', on = 'sites', coefficient = '0.3*y - x' },
        { op = 'n n', on = 'pairs', coefficient = '1/r^6' }";
    assert_exact(
        &search(&format!("kind = 'graph', positions = {positions:?}"), "", terms),
        dense.ground_energy(|_| true),
    );
}

#[test]
fn a_twist_is_a_phase_on_the_boundary() {
    let lattice = "kind = 'square', size = [3, 3], twist = [0.7, 'pi']";
    let mut fermions = Dense::new(vec![Mode::Fermion; 9]);
    let mut magnet = Dense::new(vec![SPIN; 9]);
    for (x, y) in (0..9).map(|site| (site % 3, site / 3)) {
        let steps = [((x + 1) % 3 + 3 * y, x == 2, 0.7), (x + 3 * ((y + 1) % 3), y == 2, PI)];
        for (to, crosses, angle) in steps {
            let phase = Complex::cis(if crosses { angle } else { 0.0 });
            // The second phase makes the energy depend on the sign of the twist.
            for dense in [&mut fermions, &mut magnet] {
                dense.hop(-phase * Complex::cis(-0.2), to, x + 3 * y);
                dense.densities(0.8, &[to, x + 3 * y]);
            }
        }
    }
    let terms = |op| {
        format!(
            "{{ op = '{op} + h.c.', on = 'bonds', coefficient = '-exp(0.2j)' }}, {{ op = 'n n', on = 'bonds', coefficient = 0.8 }}"
        )
    };
    for particles in [3, 4] {
        let allowed = |x: &[usize]| total(x) == particles;
        assert_exact(
            &search(lattice, &spinless(particles), &terms("cdag c")),
            fermions.ground_energy(allowed),
        );
        let space = format!("total_sz = {}", particles as f64 - 4.5);
        assert_exact(&search(lattice, &space, &terms("Sp Sm")), magnet.ground_energy(allowed));
    }
}

#[test]
fn a_twisted_ring_keeps_its_translations() {
    let energies = Vec::from_iter((0..6).map(|m| {
        let space = format!("{}, momentum = {m}", spinless(1));
        let bench = Workbench::new(&search(
            "kind = 'chain', size = 6, twist = 1",
            &space,
            "{ op = 'hop', on = 'bonds', coefficient = -1 }",
        ));
        bench.nqs("exact in.toml --out exact --threads 1");
        bench.energy("exact")
    }));
    let expected = |m: usize| -2.0 * ((TAU * m as f64 + 1.0) / 6.0).cos();
    assert!((0..6).all(|m| (energies[m] - expected(m)).abs() < 1e-10), "{energies:?}");
}

#[test]
fn the_default_search_finds_the_dimers_and_the_symmetries_of_a_custom_cell() {
    let bench = Workbench::new(&example("ground_states/shastry_sutherland_6x6.toml"));
    bench.nqs("run in.toml --out run --threads 1 --set lattice.size=2");
    assert!((bench.energy("run") + 6.0).abs() < 1e-3, "{}", bench.energy("run"));

    // The dimer state has exactly one value of each quantum number.
    for key in ["rotation", "reflection"] {
        let values: &[i64] = if key == "rotation" { &[0, 1, 2, 3] } else { &[1, -1] };
        let has_dimers = |value: &&i64| {
            bench.nqs(&format!(
                "exact in.toml --out exact --force --threads 1 --set lattice.size=2 --set space.{key}={value}"
            ));
            (bench.energy("exact") + 6.0).abs() < 1e-9
        };
        assert_eq!(values.iter().filter(has_dimers).count(), 1, "{key}");
    }
}

const ROTATED_SPINS: &str = r#"
lattice = { kind = "chain", size = 2 }
parameters = { field = { t = [0.25, 0.5, 0.5, 0.75], values = [0, 2, -1, -1] } }
hamiltonian.terms = [{ op = "X", on = "sites", coefficient = "field" }]
observables.up = [{ op = "n", on = [[0]] }]
ansatz.init = "all-down"
stage = [{ kind = "evolve", time = 1, every = 0.125 }]
"#;

#[test]
fn a_schedule_is_linear_between_its_points_and_constant_outside_them() {
    let bench = Workbench::new(ROTATED_SPINS);
    bench.nqs("exact in.toml --out exact --threads 1");
    bench.nqs("run in.toml --out run --threads 1");
    let angle = |t: f64| 4.0 * (t.clamp(0.25, 0.5) - 0.25).powi(2) - (t - 0.5).max(0.0);
    bench.assert_curve("exact", "up", [0.0, 1e-6], |t| angle(t).sin().powi(2));
    bench.assert_curve("run", "up", NEARLY, |t| angle(t).sin().powi(2));
    bench.refuses(["0.75]", "0.4]"], "does not come after 0.5", "field =");
    bench.refuses([", -1]", "]"], "4 times and 3 values", "field =");
}

#[test]
fn random_values_on_bonds_are_symmetric_and_differ() {
    let run_file = r#"
lattice = { kind = "square", size = 3 }
parameters = { W = 2, J = { uniform = ["-W", "W"], on = "bonds" } }
hamiltonian.terms = [{ op = "ZZ", on = "bonds", coefficient = "J[i][j]" }]
observables.forward = { each = { op = "II", on = "bonds", coefficient = "J[i][j]" } }
observables.backward = { each = { op = "II", on = "bonds", coefficient = "J[j][i]" } }
ansatz.init = "all-up"
stage = [{ kind = "measure" }]
"#;
    let bench = Workbench::new(run_file);
    bench.nqs("exact in.toml --out exact --threads 1");
    let series = bench.series("exact");
    let values =
        |name: &str| Vec::from_iter((0..18).map(|bond| series.curve(0, &format!("{name}.{bond}"))[0].y));
    let mut forward = values("forward");
    assert_eq!(forward, values("backward"));
    assert!((forward.iter().sum::<f64>() - bench.energy("exact")).abs() < 1e-10);
    forward.sort_by(f64::total_cmp);
    assert!(forward.windows(2).all(|pair| pair[0] < pair[1]) && forward[0] > -2.0 && forward[17] < 2.0);
}

#[test]
fn the_drawing_shows_every_site_and_each_term() {
    let bench = Workbench::new(&example("ground_states/shastry_sutherland_6x6.toml"));
    bench.nqs("check in.toml --draw lattice.svg");
    let drawing = bench.read("lattice.svg");
    let texts =
        Vec::from_iter(drawing.split("</text>").filter_map(|part| Some(part.rsplit_once('>')?.1.trim())));
    assert!((0..36).all(|site| texts.contains(&site.to_string().as_str())), "{texts:?}");
    assert!(texts.iter().any(|text| text.contains("bonds:dimer")), "{texts:?}");
    bench.nqs("check in.toml --draw lattice.png");
    assert!(std::fs::read(bench.path("lattice.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn bad_lattices_are_refused_at_their_lines() {
    let custom = Workbench::new(&example("ground_states/shastry_sutherland_6x6.toml"));
    custom.refuses(["[[0, 3, [0, 0]]", "[[0, 4, [0, 0]]"], "site 4 is not in the basis", "dimer =");
    custom.refuses(["[[0, 3, [0, 0]]", "[[0, 0, [0, 0]]"], "joins a site to itself", "dimer =");
    custom.refuses(
        ["[0, 1], [1, 1]]", "[0, 1], [2, 0]]"],
        "are of one kind, and lie at one place",
        "[space]",
    );
    custom.refuses(["[0, 2]]", "[4, 0]]"], "not independent", "vectors");
    custom.refuses(["bonds:dimer", "bonds:dimers"], "dimer", "bonds:dimers");
    custom.refuses(
        ["\"bonds:dimer\"", "{ cluster = [[0, [0, 0]], [7, [0, 0]]] }"],
        "site 7 is not in the basis",
        "cluster",
    );
    let tilted = Workbench::new(&example("ground_states/heisenberg_tilted_50.toml"));
    tilted.refuses(["[-5, 5]", "[10, 10]"], "singular", "supercell");
    let twisted = Workbench::new(&search(
        "kind = 'chain', size = 4, twist = 1",
        "",
        "{ op = 'XX + YY', on = 'bonds' }",
    ));
    twisted.refuses(["XX + YY", "XX"], "a `twist` has no meaning", "XX");
}
