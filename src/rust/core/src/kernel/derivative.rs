//! Covariances and derivatives of a few pairs at a time, so that no parameter ever has a matrix of
//! its own.

use faer::Mat;

use super::jets::Jets;
use super::pairing::{Pairing, Tile};
use super::{Errors, Kernel, Piece};
use crate::Result;
use crate::geometry::Group;
use crate::model::lower_pairs;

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
            jets.evaluate(piece, pairs, Errors::Shared, true);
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
            jets.evaluate(piece, pairs, errors, !piece.jacobian.is_empty());
            jets.add_to(out, piece.weight, 0);
        }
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
                    jets.evaluate(piece, pairs, errors, false);
                    known.push(piece);
                }
                jets.add_to(out, piece.weight, 0);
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
