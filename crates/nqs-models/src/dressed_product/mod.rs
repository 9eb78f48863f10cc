//! The dressed product state, an ansatz for time evolution from a product state.
//!
//! ψ(x) = φₛ Σ_copies Πᵢ (dᵢ vᵢ(d)/cᵢ(d) + (1 − dᵢ) uᵢ(d)). [`DressedProduct`] defines the symbols.

mod config;
mod couplings;
mod orbits;
mod walker;

use burn::module::Module;
use burn::tensor::Tensor;
pub use config::DressedProductConfig;
use nqs_core::ProductState;
use walker::Tables;

use crate::device::{download, like};
use crate::{Affine, Amplitudes, Ansatz, ComplexTensor, FastPath, SharedAffine, Weights};

/// A sum of product states in which the two amplitudes of each site depend linearly on the spins.
///
/// Let s count the up spins, and let dᵢ = 1 if spin i differs from its more likely initial value, or else 0. Then
///
/// ψ(x) = φₛ Σ_copies Πᵢ (dᵢ vᵢ(d)/cᵢ(d) + (1 − dᵢ) uᵢ(d)).
///
/// uᵢ and vᵢ are affine functions of d, so any amplitude can be exactly zero and still have a non-zero derivative. The
/// fixed cᵢ = max(1, Σⱼ Aᵢⱼdⱼ) counts the flipped sites that the Hamiltonian flips together with i, where Aᵢⱼ is the
/// strength of that link. Without cᵢ, a cluster of flips would start with far too much weight, where no sample sees it.
#[derive(Module, Debug)]
pub struct DressedProduct {
    /// The layer that maps d to the vᵢ and then the uᵢ of each copy. Exactly one of `plain` and `shared` is present.
    plain: Option<Affine>,
    shared: Option<SharedAffine>,
    /// The φₛ, and a last entry that replaces φₛ at d = 0. Without it, the amplitude of the initial configuration could
    /// pass through zero only together with a uᵢ.
    sectors: Weights<1>,
    /// The more likely initial value of each spin, as ±1.
    reference: Weights<2>,
    /// Aᵢⱼ in row j and column i.
    links: Weights<2>,
    /// The Bloch angles of the initial state, from which a saved state can be rebuilt.
    angles: Weights<2>,
    #[module(skip)]
    start: ProductState,
}

impl Ansatz for DressedProduct {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, sites] = x.dims();
        let flipped = (x.clone() * self.reference.value().re - 1.0) * -0.5;
        let counts = download(Tensor::cat(vec![((x + 1.0) * 0.5).sum_dim(1), flipped.clone().sum_dim(1)], 1));
        let sector = |counts: &[f64]| if counts[1] == 0.0 { sites + 1 } else { counts[0].round() as usize };
        let flipped_links = flipped.clone().matmul(self.links.value().re).clamp_min(1.0);
        let gates = Tensor::cat(vec![flipped.clone() / flipped_links, -flipped.clone() + 1.0], 1)
            .reshape([batch, 1, 2, sites]);
        let both = match (&self.plain, &self.shared) {
            (Some(layer), _) => layer.forward(flipped),
            (None, Some(layer)) => layer.forward(flipped),
            (None, None) => unreachable!("the state is built with one layer"),
        };
        let copies = both.dims()[1] / (2 * sites);
        let factors = both.map(|part| {
            (part.reshape([batch, copies, 2, sites]) * gates.clone())
                .sum_dim(2)
                .reshape([batch * copies, sites])
        });
        let ones = Tensor::ones([1, copies], like(&gates));
        product_of_rows(factors)
            .weighted_sums(ones.into())
            .times(self.sectors.look_up(counts.chunks(2).map(sector).collect()))
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let plain = self
            .plain
            .as_ref()
            .map(|layer| [layer.weight.value(), layer.bias.value().map(Tensor::unsqueeze)]);
        let [weight, bias] =
            plain.or(self.shared.as_ref().map(SharedAffine::expanded))?.map(ComplexTensor::into_values);
        let [reference, links] = [&self.reference, &self.links].map(|frozen| download(frozen.value().re));
        Some(Box::new(Tables::new(&reference, links, weight, bias, self.sectors.value().into_values())))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.place_chain(x);
    }
}

/// The product of each row's entries, any of which may be zero. Their magnitudes go into `log`, as constants.
fn product_of_rows(entries: ComplexTensor<2>) -> Amplitudes {
    let [rows, mut width] = entries.dims();
    let ComplexTensor { re, im } = entries.clone().constant().map(Tensor::abs);
    let sizes = im.into_iter().fold(re, Tensor::max_pair);
    let sizes = sizes.clone() + sizes.clone().lower_scalar(SMALLEST_SIZE).float().cast(sizes.dtype());
    let mut units = entries.map(|part| part / sizes.clone());
    while width > 1 {
        let columns = |from: usize, count: usize| units.clone().map(|part| part.narrow(1, from, count));
        let halved = columns(0, width / 2) * columns(width / 2, width / 2);
        units = if width % 2 == 0 { halved } else { side_by_side(halved, columns(width - 1, 1)) };
        width = width.div_ceil(2);
    }
    Amplitudes::from_log(sizes.log().sum_dim(1).reshape([rows])).times(units.map(|part| part.reshape([rows])))
}

/// A smaller entry stays in the factor unscaled, so that the derivative by it does not overflow in single precision.
const SMALLEST_SIZE: f64 = 1e-12;

fn side_by_side(left: ComplexTensor<2>, right: ComplexTensor<2>) -> ComplexTensor<2> {
    let join = |(left, right)| Tensor::cat(vec![left, right], 1);
    ComplexTensor { re: join((left.re, right.re)), im: left.im.zip(right.im).map(join) }
}
