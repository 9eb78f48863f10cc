//! The whole `nqs` command, with one more ansatz of fermions: a network that shifts the orbitals of a determinant.
//!
//! ```sh
//! cargo run --release --example custom_backflow -- run examples/custom_backflow.toml
//! ```

use nqs::models::Slater;
use nqs::{burn, prelude::*};

#[derive(Module, Debug)]
struct Shifted {
    hidden: Affine,
    shifts: Affine,
    slater: Slater,
}

impl Ansatz for Shifted {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        self.slater.shifted(x.clone(), self.shifts.forward(silu(self.hidden.forward(x).re)))
    }
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Keys {
    hidden: std::num::NonZeroUsize,
}

fn build(keys: &Keys, context: &Context) -> nqs::Result<Shifted> {
    let (mut layers, width) = (context.layers(Dtype::Real), keys.hidden.get());
    let slater = Slater::new(&context.orbitals()?, Dtype::Real, context.device())?;
    let hidden = layers.affine(context.coordinates(), width);
    layers.scale = 0.01;
    Ok(Shifted { hidden, shifts: layers.affine(width, slater.entries()), slater })
}

fn main() -> std::process::ExitCode {
    Registry::default().ansatz("shifted", build).main()
}
