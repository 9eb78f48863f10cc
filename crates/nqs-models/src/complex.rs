//! Complex tensors as pairs of real tensors, because burn has no complex numbers.

use std::f64::consts::LN_2;
use std::ops::{Add, Mul, Neg, Sub};

use burn::tensor::{Device, Tensor, TensorCreationOptions};
use nqs_core::Complex;

use crate::device::{download, upload};
use crate::fused;

/// A tensor of complex numbers. Without an imaginary part, it costs no more than a real tensor.
#[derive(Clone, Debug)]
pub struct ComplexTensor<const D: usize> {
    /// The real part.
    pub re: Tensor<D>,
    /// The imaginary part, unless it is known to be zero.
    pub im: Option<Tensor<D>>,
}

impl<const D: usize> From<Tensor<D>> for ComplexTensor<D> {
    fn from(re: Tensor<D>) -> Self {
        Self { re, im: None }
    }
}

impl<const D: usize> ComplexTensor<D> {
    /// `re` + i `im`.
    pub fn new(re: Tensor<D>, im: Tensor<D>) -> Self {
        Self { re, im: Some(im) }
    }

    /// The tensor with these entries, in row-major order.
    pub fn from_values(values: &[Complex], shape: [usize; D], device: &Device) -> Self {
        Self::with_options(values, shape, device.into())
    }

    /// Like [`from_values`](Self::from_values), in the precision of the `options`.
    pub(crate) fn with_options(
        values: &[Complex],
        shape: [usize; D],
        options: TensorCreationOptions,
    ) -> Self {
        let part =
            |part: fn(&Complex) -> f64| upload(values.iter().map(part).collect(), shape, options.clone());
        Self::new(part(|value| value.re), part(|value| value.im))
    }

    /// Like [`with_options`](Self::with_options), but drops the imaginary part if it is zero everywhere.
    pub(crate) fn real_if_possible(
        values: &[Complex],
        shape: [usize; D],
        options: TensorCreationOptions,
    ) -> Self {
        let Self { re, im } = Self::with_options(values, shape, options);
        Self { re, im: im.filter(|_| values.iter().any(|value| value.im != 0.0)) }
    }

    /// The entries in row-major order.
    pub fn into_values(self) -> Vec<Complex> {
        let re = download(self.re).into_iter();
        match self.im {
            Some(im) => re.zip(download(im)).map(|(re, im)| Complex::new(re, im)).collect(),
            None => re.map(Complex::from).collect(),
        }
    }

    /// The shape.
    pub fn dims(&self) -> [usize; D] {
        self.re.dims()
    }

    /// Applies a map that is linear over the reals, such as a reshape, a slice or a sum, to both parts.
    pub fn map<const E: usize>(self, linear: impl Fn(Tensor<D>) -> Tensor<E>) -> ComplexTensor<E> {
        ComplexTensor { re: linear(self.re), im: self.im.map(linear) }
    }

    /// The same values, treated as a constant by autodiff.
    #[must_use]
    pub fn constant(self) -> Self {
        self.map(Tensor::without_autodiff)
    }

    /// The complex conjugate.
    #[must_use]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: self.im.map(Neg::neg) }
    }

    /// The matrix product over the last two dimensions.
    #[must_use]
    pub fn matmul(self, other: Self) -> Self {
        self.bilinear(other, Tensor::matmul)
    }

    /// exp z.
    #[must_use]
    pub fn exp(self) -> Self {
        let modulus = self.re.exp();
        match self.im {
            Some(im) => Self::new(modulus.clone() * im.clone().cos(), modulus * im.sin()),
            None => modulus.into(),
        }
    }

    /// The principal logarithm. A tensor without an imaginary part must be positive.
    #[must_use]
    pub fn ln(self) -> Self {
        let Some(im) = self.im else { return self.re.log().into() };
        Self::new(
            (self.re.clone() * self.re.clone() + im.clone() * im.clone()).log() * 0.5,
            im.atan2(self.re),
        )
    }

    /// 1/z.
    #[must_use]
    pub fn recip(self) -> Self {
        let Some(im) = self.im.clone() else { return self.re.recip().into() };
        let scale = (self.re.clone().square() + im.square()).recip();
        self.conj() * Self::from(scale)
    }

    /// ln cosh z. It does not overflow, and the derivative of cosh z = exp(ln cosh z) stays right at a zero of cosh.
    ///
    /// With z = x + iy, s = ±1 the sign of x and e = exp(−2sx),
    /// cosh z = ½ exp(sx) · ((1 + e) cos y + i s (1 − e) sin y).
    #[must_use]
    pub fn log_cosh(self) -> Self {
        let flat = self.clone().map(|part| part.flatten(0, D - 1));
        #[cfg(feature = "gpu")]
        if let Some([re, im]) = flat.im.as_ref().and_then(|im| nqs_gpu::log_cosh([&flat.re, im], 1)) {
            return ComplexTensor::new(re, im).map(|part| part.reshape(self.dims()));
        }
        match fused::activation::log_cosh(&flat.re, flat.im.as_ref()) {
            Some((re, im)) => ComplexTensor { re, im }.map(|part| part.reshape(self.dims())),
            None => self.plain_log_cosh(),
        }
    }

    /// ln Π cosh z over all entries of each sample. It equals `log_cosh().sum_rows()` modulo 2πi, and is faster.
    ///
    /// # Shapes
    ///
    /// `[batch, …]` → `[batch]`
    pub fn sum_log_cosh(self) -> ComplexTensor<1> {
        let width = self.dims()[1..].iter().product();
        let flat = self.clone().map(|part| part.flatten(0, D - 1));
        let fused = flat.im.as_ref().and_then(|im| fused::activation::summed_log_cosh([&flat.re, im], width));
        #[cfg(feature = "gpu")]
        let fused = fused.or_else(|| nqs_gpu::log_cosh([&flat.re, flat.im.as_ref()?], width));
        fused.map_or_else(|| self.log_cosh().sum_rows(), |[re, im]| ComplexTensor::new(re, im))
    }

    /// [`log_cosh`](Self::log_cosh) in burn's own operations, for backends without a fused kernel.
    fn plain_log_cosh(self) -> Self {
        // The identity holds for both signs s, so s can be a constant. This avoids the derivative of |x| at x = 0.
        let sign = self.re.clone().without_autodiff().greater_equal_scalar(0.0).float().cast(self.re.dtype())
            * 2.0
            - 1.0;
        let magnitude = self.re * sign.clone();
        let decay = (magnitude.clone() * -2.0).exp();
        let Some(y) = self.im else { return (magnitude + decay.log1p() - LN_2).into() };
        let re = (decay.clone() + 1.0) * y.clone().cos();
        let im = (decay - 1.0) * -sign * y.sin();
        Self::new(re, im).ln() + (magnitude - LN_2).into()
    }

    /// The sum of all entries of each sample.
    ///
    /// # Shapes
    ///
    /// `[batch, …]` → `[batch]`
    pub fn sum_rows(self) -> ComplexTensor<1> {
        let batch = self.dims()[0];
        let width = self.dims()[1..].iter().product::<usize>();
        self.map(|part| sum_positions(part.reshape([batch, width, 1])).reshape([batch]))
    }

    /// Flattens all dimensions but the last into rows, applies `layer` to that matrix, and restores the shape.
    pub(crate) fn along_last_dimension(
        self,
        layer: impl FnOnce(ComplexTensor<2>) -> ComplexTensor<2>,
    ) -> Self {
        let mut shape = self.dims();
        let rows = shape[..D - 1].iter().product::<usize>();
        let output = layer(self.map(|part| part.reshape([rows, shape[D - 1]])));
        shape[D - 1] = output.dims()[1];
        output.map(|part| part.reshape(shape))
    }

    /// Extends a bilinear `product` of real tensors to complex ones: (a + ib)(c + id) = ac − bd + i(ad + bc).
    pub(crate) fn bilinear(self, other: Self, product: impl Fn(Tensor<D>, Tensor<D>) -> Tensor<D>) -> Self {
        match (self.im, other.im) {
            (None, im) => Self { re: other.re, im }.map(|part| product(self.re.clone(), part)),
            (im, None) => Self { re: self.re, im }.map(|part| product(part, other.re.clone())),
            (Some(b), Some(d)) => {
                let (a, c) = (self.re, other.re);
                Self::new(
                    product(a.clone(), c.clone()) - product(b.clone(), d.clone()),
                    product(a, d) + product(b, c),
                )
            }
        }
    }
}

/// Sums each sample over its positions. On the CPU this is many times faster than burn's `sum_dim`.
///
/// # Shapes
///
/// `[batch, positions, features]` → `[batch, 1, features]`
pub fn sum_positions(x: Tensor<3>) -> Tensor<3> {
    fused::dense::sum_positions(&x).unwrap_or_else(|| x.sum_dim(1))
}

impl ComplexTensor<2> {
    /// Computes x W + b for complex x, W and b, from a `layer` that computes it for real tensors.
    pub(crate) fn complex_affine(
        self,
        weight: Self,
        bias: ComplexTensor<1>,
        layer: impl Fn(&Tensor<2>, &Tensor<2>, Option<&Tensor<1>>) -> Tensor<2>,
    ) -> Self {
        let Some(weight_im) = weight.im.as_ref().filter(|_| bias.im.is_some()) else {
            if self.im.is_none() && weight.im.is_none() && bias.im.is_none() {
                return layer(&self.re, &weight.re, Some(&bias.re)).into();
            }
            return self.bilinear(weight, |x, weight| layer(&x, &weight, None)) + bias.map(Tensor::unsqueeze);
        };
        let (re, im) =
            (layer(&self.re, &weight.re, Some(&bias.re)), layer(&self.re, weight_im, bias.im.as_ref()));
        match &self.im {
            Some(y) => Self::new(re - layer(y, weight_im, None), im + layer(y, &weight.re, None)),
            None => Self::new(re, im),
        }
    }
}

impl<const D: usize> Add for ComplexTensor<D> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let re = self.re + other.re;
        let im = match (self.im, other.im) {
            (Some(a), Some(b)) => Some(a + b),
            (a, b) => a.or(b).map(|im| if im.dims() == re.dims() { im } else { im.expand(re.dims()) }),
        };
        Self { re, im }
    }
}

impl<const D: usize> Neg for ComplexTensor<D> {
    type Output = Self;

    fn neg(self) -> Self {
        self.map(Neg::neg)
    }
}

impl<const D: usize> Sub for ComplexTensor<D> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<const D: usize> Mul for ComplexTensor<D> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.bilinear(other, Mul::mul)
    }
}

impl<const D: usize> Mul<f64> for ComplexTensor<D> {
    type Output = Self;

    fn mul(self, scale: f64) -> Self {
        self.map(|part| part * scale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu;

    #[test]
    fn complex_tensors_compute_as_complex_numbers_do() {
        let device = cpu().unwrap();
        let values = [
            Complex::new(0.3, -1.2),
            Complex::new(-2.0, 4.0),
            Complex::new(0.0, 0.5),
            Complex::new(1.5, 0.0),
        ];
        let z = || ComplexTensor::from_values(&values, [2, 2], &device);
        let real = || ComplexTensor::from(z().re);
        let check = |tensor: ComplexTensor<2>, expected: &dyn Fn(Complex) -> Complex| {
            for (actual, value) in tensor.into_values().into_iter().zip(values) {
                assert!((actual - expected(value)).norm() < 1e-13, "{actual} at {value}");
            }
        };
        check(z() * z().conj() - real() * z() + z() * 2.0, &|z| z * z.conj() - z.re * z + 2.0 * z);
        check(z().exp() * z().recip(), &|z| z.exp() / z);
        check(z().ln(), &|z| z.ln());
        for log_cosh in [ComplexTensor::log_cosh, ComplexTensor::plain_log_cosh] {
            check(log_cosh(z()).exp(), &|z| z.cosh());
            check(log_cosh(real()), &|z| z.re.cosh().ln().into());
        }
        let many = crate::Dtype::Complex.noise(3 * 29, 2.0, &mut nqs_core::Streams::new(1).stream(0));
        let sums = ComplexTensor::from_values(&many, [3, 29], &device).sum_log_cosh().into_values();
        for (sum, row) in sums.iter().zip(many.chunks(29)) {
            assert!((sum.exp() / row.iter().map(|z| z.cosh()).product::<Complex>() - 1.0).norm() < 1e-12);
        }
        assert!(
            (z().matmul(z()).into_values()[1] - (values[0] * values[1] + values[1] * values[3])).norm()
                < 1e-13
        );
    }

    #[test]
    fn log_cosh_does_not_overflow() {
        let z = ComplexTensor::from_values(&[Complex::new(-5000.0, 1.0)], [1], &cpu().unwrap());
        assert!((z.log_cosh().into_values()[0] - Complex::new(5000.0 - LN_2, -1.0)).norm() < 1e-11);
    }
}
