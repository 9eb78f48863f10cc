//! Hamiltonians that jump, kick and pulse.

use nqs::core::{Stream, Streams};
use nqs::rand::RngExt;

use crate::schroedinger::{Coefficient, Word, assert_both_commands_solve};
use crate::workbench::Workbench;

/// Each has the area π/2 by t = 3, and so turns a spin from +x to −x.
const PULSES: [&str; 10] = [
    "pi/2/0.004 * step(t - 2.2) * step(2.204 - t)",
    // It begins and ends on rows.
    "pi * step(t - 1.5) * step(2 - t)",
    "pi/1e-9 * sin(pi*(t - 2.71)/1e-9)^2 * step(t - 2.71) * step(2.71 + 1e-9 - t)",
    "sqrt(pi)/2e-4 * exp(-((t - 2.31)/1e-4)^2)",
    "pi/4e-3 / cosh((t - 1.77)/1e-3)^2",
    "pi/2/0.003^2 * max(0, 0.003 - abs(t - 2.83))",
    // Thirty kicks, each of which begins within rounding of a row or between two.
    "pi/60/1e-4 * step(1e-4 - (t - 0.1*floor(t/0.1)))",
    // It has no value beyond the end.
    "pi/4/sqrt(3) * sqrt(3 - t)",
    // Its two arguments are the same all along.
    "pi/9 * min(t, t)",
    // It has another value at t = 0 alone.
    "pi/6 + 1e3 * step(-t)",
];

fn pulsed(coefficient: &str) -> Workbench {
    Workbench::new(&format!(
        "lattice = {{ kind = 'chain', size = 2 }}
        parameters.field = '{coefficient}'
        hamiltonian.terms = [{{ op = 'Z', on = 'sites', coefficient = 'field' }}]
        observables = {{ x = [{{ op = 'X', on = [[0]] }}], y = [{{ op = 'Y', on = [[0]] }}] }}
        ansatz = {{ kind = 'dense', init = 'plus' }}
        stage = [{{ kind = 'evolve', time = 3, every = 0.5 }}]"
    ))
}

/// The angle by which the spin misses −x at the end.
fn missed_angle(bench: &Workbench) -> f64 {
    let [x, y] = ["x", "y"].map(|name| bench.summary("out")["observables"][name]["value"].as_f64().unwrap());
    y.atan2(-x).abs()
}

#[test]
fn a_pulse_of_any_shape_and_width_turns_a_spin_by_its_area() {
    for pulse in PULSES {
        let bench = pulsed(pulse);
        bench.nqs("exact in.toml --out out");
        // A time near 2.71 has too few digits to do better within 1e-9.
        let allowed = if pulse.contains("1e-9") { 1e-5 } else { 1e-8 };
        assert!(missed_angle(&bench) < allowed, "{pulse}: {}", missed_angle(&bench));
        bench.nqs("run in.toml --out out --force --threads 1");
        assert!(
            missed_angle(&bench) < 0.02 && bench.warnings("out").is_empty(),
            "{pulse}: {}",
            bench.summary("out")
        );
    }
}

#[test]
fn a_fixed_step_resolves_a_pulse_or_warns() {
    for (pulse, dt, is_resolved) in [(0, 0.05, false), (1, 0.005, true), (3, 0.01, false), (6, 0.01, true)] {
        let bench = pulsed(PULSES[pulse]);
        bench.nqs(&format!("run in.toml --out out --set integrator.dt={dt} --set sampling.kind=full-sum"));
        assert_eq!(bench.warnings("out").contains(&"time-step".to_owned()), !is_resolved, "{pulse}");
        assert_eq!(missed_angle(&bench) < 0.02, is_resolved, "{pulse}");
    }
}

#[test]
fn a_pole_of_a_coefficient_ends_the_run_with_its_time() {
    for command in ["run", "exact"] {
        let arguments = format!("{command} in.toml --set sampling.kind=full-sum");
        pulsed("0.5/(1.25 - t)").fails(&arguments, 1, "t = 1.2499");
    }
}

#[test]
fn a_jump_that_cannot_be_placed_is_an_error() {
    pulsed("step(t - t)").fails("exact in.toml", 1, "no terms in it cancel");
}

fn random_drive(stream: &mut Stream) -> Coefficient {
    let middle: f64 = stream.random_range(0.2..0.8);
    let width = 10_f64.powf(stream.random_range(-4.0..-1.5));
    let area: f64 = stream.random_range(0.3..1.0);
    match stream.random_range(0..4) {
        0 => Coefficient {
            formula: format!("{area}/{width} * step(t - {middle}) * step({middle} + {width} - t)"),
            value: Box::new(move |t| if (middle..middle + width).contains(&t) { area / width } else { 0.0 }),
            knots: vec![middle, middle + width],
        },
        1 => Coefficient {
            formula: format!("cos(4*t) + {area}/{width}/2 * exp(-((t - {middle})/{width})^2)"),
            value: Box::new(move |t| {
                (4.0 * t).cos() + area / width / 2.0 * (-((t - middle) / width).powi(2)).exp()
            }),
            knots: (-7..=7).map(|widths| middle + f64::from(widths) * width).collect(),
        },
        2 => Coefficient {
            formula: format!("{area} * (-1)^floor(2*t/{middle}) + abs(t - {middle})"),
            value: Box::new(move |t| area * (-1_f64).powi((2.0 * t / middle) as i32) + (t - middle).abs()),
            knots: (1..11).map(|halves| f64::from(halves) * middle / 2.0).collect(),
        },
        _ => Coefficient {
            formula: format!("{area}/{width}/3 * step({width} - (t - {middle}*floor(t/{middle})))"),
            value: Box::new(move |t| if t % middle < width { area / width / 3.0 } else { 0.0 }),
            knots: (0..6).flat_map(|kick| [0.0, width].map(|end| f64::from(kick) * middle + end)).collect(),
        },
    }
}

#[test]
fn random_drives_agree_with_a_plain_integrator() {
    for seed in 0..8 {
        let stream = &mut Streams::new(seed).stream(0);
        let spins = stream.random_range(2..=5);
        let mut terms = vec![(Word { letters: "X".into(), sites: vec![0] }, random_drive(stream))];
        for length in [1, 2, 2] {
            terms.push((Word::random(&['X', 'Y', 'Z'], length, spins, stream), random_drive(stream)));
        }
        assert_both_commands_solve(spins, &terms, &Word { letters: "Z".into(), sites: vec![0] });
    }
}

#[test]
fn a_pulse_in_imaginary_time_polarises_a_spin_as_tanh() {
    let bench = pulsed("0.4/1e-3 * step(t - 2.2) * step(2.201 - t)");
    bench.nqs("exact in.toml --out out --set stage.0.imaginary=true --set observables.y.0.op=Z");
    assert!((bench.series("out").curve(0, "y")[6].y + 0.8_f64.tanh()).abs() < 1e-10);
}

#[test]
fn a_drive_that_needs_endless_exact_steps_is_an_error() {
    for coefficient in ["1e9 - t", "cos(1e9 * t)"] {
        pulsed(coefficient).fails("exact in.toml", 1, "needs over 10⁷ steps");
    }
}

#[test]
fn a_short_kick_sets_a_trapped_particle_swinging() {
    // A kick of momentum 1 at t = 0.3 gives ⟨x⟩ = sin(t − 0.3).
    let bench = Workbench::new(
        "particles = { dimensions = 1, up = 1 }
        hamiltonian.terms = [{ op = 'kinetic' }, { op = 'x^2/2 - x * exp(-((t - 0.3)/1e-4)^2)/1e-4/sqrt(pi)', on = 'particles' }]
        observables.x = [{ op = 'x', on = 'particles' }]
        sampling = { samples = 512, measure_samples = 2e4 }
        stage = [{ kind = 'evolve', time = 1, every = 1 }]",
    );
    bench.nqs("run in.toml --out out --threads 1");
    let end = bench.series("out").curve(0, "x")[1];
    assert!((end.y - 0.7_f64.sin()).abs() < 5.0 * end.error, "{end:?}");
}
