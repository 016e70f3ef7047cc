//! After the time `t`, the heat kernel of the unit sphere is `Σ (2n + 1) e^(−n(n + 1)t) P_n(cos θ)`.
//!
//! That series is short only for a long time. For a short time the kernel is the plane's,
//! `exp(−θ² / 4t) / t`, times a power series in `θ²` and `t`. The two together reach rounding error,
//! so the model needs no degree at which it is cut off.

use std::sync::LazyLock;

use super::DiffusionNode;
use crate::numerics::simd::Fusion;
use crate::numerics::tape::Real;

/// The Legendre series serves from this time on, and the power series up to twice this time.
pub const LONG_TIME: f64 = 0.02;
/// The numbers of terms: in the Legendre series, and in `θ²` and `t` in the power series.
const DEGREES: usize = 44;
const IN_ANGLE: usize = 14;
const IN_TIME: usize = 8;

/// The coefficient of `θ^(2m) t^j` at `[m][j]`, from the heat equation.
static POWER_SERIES: LazyLock<[[f64; IN_TIME]; IN_ANGLE]> = LazyLock::new(|| {
    // Each power of `t` is found from the last, and loses one power of `θ²`.
    const LENGTH: usize = IN_ANGLE + IN_TIME;
    // The series of `θ cot θ` in `θ²` follows from its own differential equation.
    let mut cotangent = [1.0; LENGTH];
    for m in 1..LENGTH {
        let square: f64 = (1..m).map(|i| cotangent[i] * cotangent[m - i]).sum();
        cotangent[m] = -(square + f64::from(m == 1)) / (2 * m + 1) as f64;
    }
    let (mut series, mut last) = ([[0.0; IN_TIME]; IN_ANGLE], [0.0; LENGTH + 1]);
    for j in 0..IN_TIME {
        let mut own = [0.0; LENGTH + 1];
        for m in 0..LENGTH - j {
            let drift = |i: usize| 2.0 * (m - i + 1) as f64 * last[m - i + 1] - 0.5 * own[m - i];
            let source = (4 * (m + 1) * (m + 1)) as f64 * last[m + 1]
                + (1..=m).map(|i| cotangent[i] * drift(i)).sum::<f64>();
            own[m] = if j + m == 0 { 1.0 } else { source / (j + 2 * m) as f64 };
        }
        series.iter_mut().zip(own).for_each(|(row, coefficient)| row[j] = coefficient);
        last = own;
    }
    series
});

/// This is the power series in `t` at one angle.
pub struct ShortTime([f64; IN_TIME]);

impl ShortTime {
    #[inline(always)]
    pub fn at(squared_angle: f64, fusion: Fusion) -> Self {
        let mut sums = [0.0; IN_TIME];
        for row in POWER_SERIES.iter().rev() {
            for j in 0..IN_TIME {
                sums[j] = fusion.multiply_add(sums[j], squared_angle, row[j]);
            }
        }
        Self(sums)
    }

    /// The value of the series, and its derivative by `log t`.
    #[inline(always)]
    pub fn after(&self, time: f64, fusion: Fusion) -> [f64; 2] {
        let (mut value, mut slope) = (self.0[IN_TIME - 1], 0.0);
        for j in (0..IN_TIME - 1).rev() {
            slope = fusion.multiply_add(slope, time, value);
            value = fusion.multiply_add(value, time, self.0[j]);
        }
        [value, slope * time]
    }
}

/// This is the Legendre series of a mixture of heat kernels, before they spread for the time lag.
#[derive(Debug, Default)]
pub struct Harmonics {
    squared_range: f64,
    degrees: Vec<Degree>,
}

/// One term of a Legendre series.
#[derive(Debug)]
struct Degree {
    /// The coefficient, and its derivatives by the smoothness and by the log range.
    coefficient: [f64; 3],
    /// `n (n + 1)` times the squared range, the rate at which the term spreads away.
    eigenvalue: f64,
    /// `n / (n + 1)`, for the recurrence of the polynomials.
    ratio: f64,
}

impl Harmonics {
    /// `mixture` gives the mean of `exp(−eigenvalue · w)` over the mixture, and its derivatives by
    /// the smoothness and by the log eigenvalue.
    fn new(range: f64, mixture: impl Fn(f64) -> [f64; 3]) -> Self {
        let squared_range = range * range;
        let degree = |n: f64| {
            let eigenvalue = squared_range * n * (n + 1.0);
            let [value, by_smoothness, by_log] =
                mixture(eigenvalue).map(|x| x * squared_range * (2.0 * n + 1.0));
            let coefficient = [value, by_smoothness, 2.0 * (value + by_log)];
            Degree { coefficient, eigenvalue, ratio: n / (n + 1.0) }
        };
        Self { squared_range, degrees: (0..DEGREES).map(|n| degree(n as f64)).collect() }
    }

    pub fn of_integral(smoothness: f64, range: f64) -> Self {
        Self::new(range, |eigenvalue| {
            let power = (1.0 + eigenvalue).powf(-smoothness - 1.0);
            let by_log = -smoothness * (smoothness + 1.0) * eigenvalue / (1.0 + eigenvalue);
            [smoothness, 1.0 - smoothness * eigenvalue.ln_1p(), by_log].map(|x| x * power)
        })
    }

    pub(super) fn of_nodes(nodes: &[DiffusionNode], range: f64) -> Self {
        if nodes.is_empty() {
            return Self::default();
        }
        Self::new(range, |eigenvalue| {
            nodes.iter().fold([0.0; 3], |[value, by_smoothness, by_log], node| {
                let exponent = eigenvalue * node.age;
                let part = if exponent < 50.0 { node.weight * (-exponent).exp() } else { 0.0 };
                [value + part, by_smoothness + part * node.rate, by_log - part * exponent]
            })
        })
    }

    /// Sums the series after a further scaled `time`, in the order of a [`super::DiffusionJet`].
    #[inline(always)]
    pub fn sum(&self, squared_angle: f64, time: f64) -> [f64; 4] {
        if self.degrees.is_empty() {
            return [0.0; 4];
        }
        let (cosine, step) = (squared_angle.sqrt().cos(), (-2.0 * self.squared_range * time).exp());
        let (mut sums, [mut previous, mut legendre]) = ([0.0; 4], [0.0, 1.0]);
        let (mut decay, mut next_decay) = (1.0, step);
        for &Degree { coefficient: [value, by_smoothness, by_log], eigenvalue, ratio } in
            &self.degrees
        {
            let parts = [value, -eigenvalue * value, by_smoothness, by_log];
            sums = std::array::from_fn(|k| sums[k] + parts[k] * (decay * legendre));
            (previous, legendre) = (legendre, (1.0 + ratio) * cosine * legendre - ratio * previous);
            (decay, next_decay) = (decay * next_decay, next_decay * step);
            if decay < 1e-17 {
                break;
            }
        }
        [sums[0], sums[1], sums[2], sums[3] + 2.0 * time * sums[1]]
    }
}

/// The value of `Ψ` at a lag of zero on the unit sphere, `ν λ² Σ (2n + 1) (1 + λ² n(n + 1))^(−ν − 1)`.
/// The tail of the sum is its integral, with two corrections by Euler and Maclaurin.
pub fn spherical_variance(smoothness: Real, range: Real) -> Real {
    const SUMMED: f64 = 150.0;
    let area = range.square();
    let power = |n: f64, exponent: Real| (exponent * (area * (n * (n + 1.0))).ln_1p()).exp();
    let (exponent, factor) = (-smoothness - 1.0, smoothness * area);
    let term = |n: f64| (2.0 * n + 1.0) * power(n, exponent);
    let [a, b, c, d] = [-2.0, -1.0, 0.0, 1.0].map(|k| term(SUMMED + k));
    let corrections = (c - b) / 24.0 - (d - 3.0 * (c - b) - a) * (17.0 / 5760.0);
    let head: Real = (0..SUMMED as u32).map(|n| term(n.into())).sum();
    factor * (head + corrections) + power(SUMMED - 0.5, -smoothness)
}
