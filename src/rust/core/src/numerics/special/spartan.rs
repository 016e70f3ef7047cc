//! The Spartan covariance has the spectrum `1 / ((a² + |ω|²)(b² + |ω|²))` in three dimensions, for
//! two complex rates `a` and `b` with positive real parts. With their mean `m` and half their
//! difference `δ`, it is proportional to the real part of `e^(−m z) sinh(δ z) / (2 m δ z)`.

use std::f64::consts::PI;

use rustfft::num_complex::Complex64;

use super::{Jet, LOG_NEGLIGIBLE};

/// Below this size of `x²`, `sinh(x) / x` and its derivative come from their series.
const SERIES_BELOW: f64 = 0.01;
/// The series of `sinh(x) / x` and of `(cosh(x) − sinh(x) / x) / x²` in `x²`, highest power first.
const SERIES: [[f64; 5]; 2] = [
    [1.0 / 362_880.0, 1.0 / 5040.0, 1.0 / 120.0, 1.0 / 6.0, 1.0],
    [1.0 / 3_991_680.0, 1.0 / 45_360.0, 1.0 / 840.0, 1.0 / 30.0, 1.0 / 3.0],
];

/// The jet of one field's correlation, whose rates are `(√(η + 2) ± √(η − 2)) / 2` for the rigidity
/// `η`. Then `m` is real, and `δ` is real or imaginary.
#[inline(always)]
pub fn jet(rigidity: f64, u: f64) -> Jet {
    let (decay, square) = (0.5 * ((rigidity + 2.0) * u).sqrt(), 0.25 * (rigidity - 2.0) * u);
    let x = square.abs().sqrt();
    if square.max(0.0).sqrt() - decay < LOG_NEGLIGIBLE {
        return [0.0; 4];
    }
    // Both series' functions at `x = δ z`, times `e^(−m z)`.
    let [value, excess] = if square.abs() < SERIES_BELOW {
        SERIES.map(|series| series.iter().fold(0.0, |sum, c| sum * square + c) * (-decay).exp())
    } else {
        let [odd, even] = if square < 0.0 {
            <[f64; 2]>::from(x.sin_cos()).map(|wave| wave * (-decay).exp())
        } else {
            let [slow, fast] = [x, -x].map(|x| 0.5 * (x - decay).exp());
            [slow - fast, slow + fast]
        };
        [odd / x, (even - odd / x) / square]
    };
    let by_rigidity = 0.125 * u * excess - 0.5 * decay * value / (rigidity + 2.0);
    [value, 0.5 * (square * excess - decay * value), by_rigidity, 0.0]
}

/// These are the two rates of a covariance.
#[derive(Debug, Clone, Copy)]
pub struct Rates {
    pub mean: Complex64,
    pub half_gap: Complex64,
}

impl Rates {
    /// The rates of [`jet`].
    pub fn of_rigidity(rigidity: f64) -> Self {
        let root = |x: f64| 0.5 * Complex64::from(x).sqrt();
        Self { mean: root(rigidity + 2.0), half_gap: root(rigidity - 2.0) }
    }

    /// The complex covariance at `z`, and its derivatives by `z`, by `m` and by `δ`.
    #[inline(always)]
    pub fn covariance(self, z: f64) -> [Complex64; 4] {
        let (decay, x) = (self.mean * z, self.half_gap * z);
        if x.re.abs() - decay.re < LOG_NEGLIGIBLE {
            return [Complex64::ZERO; 4];
        }
        let [value, excess] = if x.norm_sqr() < SERIES_BELOW {
            let sum = |series: [f64; 5]| series.iter().fold(Complex64::ZERO, |s, c| s * x * x + c);
            SERIES.map(|series| sum(series) * (-decay).exp())
        } else {
            let ([slow, fast], inverse) = ([x, -x].map(|x| 0.5 * (x - decay).exp()), x.inv());
            let value = (slow - fast) * inverse;
            [value, (slow + fast - value) * inverse * inverse]
        };
        let scale = 0.5 * self.mean.inv();
        let (value, by_x) = (scale * value, scale * excess * x);
        [value, self.half_gap * by_x - self.mean * value, -value * (z + 2.0 * scale), z * by_x]
    }

    /// The spectral density of the real part of [`Rates::covariance`]. In fewer than three
    /// dimensions, the other frequencies are integrated out.
    pub fn density(self, frequency: f64, dimension: usize) -> f64 {
        let [a, b] = [self.mean - self.half_gap, self.mean + self.half_gap]
            .map(|rate| (rate * rate + frequency * frequency).sqrt());
        let density = match (dimension, (b - a) / (b + a)) {
            (1, t) if t.norm() < 1e-3 => 2.0 * (1.0 + t * t / 3.0) / (PI * (a + b) * (a + b)),
            (1, _) => (b.ln() - a.ln()) / (PI * (b - a) * (b + a)),
            (2, _) => 0.5 / (PI * a * b * (a + b)),
            _ => 0.5 / (PI * a * b).powi(2),
        };
        density.re
    }
}
