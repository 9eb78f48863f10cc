//! Adds your own ansatz to the `nqs` command. The layers of `nqs::nn` are burn's, with fast log-derivatives.
//!
//! ```sh
//! cargo run --release --example custom_ansatz -- run examples/custom_ansatz.toml
//! cargo run --release --example custom_ansatz -- exact examples/custom_ansatz.toml
//! ```

use nqs::burn;
use nqs::models::tanh;
use nqs::nn::{Linear, LinearConfig};
use nqs::prelude::*;
use serde::{Deserialize, Serialize};

/// A real network with two hidden layers. Its two outputs are the real and the imaginary part of ln ψ.
#[derive(Module, Debug)]
struct Perceptron {
    first: Linear,
    second: Linear,
    last: Linear,
}

impl Ansatz for Perceptron {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let hidden = tanh(self.second.forward(tanh(self.first.forward(x))));
        let output = self.last.forward(hidden);
        let log = ComplexTensor::new(output.clone().narrow(1, 0, 1), output.narrow(1, 1, 1));
        Amplitudes::from_log(log.sum_rows())
    }
}

/// The keys of this ansatz in the `[ansatz]` table of a run file.
#[derive(Serialize, Deserialize)]
struct Keys {
    hidden: std::num::NonZeroUsize,
}

fn build(keys: &Keys, context: &Context) -> nqs::Result<Perceptron> {
    let linear = |inputs, outputs| LinearConfig::new(inputs, outputs).init(context.device());
    let hidden = keys.hidden.get();
    Ok(Perceptron {
        first: linear(context.coordinates(), hidden),
        second: linear(hidden, hidden),
        last: linear(hidden, 2),
    })
}

fn main() -> std::process::ExitCode {
    Registry::default().ansatz("perceptron", build).main()
}
