//! Models in single precision, and the interleaved forward pass, against tensors in double precision.

use nqs_core::{Complex, Lattice, LatticeKind, Result, SpinSpace, Streams, WaveFunction};
use nqs_models::burn::module::Module;
use nqs_models::burn::tensor::Tensor;
use nqs_models::{
    Affine, Amplitudes, Ansatz, CnnConfig, Dtype, Interleaved, Layers, Model, Precision, TransformerConfig,
    Variational, burn, cpu, silu, tanh,
};

use crate::ratios::assert_agrees_everywhere;
use crate::{random_members, values};

fn networks(lattice: &Lattice, dtype: Dtype) -> Result<[Model; 2]> {
    let space = SpinSpace::new(lattice.sites())?;
    let cnn = CnnConfig { channels: 5, dtype, noise: 0.5, ..Default::default() };
    let transformer = TransformerConfig { channels: 12, heads: 3, dtype, noise: 0.5, ..Default::default() };
    Ok([
        Model::new(space.clone(), cnn.init(lattice, Streams::new(1), &cpu()?)?)?,
        Model::new(space, transformer.init(lattice, Streams::new(1), &cpu()?)?)?,
    ])
}

#[test]
fn networks_keep_five_digits_of_their_amplitudes_and_derivatives_in_any_batch() -> Result<()> {
    let lattices = [(LatticeKind::Square, &[4, 6][..]), (LatticeKind::Kagome, &[2, 2])];
    for ((kind, size), dtype) in itertools::iproduct!(lattices, [Dtype::Real, Dtype::Complex]) {
        for double in networks(&Lattice::new(kind, size, &[true])?, dtype)? {
            let single = double.in_single_precision()?;
            assert_eq!([single.precision(), double.precision()], [Precision::Single, Precision::Double]);
            for count in [1, 15, 16, 77] {
                let members = random_members(double.space(), count);
                // The Jacobian's amplitudes come from tensors, and the others from the interleaved pass.
                let [exact, rounded] = [double.jacobian(&members)?, single.jacobian(&members)?];
                let plain = exact.amplitudes().iter().map(|amplitude| amplitude.in_units_of(Complex::ZERO));
                let interleaved = values(&double, &members).into_iter().zip(values(&single, &members));
                for (row, (plain, (in_double, in_single))) in plain.zip(interleaved).enumerate() {
                    assert!((in_double / plain - 1.0).norm() < 1e-12);
                    assert!((in_single / plain - 1.0).norm() < 1e-4);
                    let size: f64 = exact.row(row).map(|entry| entry.norm_sqr()).sum();
                    let error: f64 =
                        exact.row(row).zip(rounded.row(row)).map(|(a, b)| (a - b).norm_sqr()).sum();
                    assert!((1e-20..1e-9).contains(&(error / size)), "{kind:?} {dtype:?}: {}", error / size);
                }
            }
        }
    }
    Ok(())
}

#[test]
fn a_convolutional_network_on_a_long_chain_keeps_its_fast_updates_in_single_precision() -> Result<()> {
    let [cnn, _] = networks(&Lattice::new(LatticeKind::Chain, &[60], &[true])?, Dtype::Complex)?;
    assert_agrees_everywhere(&cnn.in_single_precision()?, 1e-3);
    Ok(())
}

#[test]
fn the_fast_tanh_has_the_values_of_the_standard_one() -> Result<()> {
    let inputs = [-800.0, -3.0, -1e-9, 0.0, 1e-4, 0.3, 19.0, 800.0];
    let outputs = tanh(Tensor::<1>::from_data(inputs, &cpu()?)).into_data();
    for (x, y) in inputs.into_iter().zip(outputs.iter::<f64>()) {
        assert!((y - f64::tanh(x)).abs() < 1e-15, "{x}: {y}");
    }
    Ok(())
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    None,
    ConstantInDoublePrecision,
    OtherInterleavedSteps,
}

#[derive(Module, Debug)]
struct Shallow {
    last: Affine,
    #[module(skip)]
    flaw: Flaw,
}

impl Ansatz for Shallow {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let offset = Tensor::<3>::ones([1, 1, 4], &x.device());
        let offset =
            if self.flaw == Flaw::ConstantInDoublePrecision { offset } else { offset.cast(x.dtype()) };
        let x = x.unsqueeze_dim::<3>(1) + offset;
        let scale = if self.flaw == Flaw::OtherInterleavedSteps { 1.1 } else { 1.0 };
        let fast = Interleaved::new(&x).and_then(|x| x.silu().scale(scale).sum_log_cosh(&self.last));
        Amplitudes::from_log(fast.unwrap_or_else(|| self.last.forward(silu(x)).sum_log_cosh()))
    }
}

#[test]
fn a_users_module_is_told_what_keeps_it_from_the_faster_passes() -> Result<()> {
    let model = |flaw| {
        let last = Layers::new(Dtype::Complex, Streams::new(1), &cpu()?).affine(4, 3);
        Model::new(SpinSpace::new(4)?, Shallow { last, flaw })
    };
    assert_eq!(model(Flaw::None)?.in_single_precision()?.precision(), Precision::Single);
    let error = model(Flaw::ConstantInDoublePrecision)?.in_single_precision().err().unwrap();
    assert!(error.cause().contains("in f32") && error.to_string().contains("x.dtype()"), "{error}");
    let error = model(Flaw::OtherInterleavedSteps).err().unwrap();
    assert!(error.to_string().contains("`Interleaved`"), "{error}");
    Ok(())
}
