//! Circulant embedding needs a periodic covariance that equals the model's at every lag of a grid.
//!
//! Between the grid's longest lag and the lag at which it would wrap onto the grid again, the
//! covariance fades out smoothly (Bachmayr, Graham, Nguyen and Scheichl 2020). The usual cut at
//! half the period leaves a kink, and for a smooth model needs several times as many cells. The
//! lags `h` and `−h` are kept apart throughout, so asymmetric models wrap correctly.

use super::lags::LatticeKernel;
use crate::Result;
use crate::numerics::job::Job;

/// This is one axis of a torus, whose lengths are in steps of the grid.
#[derive(Debug, Clone, Copy)]
pub struct TorusAxis {
    pub size: usize,
    period: f64,
    /// Covariances are not faded up to this lag.
    whole: f64,
    /// The grid's longest lag.
    longest: f64,
}

impl TorusAxis {
    /// The lags that wrap onto a cell, and their weights.
    pub fn images(self, cell: usize) -> impl Iterator<Item = (f64, f64)> {
        let spacing = self.period / self.size as f64;
        [cell as f64, cell as f64 - self.size as f64]
            .into_iter()
            .map(move |cells| (cells * spacing, self.weight((cells * spacing).abs())))
            .filter(|image| image.1 > 0.0)
    }

    fn weight(self, lag: f64) -> f64 {
        let end = self.period - self.longest;
        if lag <= self.whole || lag >= end {
            return f64::from(lag <= self.whole);
        }
        let u = (2.0 * lag - self.whole - end) / (end - self.whole);
        // On a long period a steeper fade is better, because it leaves unchanged the lags at which
        // the correlation still matters.
        let steepness = (2.0 + 0.5 * self.period / self.longest).clamp(3.0, 8.0);
        0.5 * libm::erfc(steepness * u / (1.0 - u * u).max(0.0).sqrt())
    }

    fn resized(self, least: usize) -> Self {
        let size = fast_size(least);
        Self { size, period: size as f64, ..self }
    }
}

/// A torus is a grid that wraps around along each of its three axes.
#[derive(Debug, Clone, Copy)]
pub struct Torus(pub [TorusAxis; 3]);

impl Torus {
    /// The smallest torus that holds a grid whose nodes are uncorrelated beyond `reach`.
    pub fn around(counts: [usize; 3], reach: [usize; 3]) -> Self {
        Self(std::array::from_fn(|k| {
            let (whole, longest) = (reach[k] as f64, (counts[k] - 1) as f64);
            let circle = TorusAxis { size: 1, period: 1.0, whole, longest };
            // The real transform along the first axis needs an even length, so that axis is always
            // resized.
            if counts[k] == 1 && k > 0 { circle } else { circle.resized(counts[k] + reach[k]) }
        }))
    }

    pub fn sizes(&self) -> [usize; 3] {
        self.0.map(|circle| circle.size)
    }

    pub fn cells(&self) -> f64 {
        self.0.iter().map(|circle| circle.size as f64).product()
    }

    /// A torus with the same periods and about `1 / stride` of the cells on each long axis.
    pub fn coarsened(&self, stride: usize) -> Self {
        let size = |size: usize| fast_size((size / stride).max(16)).min(size);
        Self(self.0.map(|circle| TorusAxis { size: size(circle.size), ..circle }))
    }

    /// Lengthens the axes along which the correlation is strongest at half the period.
    pub fn enlarged(&self, lags: &LatticeKernel<'_>, job: Job<'_>) -> Result<Self> {
        let mut edges = [0.0; 3];
        for k in (0..3).filter(|&k| self.0[k].longest > 0.0) {
            let mut face = self.0.map(|circle| {
                let last = if circle.longest > 0.0 { 16 } else { 0 };
                (-last..=last).map(|at| f64::from(at) * circle.period / 32.0).collect()
            });
            face[k] = vec![-0.5 * self.0[k].period, 0.5 * self.0[k].period];
            edges[k] = lags.largest(&face, job)?;
        }
        let strongest = edges.into_iter().fold(0.0, f64::max);
        Ok(Self(std::array::from_fn(|k| {
            let circle = self.0[k];
            let growth = if circle.period < 4.0 * circle.longest { 1.12 } else { 1.3 };
            let grows = edges[k] >= 0.3 * strongest && (circle.longest > 0.0 || k == 0);
            if grows { circle.resized((growth * circle.period).ceil() as usize) } else { circle }
        })))
    }
}

/// The first even number from `least` on with no prime factor above five.
fn fast_size(least: usize) -> usize {
    let is_fast = |&size: &usize| {
        let strip = |mut rest: usize, prime: usize| {
            while rest % prime == 0 {
                rest /= prime;
            }
            rest
        };
        [2, 3, 5].into_iter().fold(size, strip) == 1
    };
    (least.max(2).next_multiple_of(2)..).step_by(2).find(is_fast).unwrap_or(least)
}
