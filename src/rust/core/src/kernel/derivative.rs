//! Derivatives of one tile at a time, so that no parameter ever has a matrix of its own.

use faer::Mat;

use super::lag::{Metric, dot};
use super::{Errors, Kernel, Piece, partner};
use crate::geometry::{Group, Location};
use crate::model::Coefficient;

/// The largest number of rows or columns in a tile.
pub const TILE: usize = 64;

/// The derivative of a tile by one coefficient of one term: `factor · values`, by column.
#[derive(Debug)]
pub struct Derivative<'a> {
    pub values: &'a [f64],
    pub factor: f64,
    /// The parameters that move the coefficient, and how fast.
    pub parameters: &'a [(usize, f64)],
}

/// Room for the intermediate tiles, reused from one tile to the next.
#[derive(Debug)]
pub struct Scratch {
    squared_lags: Vec<f64>,
    jets: [Vec<f64>; 4],
    product: Vec<f64>,
}

impl Default for Scratch {
    fn default() -> Self {
        let tile = || vec![0.0; TILE * TILE];
        Self { squared_lags: tile(), jets: std::array::from_fn(|_| tile()), product: tile() }
    }
}

impl Kernel {
    /// The covariances of some rows with one point in the first column, and their derivatives by
    /// each parameter in the others. The groups are as for [`Kernel::derivatives`].
    pub fn with_jacobian(
        &self,
        rows: &Group<'_>,
        point: &Group<'_>,
        scratch: &mut Scratch,
    ) -> Mat<f64> {
        let mut result = Mat::zeros(rows.len, 1 + self.parameters);
        self.fill(rows, point, Errors::Shared, result.subcols_mut(0, 1));
        self.derivatives(rows, point, scratch, |derivative| {
            for &(parameter, rate) in derivative.parameters {
                let sums = result.col_as_slice_mut(1 + parameter).iter_mut();
                sums.zip(derivative.values)
                    .for_each(|(sum, x)| *sum += rate * derivative.factor * x);
            }
        });
        result
    }
    /// Visits the derivatives of `cov(rows, cols)`, for groups of one set of points with
    /// `rows.variable ≥ cols.variable`.
    pub fn derivatives(
        &self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        scratch: &mut Scratch,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        for piece in self.pieces(rows, cols).iter().filter(|piece| !piece.jacobian.is_empty()) {
            if scratch.evaluate(piece, rows, cols) {
                for (coefficient, parameters) in &piece.jacobian {
                    let (values, factor) = scratch.differentiate(piece, *coefficient, rows, cols);
                    visit(Derivative {
                        values: &values[..rows.len * cols.len],
                        factor,
                        parameters,
                    });
                }
            }
        }
    }
}

impl Scratch {
    /// Fills the jets of a piece, times its scales. False if the piece is zero on this tile.
    fn evaluate(&mut self, piece: &Piece, rows: &Group<'_>, cols: &Group<'_>) -> bool {
        let size = rows.len * cols.len;
        if let Some((metric, profile)) = &piece.radial {
            for (col, out) in self.squared_lags[..size].chunks_mut(rows.len).enumerate() {
                metric.squared_lags(rows.coordinates(), cols.location(col), out);
            }
            profile.jets(
                &self.squared_lags[..size],
                self.jets.each_mut().map(|lane| &mut lane[..size]),
            );
        } else {
            let (above, beside) = (rows.samples(), cols.samples());
            if above.last() < beside.first() || beside.last() < above.first() {
                return false;
            }
            self.jets[0][..size].fill(0.0);
            for col in 0..cols.len {
                if let Some(row) = partner(rows, cols, col) {
                    self.jets[0][col * rows.len + row] = 1.0;
                }
            }
        }
        if let Some([row_scales, col_scales]) = piece.scales(rows, cols) {
            for lane in &mut self.jets {
                for (column, col_scale) in lane.chunks_mut(rows.len).zip(&col_scales) {
                    column
                        .iter_mut()
                        .zip(&row_scales)
                        .for_each(|(x, row_scale)| *x *= row_scale * col_scale);
                }
            }
        }
        true
    }

    fn differentiate(
        &mut self,
        piece: &Piece,
        by: Coefficient,
        rows: &Group<'_>,
        cols: &Group<'_>,
    ) -> (&[f64], f64) {
        let weight = piece.weight;
        match (by, &piece.radial) {
            (Coefficient::Scaling { side, covariate }, _) => {
                let values = [rows, cols][side].covariate(covariate);
                let columns = self.product.chunks_mut(rows.len).zip(self.jets[0].chunks(rows.len));
                for (col, (out, column)) in columns.take(cols.len).enumerate() {
                    for (row, (out, value)) in out.iter_mut().zip(column).enumerate() {
                        *out = value * values[[row, col][side]];
                    }
                }
                (&self.product, weight)
            }
            (Coefficient::Weight, _) | (_, None) => (&self.jets[0], 1.0),
            (Coefficient::Range, Some((metric, _))) => {
                (&self.jets[1], -2.0 * weight * metric.inverse_range)
            }
            (Coefficient::Shape(k), _) => (&self.jets[2 + k], weight),
            (Coefficient::Shift(k), Some((metric, _))) => {
                let pull = std::array::from_fn(|b| {
                    (0..3).map(|a| metric.axis(a)[k] * metric.axis(a)[b]).sum()
                });
                self.through_lag(metric, weight, rows, cols, |lag| dot(pull, lag))
            }
            (Coefficient::Axis(a, b), Some((metric, _))) => {
                let (axis, unit) = (metric.axis(a), std::array::from_fn(|k| f64::from(k == b)));
                self.through_lag(metric, weight, rows, cols, |lag| dot(axis, lag) * dot(unit, lag))
            }
        }
    }

    /// The derivative by a coefficient that changes `|A lag|² / 2` at `rate(lag)`. At a lag of zero
    /// a rough shape has a cusp, where zero is a subgradient.
    fn through_lag(
        &mut self,
        metric: &Metric,
        weight: f64,
        rows: &Group<'_>,
        cols: &Group<'_>,
        rate: impl Fn(Location) -> f64 + Copy,
    ) -> (&[f64], f64) {
        let product = &mut self.product[..rows.len * cols.len];
        for (col, out) in product.chunks_mut(rows.len).enumerate() {
            metric.map_lags(rows.coordinates(), cols.location(col), out, rate);
        }
        for ((out, slope), &u) in product.iter_mut().zip(&self.jets[1]).zip(&self.squared_lags) {
            *out *= if u > 0.0 { slope / u } else { 0.0 };
        }
        (product, 2.0 * weight * metric.inverse_range.powi(2))
    }
}
