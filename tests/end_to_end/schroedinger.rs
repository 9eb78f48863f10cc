//! Random problems of a few spins, and a plain solver for them that shares no code with the command.

use nqs::core::{Complex, Stream};
use nqs::rand::RngExt;

/// One Pauli word on some sites.
#[derive(Clone, Debug)]
pub struct Word {
    pub letters: String,
    pub sites: Vec<usize>,
}

impl Word {
    /// `length` of the `letters`, on as many different sites of `spins`.
    pub fn random(letters: &[char], length: usize, spins: usize, stream: &mut Stream) -> Self {
        let mut left: Vec<usize> = (0..spins).collect();
        let sites = (0..length).map(|_| left.swap_remove(stream.random_range(0..left.len()))).collect();
        Self { letters: (0..length).map(|_| letters[stream.random_range(0..letters.len())]).collect(), sites }
    }

    /// As a term of a run file.
    pub fn term(&self, coefficient: &str) -> String {
        format!("{{ op = '{}', on = [{:?}], coefficient = '{coefficient}' }}", self.letters, self.sites)
    }

    /// Adds `scale` times the word's action on `state` to `sum`. Bit k of an index is set if spin k is up.
    fn add_action(&self, scale: Complex, state: &[Complex], sum: &mut [Complex]) {
        for (index, amplitude) in state.iter().enumerate() {
            let mut target = index;
            let mut value = scale * amplitude;
            for (letter, site) in self.letters.chars().zip(&self.sites) {
                let z = if index >> site & 1 == 1 { 1.0 } else { -1.0 };
                target ^= usize::from(letter != 'Z') << site;
                value *= match letter {
                    'X' => Complex::ONE,
                    'Y' => Complex::I * z,
                    _ => z.into(),
                };
            }
            sum[target] += value;
        }
    }

    pub fn expectation(&self, state: &[Complex]) -> f64 {
        let mut action = vec![Complex::ZERO; state.len()];
        self.add_action(Complex::ONE, state, &mut action);
        state.iter().zip(action).map(|(a, b)| (a.conj() * b).re).sum()
    }
}

/// A coefficient, both as a formula and as a function.
pub struct Coefficient {
    pub formula: String,
    pub value: Box<dyn Fn(f64) -> f64>,
    /// Its jumps, and times that cut a pulse into smooth pieces.
    pub knots: Vec<f64>,
}

impl Coefficient {
    pub fn constant(value: f64) -> Self {
        Self { formula: value.to_string(), value: Box::new(move |_| value), knots: Vec::new() }
    }
}

/// Takes `state` from one time to another by many fourth-order Runge-Kutta steps between each two knots.
pub fn evolve(terms: &[(Word, Coefficient)], state: &mut Vec<Complex>, from: f64, to: f64) {
    const STEPS: u32 = 300;
    let knots = terms.iter().flat_map(|(_, coefficient)| coefficient.knots.iter().copied());
    let mut times: Vec<f64> = knots.filter(|&knot| from < knot && knot < to).chain([from, to]).collect();
    times.sort_by(f64::total_cmp);
    for piece in times.windows(2).filter(|piece| piece[1] - piece[0] > 1e-12) {
        let dt = (piece[1] - piece[0]) / f64::from(STEPS);
        let slope = |time: f64, state: &[Complex]| {
            let time = time.clamp(piece[0] + 1e-13, piece[1] - 1e-13);
            let mut sum = vec![Complex::ZERO; state.len()];
            for (word, coefficient) in terms {
                word.add_action(-Complex::I * dt * (coefficient.value)(time), state, &mut sum);
            }
            sum
        };
        let moved = |state: &[Complex], share: f64, change: &[Complex]| -> Vec<Complex> {
            state.iter().zip(change).map(|(value, change)| value + share * change).collect()
        };
        for time in (0..STEPS).map(|step| piece[0] + f64::from(step) * dt) {
            let first = slope(time, state);
            let second = slope(time + dt / 2.0, &moved(state, 0.5, &first));
            let third = slope(time + dt / 2.0, &moved(state, 0.5, &second));
            let fourth = slope(time + dt, &moved(state, 1.0, &third));
            for (share, change) in [(1.0, first), (2.0, second), (2.0, third), (1.0, fourth)] {
                *state = moved(state, share / 6.0, &change);
            }
        }
    }
}

/// Checks `nqs exact` and `nqs run` against [`evolve`], for all spins down at first. No run may warn.
pub fn assert_both_commands_solve(spins: usize, terms: &[(Word, Coefficient)], observable: &Word) {
    let written: Vec<String> =
        terms.iter().map(|(word, coefficient)| word.term(&coefficient.formula)).collect();
    let text = format!(
        "lattice = {{ kind = 'chain', size = {spins} }}\nhamiltonian.terms = [{}]\nobservables.a = [{}]\n\
         ansatz = {{ kind = 'dense', init = 'all-down' }}\nstage = [{{ kind = 'evolve', time = 1, every = 0.1 }}]",
        written.join(", "),
        observable.term("1")
    );
    let bench = crate::workbench::Workbench::new(&text);
    let [exact, run] = ["exact", "run"].map(|command| {
        bench.nqs(&format!("{command} in.toml --out {command} --threads 1"));
        bench.series(command).curve(0, "a")
    });
    assert!(exact.len() == 11 && run.len() == 11 && bench.warnings("run").is_empty(), "{text}");
    let mut state = vec![Complex::ZERO; 1 << spins];
    state[0] = Complex::ONE;
    for row in 1..exact.len() {
        evolve(terms, &mut state, exact[row - 1].x, exact[row].x);
        let expected = observable.expectation(&state);
        assert!((exact[row].y - expected).abs() < 1e-8, "{:?} for {expected} in\n{text}", exact[row]);
        assert!(
            (run[row].y - expected).abs() < 5.0 * run[row].error + 5e-3,
            "{:?} for {expected} in\n{text}",
            run[row]
        );
    }
}
