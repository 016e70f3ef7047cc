//! The spectral density of an isotropic correlation of range one comes from a closed form or from
//! quadrature.

use std::f64::consts::PI;
use std::sync::LazyLock;

use faer::Mat;
use rustfft::num_complex::Complex64;
use statrs::function::gamma::ln_gamma;

use crate::geometry::{Points, Sites};
use crate::kernel::{Errors, Kernel};
use crate::model::{Shape, ShapeKind, Term};
use crate::numerics::special::spartan::Rates;
use crate::numerics::tape::Real;
use crate::{Error, Result};

const NODES: usize = 16;

/// For a correlation of unbounded support, this many half-periods of the oscillating integrand are
/// integrated, and the last `TAPERED` of them are faded out.
const HALF_PERIODS: usize = 48;
const TAPERED: usize = 28;

/// The intervals of the quadrature are halved this many times towards a point where the correlation
/// is not smooth.
const HALVINGS: i32 = 40;

/// The highest frequency for a compact shape. The work grows with the frequency, and beyond this
/// one the density is lost in rounding.
const HIGHEST_COMPACT: f64 = 1e5;

/// This is a spectral density at one frequency, with its numerical error.
#[derive(Debug, Clone, Copy)]
pub struct Density {
    pub value: f64,
    /// A bound on the rounding error of the quadrature, or zero for a closed form.
    pub error: f64,
}

/// The Hankel transform turns an isotropic correlation into its spectral density.
#[derive(Debug)]
pub struct HankelTransform {
    kind: ShapeKind,
    parameters: [f64; 2],
    dimension: usize,
    correlation: Kernel,
}

impl HankelTransform {
    pub fn new(shape: &Shape, dimension: usize) -> Self {
        let unit = Term::radial(0, 0, Real::ONE, Shape { range: Real::ONE, ..*shape });
        Self {
            kind: shape.kind,
            parameters: shape.parameters.map(|x| x.value),
            dimension,
            correlation: Kernel::new(1, &[unit]),
        }
    }

    pub fn at(&self, frequency: f64) -> Result<Density> {
        let (d, [a, b]) = (self.dimension as f64, self.parameters);
        let log = match self.kind {
            ShapeKind::Matern => {
                ln_gamma(a + d / 2.0)
                    - ln_gamma(a)
                    - d / 2.0 * PI.ln()
                    - (a + d / 2.0) * frequency.powi(2).ln_1p()
            }
            ShapeKind::Gaussian => -d / 2.0 * (4.0 * PI).ln() - frequency.powi(2) / 4.0,
            ShapeKind::PoweredExponential if frequency == 0.0 => {
                (self.normaliser() / a).ln() + ln_gamma(d / a)
            }
            ShapeKind::Cauchy if frequency == 0.0 && a * b <= d => f64::INFINITY,
            ShapeKind::Cauchy if frequency == 0.0 => {
                (self.normaliser() / a).ln() + ln_gamma(d / a) + ln_gamma(b - d / a) - ln_gamma(b)
            }
            ShapeKind::Wave => return band_limited(0.5, d, frequency),
            ShapeKind::Bessel => return band_limited(a, d, frequency),
            ShapeKind::DampedCosine => {
                // The shape is the real part of an exponential with a complex rate.
                let (rate, power) = (Complex64::new(1.0, a), (d + 1.0) / 2.0);
                let ratio = rate / (rate * rate + frequency.powi(2)).powf(power);
                ln_gamma(power) - power * PI.ln() + ratio.re.max(0.0).ln()
            }
            ShapeKind::Spartan => {
                let rates = Rates::of_rigidity(a);
                (2.0 * rates.mean.re * rates.density(frequency, self.dimension)).ln()
            }
            kind if kind.is_compact() => {
                // The overlap of unequal balls has a kink where the smaller begins to stick out.
                let kink = if kind == ShapeKind::Spherical { a } else { 0.0 };
                let panels = compact_panels(frequency)?.into_iter().flat_map(|x| x.cut_at(kink));
                return Ok(self.integrate(frequency, &Vec::from_iter(panels)));
            }
            _ => return Ok(self.integrate(frequency, &endless_panels(frequency))),
        };
        Ok(Density { value: log.exp(), error: 0.0 })
    }

    /// The surface area of the unit sphere, divided by `(2π)^d`.
    fn normaliser(&self) -> f64 {
        [1.0 / PI, 0.5 / PI, 0.5 / (PI * PI)][self.dimension - 1]
    }

    /// The Hankel transform, by Gauss's rule on each panel.
    fn integrate(&self, frequency: f64, panels: &[Panel]) -> Density {
        let nodes = panels.iter().flat_map(|&Panel { from, to, share }| {
            let width = to - from;
            GAUSS.iter().map(move |(x, weight)| (from + width * x, share * width * weight))
        });
        let (radii, weights): (Vec<f64>, Vec<f64>) = nodes.unzip();
        let wave = |r: f64| match self.dimension {
            1 => (frequency * r).cos(),
            2 => r * libm::j0(frequency * r),
            _ if frequency == 0.0 => r * r,
            _ => r * (frequency * r).sin() / frequency,
        };
        let (mut sum, mut size) = (0.0, 0.0);
        for ((&r, weight), value) in radii.iter().zip(weights).zip(self.correlations(&radii)) {
            let term = self.normaliser() * weight * value * wave(r);
            sum += term;
            size += term.abs();
        }
        Density { value: sum.max(0.0), error: 32.0 * f64::EPSILON * size }
    }

    fn correlations(&self, radii: &[f64]) -> Vec<f64> {
        let on_axis = |radii: &[f64]| {
            Points::at_all(&Sites::at(radii.iter().map(|&r| [r, 0.0, 0.0]).collect()), 1)
        };
        let (points, origin) = (on_axis(radii), on_axis(&[0.0]));
        let mut values = Mat::zeros(radii.len(), 1);
        let (rows, cols) = (points.group(0, 0..radii.len()), origin.group(0, 0..1));
        self.correlation.fill(&rows, &cols, Errors::Excluded, values.as_mut());
        values.col_as_slice(0).to_vec()
    }
}

/// The density of the Bessel shape of this order in `d` dimensions, which is zero from a frequency
/// of one on.
fn band_limited(order: f64, d: f64, frequency: f64) -> Result<Density> {
    let power = order - d / 2.0;
    if power <= -1.0 {
        let reason = "This shape has all its variance at one wavelength, so it has no density.";
        return Err(Error::Invalid(reason.into()));
    }
    let scale = (ln_gamma(order + 1.0) - ln_gamma(power + 1.0)).exp() / PI.powf(d / 2.0);
    let value = if frequency < 1.0 { scale * (1.0 - frequency.powi(2)).powf(power) } else { 0.0 };
    Ok(Density { value, error: 0.0 })
}

/// A panel is one interval of the quadrature, with the share of its integral that counts.
#[derive(Debug, Clone, Copy)]
struct Panel {
    from: f64,
    to: f64,
    share: f64,
}

impl Panel {
    /// The parts of the panel on either side of `x`.
    fn cut_at(self, x: f64) -> impl Iterator<Item = Self> {
        let x = x.clamp(self.from, self.to);
        [Self { to: x, ..self }, Self { from: x, ..self }].into_iter().filter(|x| x.from < x.to)
    }
}

/// Panels that cover `0..length` and halve towards zero.
fn graded(length: f64, halvings: i32) -> impl Iterator<Item = Panel> {
    (0..=halvings).map(move |k| {
        let to = length * 0.5f64.powi(k);
        Panel { from: if k == halvings { 0.0 } else { 0.5 * to }, to, share: 1.0 }
    })
}

fn compact_panels(frequency: f64) -> Result<Vec<Panel>> {
    if frequency > HIGHEST_COMPACT {
        return Err(Error::Invalid(format!(
            "The spectrum of a compact shape is known up to a frequency of {HIGHEST_COMPACT} \
             over its range. Ask for lower frequencies."
        )));
    }
    let count = 16 + (frequency / PI) as usize;
    let width = 1.0 / count as f64;
    let even = (1..count).map(|k| (k - 1) as f64 * width);
    let last = graded(width, HALVINGS).map(|p| Panel { from: 1.0 - p.to, to: 1.0 - p.from, ..p });
    Ok(even.map(|from| Panel { from, to: from + width, share: 1.0 }).chain(last).collect())
}

/// The panels for a correlation of unbounded support. The integrals over half-periods alternate in
/// sign, so Euler's binomial mean of their partial sums converges fast, even where a long tail
/// makes the integral itself diverge.
fn endless_panels(frequency: f64) -> Vec<Panel> {
    let width = PI / frequency;
    let mut panels: Vec<_> =
        graded(width, HALVINGS + width.log2().clamp(0.0, 1e3) as i32).collect();
    let (mut share, mut binomial) = (1.0, 0.5f64.powi(TAPERED as i32));
    for k in 1..HALF_PERIODS {
        if let Some(step) = (k + TAPERED).checked_sub(HALF_PERIODS) {
            share -= binomial;
            binomial *= (TAPERED - step) as f64 / (step + 1) as f64;
        }
        panels.push(Panel { from: k as f64 * width, to: (k + 1) as f64 * width, share });
    }
    panels
}

/// The nodes and weights of Gauss and Legendre on the unit interval, by Newton's method.
static GAUSS: LazyLock<[(f64, f64); NODES]> = LazyLock::new(|| {
    let n = NODES as f64;
    let legendre = |x: f64| {
        let (lower, value) = (2..=NODES).map(|k| k as f64).fold((1.0, x), |(lower, value), k| {
            (value, ((2.0 * k - 1.0) * x * value - (k - 1.0) * lower) / k)
        });
        (value, n * (x * value - lower) / (x * x - 1.0))
    };
    std::array::from_fn(|k| {
        let guess = (PI * (k as f64 + 0.75) / (n + 0.5)).cos();
        let x = (0..6).fold(guess, |x, _| x - legendre(x).0 / legendre(x).1);
        (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * legendre(x).1.powi(2)))
    })
});

#[cfg(test)]
mod tests {
    use super::*;

    fn density(kind: ShapeKind, [a, b]: [f64; 2], dimension: usize, frequency: f64) -> Density {
        let shape = Shape::new(kind, Real::ONE, [a.into(), b.into()]);
        HankelTransform::new(&shape, dimension).at(frequency).unwrap()
    }

    #[test]
    fn quadrature_meets_the_closed_forms_within_its_error_bound() {
        for (power, kind) in [(1.0, ShapeKind::Matern), (2.0, ShapeKind::Gaussian)] {
            for dimension in 1..=3 {
                for frequency in [0.0, 1e-6, 0.03, 1.0, 7.0, 25.0, 300.0] {
                    let exact = density(kind, [0.5, 0.0], dimension, frequency).value;
                    let Density { value, error } =
                        density(ShapeKind::PoweredExponential, [power, 0.0], dimension, frequency);
                    let gap = (value - exact).abs();
                    assert!(gap <= error + 1e-12 * exact, "{power} {dimension} {frequency} {gap}");
                }
            }
        }
    }

    #[test]
    fn a_tail_too_long_to_integrate_still_has_its_transform() {
        for k in [0.01, 1.0, 5.0] {
            let in_plane = density(ShapeKind::Cauchy, [2.0, 0.5], 2, k).value;
            let in_space = density(ShapeKind::Cauchy, [2.0, 1.0], 3, k).value;
            assert!((in_plane * 2.0 * PI * k * k.exp() - 1.0).abs() < 1e-10);
            assert!((in_space * 4.0 * PI * k * k.exp() - 1.0).abs() < 1e-10);
        }
    }
}
