//! The covariance of two moving averages is the overlap `∫ k_i(v) k_j(v + z) dv` of their kernels,
//! which are given on a lattice over [−1, 1]ᵈ.
//!
//! Each kernel is taken to be its multilinear interpolant, and for those the integral is exact: it
//! is the cubic B-spline whose coefficients are the discrete cross-correlations. The result is thus
//! the covariance of a true moving average, and positive semidefinite at any sites.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::{Frequency, Function, Outputs, SitePairs};
use crate::geometry::Location;
use crate::numerics::simd::add_multiple;

/// The number of zeros on each side of the coefficients, so that the four that a spline reads are
/// always in the array.
const MARGIN: usize = 3;

/// This function is the overlap of two sampled kernels, as a cubic spline in the lag.
#[derive(Debug)]
pub struct Overlap {
    dimension: usize,
    nodes: usize,
    /// The number of coefficients along each axis, including the margins.
    side: usize,
    /// The spline's coefficients, with the first axis fastest.
    coefficients: Vec<f64>,
    /// The largest absolute overlap at any lag of whole steps.
    pub peak: f64,
}

impl Overlap {
    /// Each kernel has `nodes` values along each axis, and is scaled to a variance of one.
    pub fn new(kernels: [&[f64]; 2], nodes: usize, dimension: usize) -> Self {
        let side = 2 * (nodes + MARGIN) - 1;
        let place = |line: usize| side * (line % nodes + side * (line / nodes));
        let centre = (0..dimension).map(|axis| side / 2 * side.pow(axis as u32)).sum::<usize>();
        let scale =
            (norm(kernels[0], nodes, dimension) * norm(kernels[1], nodes, dimension)).recip();
        let mut coefficients = vec![0.0; side.pow(dimension as u32)];
        for (node, &x) in kernels[0].iter().enumerate().filter(|(_, x)| **x != 0.0) {
            let origin = centre - place(node / nodes) - node % nodes;
            for (line, values) in kernels[1].chunks_exact(nodes).enumerate() {
                add_multiple(&mut coefficients[origin + place(line)..][..nodes], scale * x, values);
            }
        }
        let peak =
            smoothed(&coefficients, side, dimension).into_iter().map(f64::abs).fold(0.0, f64::max);
        Self { dimension, nodes, side, coefficients, peak }
    }

    fn step(&self) -> f64 {
        2.0 / (self.nodes - 1) as f64
    }

    /// The distance along the first axis at which a kernel's own overlap falls below 1/e.
    pub fn reach(&self) -> f64 {
        let distances = (1..=self.nodes).map(|k| k as f64 * self.step());
        distances.into_iter().find(|&z| self.at([z, 0.0, 0.0]).0 < 0.37).unwrap_or(2.0)
    }

    /// The value and the gradient.
    #[inline(always)]
    fn at(&self, z: Location) -> (f64, Location) {
        let (rate, mut first) = (self.step().recip(), 0);
        let mut weights = [([1.0, 0.0, 0.0, 0.0], [0.0; 4]); 3];
        for axis in (0..self.dimension).rev() {
            let position = z[axis] * rate + (self.side / 2) as f64;
            if !(1.0..(self.side - 2) as f64).contains(&position) {
                return (0.0, [0.0; 3]);
            }
            first = first * self.side + position as usize - 1;
            weights[axis] = basis(position - (position as usize) as f64);
        }
        let count = |axis| if axis < self.dimension { 4 } else { 1 };
        let ([x, y, w], mut value, mut gradient) = (weights, 0.0, [0.0; 3]);
        for c in 0..count(2) {
            for b in 0..count(1) {
                let line = &self.coefficients[first + self.side * (b + self.side * c)..][..4];
                let [sum, slope] = [x.0, x.1].map(|x| (0..4).map(|a| x[a] * line[a]).sum::<f64>());
                value += sum * y.0[b] * w.0[c];
                gradient[0] += slope * y.0[b] * w.0[c];
                gradient[1] += sum * y.1[b] * w.0[c];
                gradient[2] += sum * y.0[b] * w.1[c];
            }
        }
        (value, gradient.map(|x| x * rate))
    }
}

/// The four cubic B-splines that cover a point at `t` past a node, and their derivatives.
#[inline(always)]
fn basis(t: f64) -> ([f64; 4], [f64; 4]) {
    let (s, sixth) = (1.0 - t, 1.0 / 6.0);
    let inner = |t: f64| 4.0 * sixth + t * t * (0.5 * t - 1.0);
    (
        [sixth * s * s * s, inner(t), inner(s), sixth * t * t * t],
        [-0.5 * s * s, t * (1.5 * t - 2.0), s * (2.0 - 1.5 * s), 0.5 * t * t],
    )
}

/// The spline with these coefficients, at its nodes.
fn smoothed(values: &[f64], side: usize, dimension: usize) -> Vec<f64> {
    let mut values = values.to_vec();
    for stride in (0..dimension).map(|axis| side.pow(axis as u32)) {
        let filter = |k: usize| {
            let before = if k / stride % side > 0 { values[k - stride] } else { 0.0 };
            let after = if k / stride % side + 1 < side { values[k + stride] } else { 0.0 };
            (before + 4.0 * values[k] + after) / 6.0
        };
        values = (0..values.len()).map(filter).collect();
    }
    values
}

/// The root of the integrated square of the interpolant, in steps.
fn norm(kernel: &[f64], nodes: usize, dimension: usize) -> f64 {
    smoothed(kernel, nodes, dimension).iter().zip(kernel).map(|(a, b)| a * b).sum::<f64>().sqrt()
}

impl Function for Overlap {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        for pair in 0..out.value.len() {
            let gradient;
            (out.value[pair], gradient) = self.at(pairs.lag(pair));
            if out.is_differentiated {
                out.set_by_lag(pair, gradient);
            }
        }
    }

    fn spectrum(&self, at: &Frequency<'_>) -> Option<Complex64> {
        let mut sums: Vec<Complex64> = self.coefficients.iter().map(Complex64::from).collect();
        for angle in at.vector[..self.dimension].iter().map(|w| w * self.step()) {
            let sinc = if angle == 0.0 { 1.0 } else { (0.5 * angle).sin() / (0.5 * angle) };
            let (size, middle) = (self.step() / TAU * sinc.powi(4), (self.side / 2) as f64);
            let wave = |k: usize| Complex64::from_polar(size, angle * (middle - k as f64));
            let waves: Vec<Complex64> = (0..self.side).map(wave).collect();
            let along = |line: &[Complex64]| line.iter().zip(&waves).map(|(a, b)| a * b).sum();
            sums = sums.chunks_exact(self.side).map(along).collect();
        }
        sums.pop()
    }
}
