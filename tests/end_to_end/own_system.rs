//! A system that is added through the public traits: one particle that hops on a lattice.

use std::f64::consts::PI;
use std::sync::Arc;

use nqs::burn;
use nqs::cli::Job;
use nqs::core::{Basis, Stream};
use nqs::prelude::*;
use nqs::rand::RngExt;
use nqs::run::{PlacedTerm, System};
use nqs::sampling::Move;
use serde::{Deserialize, Serialize};

use crate::workbench::Workbench;

/// A configuration is the particle's site. A model sees 1 there, and 0 on the other sites.
#[derive(Clone, Copy, Debug)]
struct Sites(usize);

impl std::fmt::Display for Sites {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "a particle on {} sites", self.0)
    }
}

impl Space for Sites {
    fn words(&self) -> usize {
        1
    }

    fn coordinates(&self) -> usize {
        self.0
    }

    fn write_coordinates(&self, x: &[u64], coordinates: &mut [f64]) {
        coordinates.fill(0.0);
        coordinates[x[0] as usize] = 1.0;
    }

    fn read_coordinates(&self, coordinates: &[f64], x: &mut [u64]) {
        x[0] = coordinates.iter().position(|&value| value > 0.5).unwrap() as u64;
    }

    fn contains(&self, x: &[u64]) -> bool {
        x[0] < self.0 as u64
    }

    fn randomize(&self, x: &mut [u64], stream: &mut Stream) {
        x[0] = stream.random::<u64>() % self.0 as u64;
    }

    fn basis(&self) -> Option<&dyn Basis> {
        Some(self)
    }
}

impl Basis for Sites {
    fn dimension(&self) -> usize {
        self.0
    }

    fn index_of(&self, x: &[u64]) -> usize {
        x[0] as usize
    }

    fn write_member(&self, index: usize, x: &mut [u64]) {
        x[0] = index as u64;
    }
}

impl Move for Sites {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        self.randomize(x, stream);
        Some(1.0)
    }
}

/// Each channel is a bond.
struct Hopping {
    space: Sites,
    potential: Vec<f64>,
    bonds: Vec<([u64; 2], f64)>,
}

impl Operator for Hopping {
    fn space(&self) -> &dyn Space {
        &self.space
    }

    fn diagonal(&self, x: &[u64]) -> Complex {
        self.potential[x[0] as usize].into()
    }

    fn channels(&self) -> usize {
        self.bonds.len()
    }

    fn element(&self, x: &[u64], channel: usize) -> Complex {
        let (ends, strength) = self.bonds[channel];
        if ends.contains(&x[0]) { strength.into() } else { Complex::ZERO }
    }

    fn follow(&self, x: &mut [u64], channel: usize) {
        let [first, second] = self.bonds[channel].0;
        x[0] = if x[0] == first { second } else { first };
    }

    fn check_hamiltonian(&self) -> nqs::Result<()> {
        Ok(())
    }
}

struct OneParticle(Lattice);

impl System for OneParticle {
    fn space(&self) -> Arc<dyn Space> {
        Arc::new(Sites(self.0.sites()))
    }

    fn moves(&self) -> Moves {
        Moves::default().with(1.0, Sites(self.0.sites())).unwrap()
    }

    fn lattice(&self) -> Option<&Lattice> {
        Some(&self.0)
    }

    fn operator(&self, terms: &[PlacedTerm]) -> nqs::Result<Arc<dyn Operator>> {
        let sites = self.0.sites();
        let mut sum = Hopping { space: Sites(sites), potential: vec![0.0; sites], bonds: Vec::new() };
        for (term, list) in terms.iter().flat_map(|term| term.sites.iter().map(move |list| (term, list))) {
            match (term.op.as_str(), &list[..]) {
                ("n", &[site]) => sum.potential[site] += term.coefficient,
                ("hop", &[from, to]) => sum.bonds.push(([from as u64, to as u64], term.coefficient)),
                (op, _) => return Err(nqs::Error::input(format!("`{op}` is no operator"), "use n or hop")),
            }
        }
        Ok(Arc::new(sum))
    }

    fn ansatz(&self) -> Option<&str> {
        Some("orbital")
    }
}

#[derive(Module, Debug)]
struct Orbital {
    logarithms: Weights<2>,
}

impl Ansatz for Orbital {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        Amplitudes::from_log(self.logarithms.apply(x).sum_rows())
    }
}

#[derive(Serialize, Deserialize)]
struct NoKeys {}

fn job(bench: &Workbench) -> Job {
    let orbital = |_: &NoKeys, context: &Context| {
        Ok(Orbital { logarithms: context.layers(Dtype::Complex).weights([context.coordinates(), 1], 0.1) })
    };
    let system = |_: &NoKeys, lattice: &Lattice| Ok(OneParticle(lattice.clone()));
    let registry = Registry::default().system("one-particle", system).ansatz("orbital", orbital);
    Job::new(bench.path("in.toml")).registry(registry).threads(1).quiet(true)
}

/// The lowest level of a chain, and then a pulse that tilts it.
const KICK: &str = r#"
lattice = { kind = "chain", size = 5, periodic = false }
space.kind = "one-particle"
parameters.tilt = 0
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "n", on = [[1]], coefficient = "tilt" }]
observables.middle = [{ op = "n", on = [[2]] }]
stage = [
  { kind = "ground-state" },
  { kind = "evolve", time = 1, every = 0.25, parameters.tilt = "50 * step(t - 0.3) * step(0.31 - t)" },
]
"#;

#[test]
fn it_finds_the_lowest_standing_wave_and_follows_a_pulse() {
    let bench = Workbench::new(KICK);
    assert!(job(&bench).out(bench.path("run")).run().unwrap().warnings().is_empty());
    job(&bench).out(bench.path("exact")).exact().unwrap();
    for (folder, tolerance) in [("run", 0.01), ("exact", 1e-8)] {
        let first = |column| bench.series(folder).curve(1, column)[0].y;
        assert!((first("energy") + 2.0 * (PI / 6.0).cos()).abs() < tolerance, "{folder}");
        assert!((first("middle") - 1.0 / 3.0).abs() < tolerance, "{folder}");
    }
    assert!((bench.series("exact").curve(1, "middle")[3].y - 1.0 / 3.0).abs() > 0.05);
    assert!(bench.difference(["run", "exact"], "middle").1 < 0.015);
}

#[test]
fn what_it_lacks_is_refused() {
    let bench = Workbench::new(KICK);
    for (setting, message) in [
        ("hamiltonian.terms.0.op=X", "`X` is no operator"),
        ("space.total_sz=0", "unknown key `total_sz`"),
        ("ansatz.kind=rbm", "this ansatz is for spins"),
        ("sampling.moves.flip=1", "does not apply"),
    ] {
        let failure = job(&bench).set(setting).check().unwrap_err();
        assert!(failure.report().contains(message), "{}", failure.report());
    }
}
