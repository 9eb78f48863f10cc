//! Spaces with a constraint, with a free number of fermions, or with sites of several kinds.

use std::fmt;
use std::ops::ControlFlow;

use nqs::core::{Complex, Constraint, Levels};
use nqs::prelude::*;
use nqs::run::{Memory, Run, Search, Spins};

use crate::dense::Ladder::{Lower, Raise};
use crate::dense::{Dense, Mode, SPIN, assert_exact, ring, search, total};
use crate::workbench::{Workbench, example};

const RING_OF_4: &str = "kind = 'chain', size = 4";
const RING_OF_5: &str = "kind = 'chain', size = 5";
const RING_OF_9: &str = "kind = 'chain', size = 9";
const PAIRS_ON_A_RING_OF_3: &str = "kind = 'custom', vectors = [[1]], basis = [[0], [0]], size = 3";

const T_J: &str = "{ op = 'hop', on = 'bonds', coefficient = -1 },
{ op = 'Sx Sx + Sy Sy + Sz Sz', on = 'bonds', coefficient = 0.8 },
{ op = 'n n', on = 'bonds', coefficient = -0.2 }";
const RASHBA: &str = "{ op = 'hop', on = 'bonds', coefficient = -1 },
{ op = 'cdag_up c_down - cdag_down c_up + h.c.', on = 'bonds', coefficient = '0.5*exp(0.3j)' },
{ op = 'double', on = 'sites', coefficient = 3 }";
const KITAEV: &str = "{ op = 'hop', on = 'bonds', coefficient = -1 },
{ op = 'c c + h.c.', on = 'bonds', coefficient = 0.7 },
{ op = 'n n', on = 'bonds', coefficient = 0.5 },
{ op = 'n', on = 'sites', coefficient = -0.4 }";
const SINGLET_PAIRING: &str = "{ op = 'hop', on = 'bonds', coefficient = -1 },
{ op = 'cdag_up cdag_down - cdag_down cdag_up + h.c.', on = 'bonds', coefficient = '0.3 + 0.4j' },
{ op = 'double', on = 'sites', coefficient = 1 }";
const RYDBERG: &str = "{ op = 'X', on = 'sites' },\n{ op = 'n', on = 'sites', coefficient = -0.6 }";
const KONDO: &str = "{ op = 'hop', on = 'bonds', coefficient = -1 },
{ op = 'Sx Sx + Sy Sy + Sz Sz', on = 'onsite', coefficient = 1.2 }";
const KONDO_SITES: &str = "kind = 'mixed', sites = [{ kind = 'fermions', spin = 0.5 }, { spin = 0.5 }]";
const HOLSTEIN: &str = "{ op = 'hop', on = 'bonds', coefficient = -1 },
{ op = 'n', on = 'sites:1' },
{ op = 'n bdag + h.c.', on = 'onsite', coefficient = 0.6 }";
const HOLSTEIN_SITES: &str =
    "kind = 'mixed', sites = [{ kind = 'fermions' }, { kind = 'bosons', max_occupation = 3 }]";
const CAVITIES: &str = "{ op = 'hop', on = 'bonds', coefficient = -0.5 },
{ op = 'n', on = 'sites:1', coefficient = 2 },
{ op = 'Sz', on = 'sites' },
{ op = 'Sx bdag + h.c.', on = 'onsite', coefficient = 0.9 }";
const CAVITY_SITES: &str =
    "kind = 'mixed', sites = [{ spin = 0.5 }, { kind = 'bosons', max_occupation = 2 }]";

/// The hopping of fermions with spin on a ring, whose site i has the modes 2i and 2i + 1.
fn hopping_with_spin(sites: usize, other_modes: &[Mode]) -> Dense {
    let mut dense = Dense::new([&vec![Mode::Fermion; 2 * sites], other_modes].concat());
    for (i, j) in ring(sites) {
        dense.hop(-1.0, 2 * i, 2 * j);
        dense.hop(-1.0, 2 * i + 1, 2 * j + 1);
    }
    dense
}

fn spins_up(state: &[usize]) -> usize {
    state.iter().step_by(2).sum()
}

#[test]
fn the_t_j_model_has_the_energies_of_its_dense_matrix() {
    let mut dense = hopping_with_spin(5, &[]);
    for (i, j) in ring(5) {
        dense.exchange(0.8, &[2 * i, 2 * i + 1], &[2 * j, 2 * j + 1]);
        (0..4).for_each(|spins| dense.densities(-0.2, &[2 * i + spins / 2, 2 * j + spins % 2]));
    }
    let is_single = |state: &[usize]| state.chunks(2).all(|site| total(site) < 2);
    for (up, down) in [(2, 2), (2, 1), (1, 1), (3, 2)] {
        let space = format!("kind = 'fermions', up = {up}, down = {down}, max_occupation = 1");
        let allowed =
            |state: &[usize]| is_single(state) && spins_up(state) == up && total(state) == up + down;
        // Without a hole no fermion can hop, and a term that is zero would be refused.
        let terms = if up + down == 5 { T_J.split_once('\n').unwrap().1 } else { T_J };
        assert_exact(&search(RING_OF_5, &space, terms), dense.ground_energy(allowed));
    }
    let space = "kind = 'fermions', particles = 3, spin = 0.5, max_occupation = 1";
    assert_exact(&search(RING_OF_5, space, T_J), dense.ground_energy(|x| is_single(x) && total(x) == 3));
}

#[test]
fn spin_orbit_coupling_has_the_energies_of_its_dense_matrix() {
    let mut dense = hopping_with_spin(4, &[]);
    for (i, j) in ring(4) {
        dense.hop(0.5 * Complex::cis(0.3), 2 * i, 2 * j + 1);
        dense.hop(-0.5 * Complex::cis(0.3), 2 * i + 1, 2 * j);
        dense.densities(3.0, &[2 * i, 2 * i + 1]);
    }
    for particles in 2..=5 {
        let space = format!("kind = 'fermions', spin = 0.5, particles = {particles}");
        assert_exact(&search(RING_OF_4, &space, RASHBA), dense.ground_energy(|x| total(x) == particles));
    }
}

#[test]
fn pairing_has_the_energies_of_its_dense_matrix() {
    let mut spinless = Dense::new(vec![Mode::Fermion; 5]);
    for (i, j) in ring(5) {
        spinless.hop(-1.0, i, j);
        spinless.add_both(0.7, &[Lower(i), Lower(j)]);
        spinless.densities(0.5, &[i, j]);
        spinless.densities(-0.4, &[i]);
    }
    let mut singlets = hopping_with_spin(4, &[]);
    for (i, j) in ring(4) {
        singlets.add_both(Complex::new(0.3, 0.4), &[Raise(2 * i), Raise(2 * j + 1)]);
        singlets.add_both(-Complex::new(0.3, 0.4), &[Raise(2 * i + 1), Raise(2 * j)]);
        singlets.densities(1.0, &[2 * i, 2 * i + 1]);
    }
    for (parity, remainder) in [(1, 0), (-1, 1)] {
        let allowed = |state: &[usize]| total(state) % 2 == remainder;
        let space = format!("kind = 'fermions', parity = {parity}");
        assert_exact(&search(RING_OF_5, &space, KITAEV), spinless.ground_energy(allowed));
        let space = space + ", spin = 0.5";
        assert_exact(&search(RING_OF_4, &space, SINGLET_PAIRING), singlets.ground_energy(allowed));
    }
}

fn rydberg_ring(sites: usize) -> Dense {
    let mut dense = Dense::new(vec![SPIN; sites]);
    for site in 0..sites {
        dense.add_both(1.0, &[Raise(site)]);
        dense.densities(-0.6, &[site]);
    }
    dense
}

#[test]
fn a_blockade_has_the_energies_of_its_dense_matrix() {
    for radius in [1, 2] {
        let allowed = |x: &[usize]| (0..9).all(|i| (1..=radius).all(|r| x[i] * x[(i + r) % 9] == 0));
        let run_file = search(RING_OF_9, &format!("blockade = {radius}"), RYDBERG);
        assert_exact(&run_file, rydberg_ring(9).ground_energy(allowed));
    }
}

#[test]
fn mixed_sites_have_the_energies_of_their_dense_matrices() {
    let mut kondo = hopping_with_spin(3, &[SPIN; 3]);
    (0..3).for_each(|i| kondo.exchange(1.2, &[2 * i, 2 * i + 1], &[6 + i]));
    for (particles, total_sz) in [(3, 0.0), (2, 0.5), (3, 1.0), (4, -1.5)] {
        let magnetisation =
            |x: &[usize]| (spins_up(&x[..6]) + total(&x[6..])) as f64 - (particles + 3) as f64 / 2.0;
        let allowed = |x: &[usize]| total(&x[..6]) == particles && magnetisation(x) == total_sz;
        let space = format!("{KONDO_SITES}, particles = {particles}, total_sz = {total_sz}");
        assert_exact(&search(PAIRS_ON_A_RING_OF_3, &space, KONDO), kondo.ground_energy(allowed));
    }

    let mut holstein = Dense::new([[Mode::Fermion; 3], [Mode::Boson(4); 3]].concat());
    let mut cavities = Dense::new([[SPIN; 3], [Mode::Boson(3); 3]].concat());
    for (i, j) in ring(3) {
        holstein.hop(-1.0, i, j);
        holstein.densities(1.0, &[3 + i]);
        holstein.add_both(0.6, &[Raise(i), Lower(i), Raise(3 + i)]);
        cavities.hop(-0.5, 3 + i, 3 + j);
        cavities.densities(2.0, &[3 + i]);
        cavities.densities(1.0, &[i]);
        cavities.add(-0.5, &[]);
        cavities.add_both(0.45, &[Raise(i), Raise(3 + i)]);
        cavities.add_both(0.45, &[Lower(i), Raise(3 + i)]);
    }
    for particles in [1, 2] {
        let run_file =
            search(PAIRS_ON_A_RING_OF_3, &format!("{HOLSTEIN_SITES}, particles = {particles}"), HOLSTEIN);
        assert_exact(&run_file, holstein.ground_energy(|x| total(&x[..3]) == particles));
    }
    assert_exact(&search(PAIRS_ON_A_RING_OF_3, CAVITY_SITES, CAVITIES), cavities.ground_energy(|_| true));
}

/// A small problem on each kind of space, with a product state of that space.
fn problems() -> Vec<(String, &'static str)> {
    vec![
        (search(RING_OF_5, "kind = 'fermions', up = 2, down = 2, max_occupation = 1", T_J), "ud0ud"),
        (search(RING_OF_4, "kind = 'fermions', spin = 0.5, particles = 3", RASHBA), "u0ud"),
        (search(RING_OF_5, "kind = 'fermions', parity = -1", KITAEV), "10110"),
        (search(RING_OF_4, "kind = 'fermions', spin = 0.5, parity = 1", SINGLET_PAIRING), "2000"),
        (search(RING_OF_9, "blockade = 1", RYDBERG), "udd"),
        (
            search(PAIRS_ON_A_RING_OF_3, &format!("{KONDO_SITES}, particles = 3, total_sz = 0"), KONDO),
            "udduud",
        ),
        (search(PAIRS_ON_A_RING_OF_3, &format!("{HOLSTEIN_SITES}, particles = 1"), HOLSTEIN), "100000"),
        (search(PAIRS_ON_A_RING_OF_3, CAVITY_SITES, CAVITIES), "u0d1d0"),
    ]
}

#[test]
fn the_default_search_finds_the_ground_state_on_each_space() {
    for (run_file, _) in problems() {
        let bench = Workbench::new(&run_file);
        bench.nqs("run in.toml --out run --threads 1");
        bench.nqs("exact in.toml --out exact --threads 1");
        let [found, exact] = ["run", "exact"].map(|folder| bench.energy(folder));
        assert!((found / exact - 1.0).abs() < 5e-3, "{found} for {exact} in\n{run_file}");
        assert_eq!(bench.warnings("run"), Vec::<String>::new(), "{run_file}");
    }
}

#[test]
fn the_default_quench_follows_the_exact_one_on_each_space() {
    for (run_file, pattern) in problems() {
        let quench = run_file.replace("kind = \"ground-state\"", "kind = 'evolve'\ntime = 0.4\nevery = 0.2");
        let start = format!("[ansatz]\ninit = {{ pattern = '{pattern}' }}\n");
        let observables =
            "[observables]\nfirst = [{ op = 'n', on = [[0]] }]\nsecond = [{ op = 'n', on = [[2]] }]\n";
        Workbench::new(&(quench + &start + observables)).assert_follows_exact("", 0.01);
    }
}

#[test]
fn the_default_moves_and_blur_sample_all_of_each_space() {
    // A random dense state has weight everywhere, so its sampled energy is right only if no configuration is missed.
    for (run_file, _) in problems() {
        let measurement =
            run_file.replace("ground-state", "measure") + "[ansatz]\nkind = 'dense'\nnoise = 1\n";
        let bench = Workbench::new(&measurement);
        bench.nqs("run in.toml --out sampled --threads 1 --set sampling.kind=metropolis");
        bench.nqs("run in.toml --out summed --threads 1 --set sampling.kind=full-sum");
        let error = bench.summary("sampled")["energy"]["error"].as_f64().unwrap();
        let difference = bench.energy("sampled") - bench.energy("summed");
        assert!(difference.abs() < 4.0 * error && error < 0.05, "{difference} ± {error} in\n{run_file}");
    }
}

#[test]
fn a_kitaev_chain_has_the_energy_of_its_bogoliubov_modes() {
    // The modes have the singular values of the matrix that couples the two Majorana operators of the sites.
    let (sites, pairing, potential) = (40, 1.0, 0.5);
    let couplings = faer::Mat::<f64>::from_fn(sites, sites, |i, j| match j as i64 - i as i64 {
        0 => -potential,
        1 => -1.0 + pairing,
        -1 => -1.0 - pairing,
        _ => 0.0,
    });
    let exact = -0.5 * (couplings.singular_values().unwrap().iter().sum::<f64>() + potential * sites as f64);
    let bench = Workbench::new(&example("ground_states/kitaev_chain_40.toml"));
    let settings = "--set stage.0.kind=measure --set ansatz.noise=0 --set sampling.measure_samples=1024";
    bench.nqs(&format!("run in.toml --out run --threads 1 {settings}"));
    assert!((bench.energy("run") - exact).abs() < 1e-6, "{} for {exact}", bench.energy("run"));
}

struct NoThreeInARow;

impl Constraint for NoThreeInARow {
    fn allows(&self, levels: Levels) -> bool {
        (0..8).all(|site| (0..3).any(|step| levels.get((site + step) % 8) == 0))
    }
}

impl fmt::Display for NoThreeInARow {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("no three up in a row")
    }
}

#[test]
fn a_program_searches_a_space_with_its_own_constraint() {
    let expected =
        rydberg_ring(8).ground_energy(|x| (0..8).all(|i| x[i] * x[(i + 1) % 8] * x[(i + 2) % 8] == 0));
    let lattice = Lattice::new(LatticeKind::Chain, &[8], &[true]).unwrap();
    let space = SpinSpace::new(8).unwrap().with_constraint(NoThreeInARow).unwrap();
    let on_sites = |op| PauliSum::on(op, lattice.each_site()).unwrap();
    let hamiltonian = SpinOperator::new(&space, &(on_sites("X") + on_sites("n") * -0.6)).unwrap();
    let run = || {
        let builder = Run::builder(Spins::new(&lattice, &space).unwrap()).samples(1024);
        builder.stage(Search::default(), hamiltonian.clone()).build().unwrap()
    };
    let config = RbmConfig { alpha: 2.0, ..Default::default() };
    let model =
        Model::new(space.clone(), config.init(&space, Streams::new(1), &cpu().unwrap()).unwrap()).unwrap();
    let [mut exact, mut found] = [Memory::default(), Memory::default()];
    run().exact(&model, &mut exact, |_| ControlFlow::Continue(())).unwrap();
    run().solve(model, &mut found, |_| ControlFlow::Continue(())).unwrap();
    let [exact, found] = [exact, found].map(|memory| memory.rows.last().unwrap().measurement.energy.mean);
    assert!((exact - expected).abs() < 1e-10 && (found / expected - 1.0).abs() < 5e-3, "{exact}, {found}");
}

#[test]
fn a_state_of_each_space_resumes_to_the_same_bytes() {
    for (run_file, _) in problems() {
        let bench = Workbench::new(&format!(
            "{run_file}steps = 6\n[sampling]\nsamples = 256\nmeasure_samples = 256\n"
        ));
        bench.nqs("run in.toml --out whole --threads 1");
        bench.nqs("run in.toml --out parts --threads 1 --set stage.0.steps=3");
        bench.nqs("resume parts --threads 1 --set stage.0.steps=6");
        assert!(bench.results("whole")[1] == bench.results("parts")[1], "{run_file}");
    }
}

#[test]
fn bad_spaces_and_terms_are_refused_at_their_lines() {
    let [t_j, rashba, kitaev, _, rydberg, kondo, ..] =
        &Vec::from_iter(problems().iter().map(|(text, _)| Workbench::new(text)))[..]
    else {
        unreachable!()
    };
    t_j.refuses(["up = 2", "up = 4"], "is empty", "space");
    t_j.refuses(
        ["op = 'n n', on = 'bonds'", "op = 'double', on = 'sites'"],
        "projection of \"double\"",
        "double",
    );
    t_j.refuses(["'n n'", "'Sx I'"], "does not conserve", "Sx I");
    rashba.refuses(
        ["'double', on = 'sites'", "'c_up c_down + h.c.', on = 'bonds'"],
        "does not conserve",
        "'c_up c_down",
    );
    rashba.refuses([" + h.c.", ""], "not Hermitian", "cdag_up");
    rashba.refuses(["particles = 3", "particles = 9"], "do not fit", "space");
    rashba.refuses(["coefficient = 3", "coefficient = '3j'"], "not Hermitian", "'3j'");
    kitaev.refuses(["op = 'n', on", "op = 'c + h.c.', on"], "changes the parity", "'c + h.c.'");
    kitaev.refuses(["parity = -1", "parity = 0"], "there is no parity 0", "space");
    rydberg.refuses(["op = 'n', on = 'sites'", "op = 'n n', on = 'bonds'"], "is zero", "n n");
    rydberg.refuses(["blockade = 1", "blockade = 1, total_sz = 0.5"], "is empty", "space");
    kondo.refuses(
        ["{ spin = 0.5 }], particles = 3", "{ kind = 'fermions', spin = 0.5 }], particles = 4"],
        "are of one kind, and lie at one place",
        "space",
    );
    kondo.refuses(["total_sz = 0", "total_sz = 0.5"], "is empty", "space");
    kondo.refuses(["'hop'", "'bdag b + h.c.'"], "bdag", "bdag");
}

#[test]
fn large_spaces_with_several_fixed_numbers_have_members() {
    let cells = "kind = 'custom', vectors = [[1, 0], [0, 1]], basis = [[0, 0], [0, 0]], size = 6";
    for (lattice, space, terms) in [
        (cells, format!("{KONDO_SITES}, particles = 36, total_sz = 0"), KONDO),
        (cells, format!("{KONDO_SITES}, particles = 29, total_sz = 3.5"), KONDO),
        (
            "kind = 'square', size = 8",
            "kind = 'fermions', spin = 0.5, particles = 63, max_occupation = 1".to_owned(),
            T_J,
        ),
    ] {
        let bench = Workbench::new(&(search(lattice, &space, terms) + "[ansatz]\nkind = 'slater-jastrow'\n"));
        assert!(bench.nqs("check in.toml").stdout.contains("parameters"));
    }
}
