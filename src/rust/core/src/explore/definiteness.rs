//! A function is not a valid covariance if some weighted sum of values has a negative variance
//! under it. This module searches a lattice for such weights.
//!
//! On a small lattice the best weights are the eigenvector of the smallest eigenvalue. On a large
//! one the search is among tapered waves, whose variances are a smoothed cross-spectrum. Both give
//! actual weights, so what is found is a counter-example and not an error of quadrature.

use std::f64::consts::{PI, TAU};

use faer::{Mat, Side};
use ndarray::{Array3, ArrayView5, Axis};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use crate::numerics::job::Job;
use crate::{Error, Result};

/// This table holds the covariances at every lag of a lattice. Its first three axes are the lags
/// from `1 − n` to `n − 1`, and the last two are the variables.
pub struct LatticeCovariances<'a> {
    covariances: ArrayView5<'a, f64>,
    /// Weights are found for the standardised variables, so that units do not matter.
    sd: Vec<f64>,
}

/// A combination is a weighted sum of the values at the nodes of a lattice. The weights are stacked
/// by variable, with the first axis running fastest.
pub struct Combination {
    pub counts: [usize; 3],
    pub weights: Vec<f64>,
    /// The variance of the sum, when the weights on the standardised variables have length one.
    pub variance: f64,
}

fn nodes(counts: [usize; 3]) -> Vec<[usize; 3]> {
    let [a, b, c] = counts;
    (0..a * b * c).map(|k| [k % a, k / a % b, k / (a * b)]).collect()
}

fn no_convergence<E>(_: E) -> Error {
    Error::Invalid("The eigenvalues of these covariances could not be found.".into())
}

impl<'a> LatticeCovariances<'a> {
    pub fn new(covariances: ArrayView5<'a, f64>) -> Self {
        let mut table = Self { covariances, sd: vec![1.0; covariances.dim().4] };
        let sd = |i| {
            Some(table.between([0; 3], [0; 3], i, i).abs().sqrt())
                .filter(|&x| x > 0.0)
                .unwrap_or(1.0)
        };
        table.sd = (0..table.sd.len()).map(sd).collect();
        table
    }

    fn counts(&self) -> [usize; 3] {
        std::array::from_fn(|axis| self.covariances.len_of(Axis(axis)).div_ceil(2))
    }

    /// The correlation of variable `i` at node `x` and `j` at `y`.
    fn between(&self, x: [usize; 3], y: [usize; 3], i: usize, j: usize) -> f64 {
        let counts = self.counts();
        let [a, b, c] = std::array::from_fn(|k| counts[k] - 1 + x[k] - y[k]);
        self.covariances[[a, b, c, i, j]] / (self.sd[i] * self.sd[j])
    }

    fn combination(
        &self,
        counts: [usize; 3],
        mut weights: Vec<f64>,
        job: Job<'_>,
    ) -> Result<Combination> {
        let nodes = nodes(counts);
        let (n, length) = (nodes.len(), weights.iter().map(|w| w * w).sum::<f64>().sqrt());
        let mut variance = 0.0;
        for (a, first) in weights.iter().enumerate() {
            job.check()?;
            let part = |(b, second): (usize, &f64)| {
                second * self.between(nodes[a % n], nodes[b % n], a / n, b / n)
            };
            variance += first * weights.iter().enumerate().map(part).sum::<f64>();
        }
        weights.iter_mut().enumerate().for_each(|(k, w)| *w /= length * self.sd[k / n]);
        Ok(Combination { counts, weights, variance: variance / (length * length) })
    }

    /// The combination of least variance on a corner of the lattice.
    pub fn least_on(&self, counts: [usize; 3], job: Job<'_>) -> Result<Combination> {
        let counts = std::array::from_fn(|k| counts[k].min(self.counts()[k]));
        let nodes = nodes(counts);
        let (n, order) = (nodes.len(), nodes.len() * self.sd.len());
        let matrix = Mat::from_fn(order, order, |a, b| {
            self.between(nodes[a % n], nodes[b % n], a / n, b / n)
        });
        let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(no_convergence)?;
        self.combination(counts, eigen.U().col(0).iter().copied().collect(), job)
    }

    /// The tapered wave of least variance, if that is negative.
    pub fn least_wave(&self, job: Job<'_>) -> Result<Option<Combination>> {
        let (p, counts) = (self.sd.len(), self.counts());
        let tapers = counts.map(|n| {
            Vec::from_iter((1..=n).map(|k| (PI * k as f64 / (n + 1) as f64).sin().powi(2)))
        });
        let spectra = Vec::from_iter((0..p * p).map(|k| self.spectrum(&tapers, k / p, k % p)));
        let mut least = (0.0, None);
        for (index, _) in spectra[0].indexed_iter() {
            job.check()?;
            // The Hermitian matrix is written as a real one of twice the order, whose eigenvectors
            // hold the real and the imaginary parts.
            let entry = |a: usize, b: usize| {
                let f = spectra[a % p * p + b % p][index];
                [[f.re, -f.im], [f.im, f.re]][a / p][b / p]
            };
            let eigen = Mat::from_fn(2 * p, 2 * p, entry)
                .self_adjoint_eigen(Side::Lower)
                .map_err(no_convergence)?;
            if eigen.S()[0] < least.0 {
                least = (eigen.S()[0], Some((index, eigen.U().col(0).to_owned())));
            }
        }
        let Some(((a, b, c), vector)) = least.1 else { return Ok(None) };
        let wave = |i: usize, node: [usize; 3]| {
            let turns = (0..3)
                .map(|k| ([a, b, c][k] * node[k]) as f64 / (2 * counts[k]) as f64)
                .sum::<f64>();
            let size = (0..3).map(|k| tapers[k][node[k]]).product();
            Complex64::new(vector[i], vector[p + i]) * Complex64::from_polar(size, TAU * turns)
        };
        let waves = Vec::from_iter(
            (0..p).flat_map(|i| nodes(counts).into_iter().map(move |node| wave(i, node))),
        );
        // The variances of the real and the imaginary part add up to that of the wave, so one of
        // them is negative too.
        let mut parts = Vec::new();
        for part in
            [Vec::from_iter(waves.iter().map(|w| w.re)), waves.iter().map(|w| w.im).collect()]
        {
            parts.push(self.combination(counts, part, job)?);
        }
        Ok(parts
            .into_iter()
            .filter(|part| part.variance < 0.0)
            .min_by(|a, b| a.variance.total_cmp(&b.variance)))
    }

    /// The Fourier transform of the correlations of two variables, each multiplied by the
    /// autocorrelation of the tapers at its lag.
    fn spectrum(&self, tapers: &[Vec<f64>; 3], i: usize, j: usize) -> Array3<Complex64> {
        let counts = self.counts();
        let overlaps = tapers.each_ref().map(|taper| {
            Vec::from_iter(
                (0..taper.len())
                    .map(|lag| taper.iter().zip(&taper[lag..]).map(|(a, b)| a * b).sum::<f64>()),
            )
        });
        let mut values = Array3::zeros(counts.map(|n| if n > 1 { 2 * n } else { 1 }));
        let origin = counts.map(|n| n - 1);
        for node in nodes(counts.map(|n| 2 * n - 1)) {
            let overlap: f64 = (0..3).map(|k| overlaps[k][node[k].abs_diff(origin[k])]).product();
            let wrapped: [usize; 3] =
                std::array::from_fn(|k| (node[k] + counts[k] + 1) % (2 * counts[k]));
            values[wrapped] = Complex64::from(overlap * self.between(node, origin, i, j));
        }
        let mut planner = FftPlanner::new();
        for axis in (0..3).map(Axis) {
            let transform = planner.plan_fft_forward(values.len_of(axis));
            for mut lane in values.lanes_mut(axis) {
                let mut line = lane.to_vec();
                transform.process(&mut line);
                lane.iter_mut().zip(line).for_each(|(out, x)| *out = x);
            }
        }
        values
    }
}
