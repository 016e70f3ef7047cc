//! Covariances and derivatives of a few pairs at a time, so that no parameter ever has a matrix of
//! its own.

use faer::Mat;

use super::lag::{Metric, dot};
use super::pairing::{Pairing, Tile};
use super::{Errors, Kernel, Piece};
use crate::Result;
use crate::geometry::{Group, Location};
use crate::model::{Coefficient, lower_pairs};
use crate::simd::{add_multiple, vectorised};

/// The largest number of rows or columns in a tile.
pub const TILE: usize = 64;

/// The derivative of some pairs by one coefficient of one term: `factor · values`.
#[derive(Debug)]
pub struct Derivative<'a> {
    pub values: &'a [f64],
    pub factor: f64,
    /// The parameters that move the coefficient, and how fast.
    pub parameters: &'a [(usize, f64)],
}

/// Room for what each term is on some pairs. It grows as needed and is reused.
#[derive(Debug, Default)]
pub struct Scratch {
    terms: Vec<Jets>,
}

/// One term on some pairs, without its weight.
#[derive(Debug, Default)]
struct Jets {
    is_zero: bool,
    squared_lags: Vec<f64>,
    lanes: [Vec<f64>; 4],
    product: Vec<f64>,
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

    /// Visits the derivatives of the tile `cov(rows, cols)`, column by column, for groups of one
    /// set of points with `rows.variable ≥ cols.variable`.
    pub fn derivatives(
        &self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        scratch: &mut Scratch,
        visit: impl FnMut(Derivative<'_>),
    ) {
        self.derivatives_of(&Tile([rows, cols]), scratch, visit);
    }

    /// [`Kernel::derivatives`] of any pairs.
    pub fn derivatives_of(
        &self,
        pairs: &impl Pairing,
        scratch: &mut Scratch,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        let ([rows, cols], jets) = (pairs.groups(), &mut scratch.for_terms(1)[0]);
        for piece in self.pieces(rows, cols).iter().filter(|piece| !piece.jacobian.is_empty()) {
            jets.evaluate(piece, pairs, Errors::Shared);
            jets.visit(piece, pairs, &mut visit);
        }
    }

    /// Writes the covariance of each pair, without known errors. `scratch` keeps what
    /// [`Kernel::kept_derivatives`] needs.
    pub fn covariances(
        &self,
        pairs: &impl Pairing,
        errors: Errors,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        let [rows, cols] = pairs.groups();
        let pieces = self.pieces(rows, cols);
        out.fill(0.0);
        for (piece, jets) in pieces.iter().zip(scratch.for_terms(pieces.len())) {
            jets.evaluate(piece, pairs, errors);
            if !jets.is_zero {
                add_multiple(out, piece.weight, &jets.lanes[0]);
            }
        }
    }

    /// Whether every covariance depends on the lag alone, and not on its sign.
    pub fn is_even(&self) -> bool {
        self.blocks.iter().flatten().all(|piece| {
            piece.scaling.iter().all(Vec::is_empty)
                && piece.radial.as_ref().is_none_or(|radial| radial.0.is_even())
        })
    }

    /// Visits the covariances of each pair of variables `i ≥ j` on the same pairs of samples, for
    /// an even kernel. A correlation function that several terms share is evaluated once.
    pub fn covariances_of_all(
        &self,
        pairs: &impl Pairing,
        errors: Errors,
        scratch: &mut Scratch,
        out: &mut [f64],
        mut visit: impl FnMut([usize; 2], &[f64]) -> Result<()>,
    ) -> Result<()> {
        let mut known: Vec<&Piece> = Vec::new();
        for (i, j) in lower_pairs(self.variables) {
            out.fill(0.0);
            for piece in &self.blocks[i * self.variables + j] {
                let is_alike =
                    |other: &&Piece| other.radial == piece.radial && other.taper == piece.taper;
                let at = known.iter().position(is_alike).unwrap_or(known.len());
                let jets = &mut scratch.for_terms(at + 1)[at];
                if at == known.len() {
                    jets.evaluate(piece, pairs, errors);
                    known.push(piece);
                }
                if !jets.is_zero {
                    add_multiple(out, piece.weight, &jets.lanes[0]);
                }
            }
            visit([i, j], out)?;
        }
        Ok(())
    }

    /// [`Kernel::derivatives_of`] the pairs whose covariances were last found with `scratch`.
    pub fn kept_derivatives(
        &self,
        pairs: &impl Pairing,
        scratch: &mut Scratch,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        let [rows, cols] = pairs.groups();
        for (piece, jets) in self.pieces(rows, cols).iter().zip(&mut scratch.terms) {
            jets.visit(piece, pairs, &mut visit);
        }
    }
}

impl Scratch {
    fn for_terms(&mut self, count: usize) -> &mut [Jets] {
        self.terms.resize_with(count.max(self.terms.len()), Jets::default);
        &mut self.terms[..count]
    }
}

/// The first `len` entries, whatever they hold.
fn room(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    buffer.resize(len.max(buffer.len()), 0.0);
    &mut buffer[..len]
}

impl Jets {
    /// Fills the lanes that the piece's derivatives need, times its scales and its taper.
    fn evaluate(&mut self, piece: &Piece, pairs: &impl Pairing, errors: Errors) {
        let ([rows, cols], size) = (pairs.groups(), pairs.count());
        let mut used = 1;
        self.is_zero = piece.radial.is_none() && errors == Errors::Excluded;
        match &piece.radial {
            None if self.is_zero => return,
            None => vectorised(
                #[inline(always)]
                || {
                    let (samples, out) =
                        ([[rows.samples()], [cols.samples()]], room(&mut self.lanes[0], size));
                    pairs.update(samples, out, |_, [a], [b]| f64::from(a == b));
                    self.is_zero = out.iter().fold(0, |bits, x| bits | x.to_bits()) == 0;
                },
            ),
            Some((metric, profile)) if piece.jacobian.is_empty() => {
                let values = room(&mut self.lanes[0], size);
                metric.squared_lags(pairs, values);
                profile.apply(values);
            }
            Some((metric, profile)) => {
                let squared_lags = room(&mut self.squared_lags, size);
                metric.squared_lags(pairs, squared_lags);
                profile.jets(squared_lags, self.lanes.each_mut().map(|lane| room(lane, size)));
                used = self.lanes.len();
            }
        }
        if let Some([row_scales, col_scales]) = piece.scales(rows, cols) {
            for lane in &mut self.lanes[..used] {
                pairs.update([[&row_scales], [&col_scales]], lane, |x, [a], [b]| x * a * b);
            }
        }
        if let Some((metric, profile)) = &piece.taper {
            let taper = room(&mut self.product, size);
            metric.squared_lags(pairs, taper);
            profile.apply(taper);
            for lane in &mut self.lanes[..used] {
                lane.iter_mut().zip(&*taper).for_each(|(x, taper)| *x *= taper);
            }
        }
    }

    fn visit(
        &mut self,
        piece: &Piece,
        pairs: &impl Pairing,
        visit: &mut impl FnMut(Derivative<'_>),
    ) {
        if self.is_zero {
            return;
        }
        for (coefficient, parameters) in &piece.jacobian {
            let (values, factor) = self.differentiate(piece, *coefficient, pairs);
            visit(Derivative { values: &values[..pairs.count()], factor, parameters });
        }
    }

    fn differentiate(
        &mut self,
        piece: &Piece,
        by: Coefficient,
        pairs: &impl Pairing,
    ) -> (&[f64], f64) {
        let weight = piece.weight;
        match (by, &piece.radial) {
            (Coefficient::Scaling { side, covariate }, _) => {
                let product = room(&mut self.product, pairs.count());
                product.copy_from_slice(&self.lanes[0][..pairs.count()]);
                let values = pairs.groups().map(|group| [group.covariate(covariate)]);
                pairs.update(values, product, |x, [a], [b]| x * if side == 0 { a } else { b });
                (product, weight)
            }
            (Coefficient::Weight, _) | (_, None) => (&self.lanes[0], 1.0),
            (Coefficient::Range, Some((metric, _))) => {
                (&self.lanes[1], -2.0 * weight * metric.inverse_range)
            }
            (Coefficient::Shape(k), _) => (&self.lanes[2 + k], weight),
            (Coefficient::Shift(k), Some((metric, _))) => {
                let pull = std::array::from_fn(|b| {
                    (0..3).map(|a| metric.axis(a)[k] * metric.axis(a)[b]).sum()
                });
                self.through_lag(metric, weight, pairs, |lag| dot(pull, lag))
            }
            (Coefficient::Axis(a, b), Some((metric, _))) => {
                let (axis, unit) = (metric.axis(a), std::array::from_fn(|k| f64::from(k == b)));
                self.through_lag(metric, weight, pairs, |lag| dot(axis, lag) * dot(unit, lag))
            }
        }
    }

    /// The derivative by a coefficient that changes `|A lag|² / 2` at `rate(lag)`. At a lag of zero
    /// a rough shape has a cusp, where zero is a subgradient.
    fn through_lag(
        &mut self,
        metric: &Metric,
        weight: f64,
        pairs: &impl Pairing,
        rate: impl Fn(Location) -> f64,
    ) -> (&[f64], f64) {
        let product = room(&mut self.product, pairs.count());
        metric.map_lags(pairs, product, rate);
        for ((out, slope), &u) in product.iter_mut().zip(&self.lanes[1]).zip(&self.squared_lags) {
            *out *= if u > 0.0 { slope / u } else { 0.0 };
        }
        (product, 2.0 * weight * metric.inverse_range.powi(2))
    }
}
