//! In the B-spline model, each variable is white noise that has been averaged `n_i` times over a
//! cube. Along each axis two variables then have the B-spline `N` of order `n_i + n_j`, which is
//! the density of a sum of that many uniforms on `(−1/2, 1/2)`. Any correlation matrix of the
//! noises is valid.

use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::num_complex::Complex64;

use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::functions::{Frequency, Function, Inputs, Outputs, SitePairs};
use crate::model::shape::{WENDLAND_STRETCH, read_whole_smoothness};
use crate::model::{Custom, Node, Reader, Shape, Term, lower_pairs};
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (sd, dimension) = (reader.sd(node)?, reader.dimension());
    let order = |variable| read_whole_smoothness(reader, node, variable).map(|k| i32::from(k) + 1);
    let orders = (0..sd.len()).map(order).collect::<Result<Vec<_>>>()?;
    let [least, most] =
        [i32::min, i32::max].map(|pick| orders.iter().copied().fold(orders[0], pick));
    let domain = reader.support_domain(WENDLAND_STRETCH, u8::from(least > 1));
    let shape = Shape::unused_compact(reader.read(node, "range", 0, domain)?);
    let peak = |i: usize, j: usize| spline(orders[i] + orders[j], 0.0)[0];
    let bound =
        |i, j| Real::from((peak(i, j) / (peak(i, i) * peak(j, j)).sqrt()).powi(dimension as i32));
    let cor =
        Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on: &["smoothness"] })?;
    let term = |(i, j): (usize, usize)| {
        let order = orders[i] + orders[j];
        let function = BSpline { order, cubes: most.into(), peak: peak(i, j), dimension };
        cor.apply(Term::custom(i, j, sd[i] * sd[j], shape, Custom::of_lag(Arc::new(function))))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

/// The value and the derivative of the B-spline at `x`, from its truncated powers.
#[inline(always)]
fn spline(order: i32, x: f64) -> [f64; 2] {
    let (n, mut sums) = (f64::from(order), [0.0; 2]);
    let mut coefficient = (1..order).fold(1.0, |product, k| product / f64::from(k));
    for k in (0..order / 2 + 1).map(f64::from).take_while(|k| 0.5 * n - k > x.abs()) {
        let depth = 0.5 * n - k - x.abs();
        let part = coefficient * depth.powi(order - 2);
        sums = [sums[0] + part * depth, sums[1] + part * (n - 1.0)];
        coefficient *= (k - n) / (k + 1.0);
    }
    [sums[0], if x == 0.0 { 0.0 } else { -x.signum() * sums[1] }]
}

/// This function is the product over the axes of a B-spline, divided by its peak.
#[derive(Debug)]
struct BSpline {
    order: i32,
    /// The number of the cube's sides in one range.
    cubes: f64,
    peak: f64,
    dimension: usize,
}

impl Function for BSpline {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        out.value.fill(0.0);
        for pair in 0..out.value.len() {
            let lag = pairs.lag(pair).map(|z| z * self.cubes);
            if lag.iter().any(|x| 2.0 * x.abs() >= self.order.into()) {
                continue;
            }
            let [[x, by_x], [y, by_y], [z, by_z]] =
                [0, 1, 2].map(|axis| match axis < self.dimension {
                    true => spline(self.order, lag[axis]).map(|part| part / self.peak),
                    false => [1.0, 0.0],
                });
            out.value[pair] = x * y * z;
            if out.is_differentiated {
                let gradient = [by_x * y * z, x * by_y * z, x * y * by_z];
                out.set_by_lag(pair, gradient.map(|rate| rate * self.cubes));
            }
        }
    }

    fn spectrum(&self, at: &Frequency<'_>) -> Option<Complex64> {
        let along = |frequency: &f64| {
            let x = 0.5 * frequency / self.cubes;
            let sinc = if x == 0.0 { 1.0 } else { x.sin() / x };
            sinc.powi(self.order) / (TAU * self.cubes * self.peak)
        };
        Some(at.vector[..self.dimension].iter().map(along).product::<f64>().into())
    }

    /// The support is a cube, and this is the distance to its corner.
    fn reach(&self, _: &[Inputs; 2]) -> f64 {
        (self.dimension as f64).sqrt() * f64::from(self.order) / (2.0 * self.cubes)
    }
}
