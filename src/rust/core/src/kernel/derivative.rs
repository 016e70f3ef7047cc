//! Covariances and their derivatives are computed for a few pairs at a time, so that no parameter
//! ever needs a whole matrix.

use faer::Mat;

use super::pairing::{Pairing, Tile};
use super::term_derivatives::TermDerivatives;
use super::{CompiledTerm, Errors, Kernel};
use crate::Result;
use crate::geometry::Group;
use crate::model::lower_pairs;

/// The largest number of rows or columns in a tile.
pub const TILE: usize = 64;

/// The derivative of some covariances by one coefficient of one term is `factor · values`.
#[derive(Debug)]
pub struct Derivative<'a> {
    pub values: &'a [f64],
    pub factor: f64,
    /// The parameters on which the coefficient depends, each with the coefficient's derivative by
    /// it.
    pub parameters: &'a [(usize, f64)],
}

/// This is memory in which terms are evaluated on some pairs. It grows as needed and is reused.
#[derive(Debug, Default)]
pub struct Scratch {
    terms: Vec<TermDerivatives>,
}

impl Kernel {
    /// Returns the covariances of some `rows` with one `point` in the first column, and their
    /// derivatives by each parameter in the other columns. The groups must be as for
    /// [`Kernel::derivatives`].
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

    /// Visits each derivative of the tile `cov(rows, cols)`, whose values go column by column. The
    /// groups must come from one set of points, with `rows.variable ≥ cols.variable`.
    pub fn derivatives(
        &self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        scratch: &mut Scratch,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        if rows.has_averages() || cols.has_averages() {
            self.error_derivatives(&Tile([rows, cols]), &mut visit);
            return self.averaged_derivatives([rows, cols], scratch, visit);
        }
        self.derivatives_of(&Tile([rows, cols]), scratch, visit);
    }

    /// Does what [`Kernel::derivatives`] does, for any pairs of points that are not averages.
    pub fn derivatives_of(
        &self,
        pairs: &impl Pairing,
        scratch: &mut Scratch,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        let ([rows, cols], evaluated) = (pairs.groups(), &mut scratch.for_terms(1)[0]);
        for term in self.terms_between(rows, cols).iter().filter(|term| term.has_derivatives()) {
            evaluated.evaluate(term, pairs, Errors::Shared, true);
            evaluated.visit(term, pairs, &mut visit);
        }
    }

    /// Writes the covariance of each pair, without known errors. If they are `to_differentiate`,
    /// `scratch` keeps what [`Kernel::kept_derivatives`] needs.
    pub fn covariances(
        &self,
        pairs: &impl Pairing,
        errors: Errors,
        to_differentiate: bool,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        let [rows, cols] = pairs.groups();
        let terms = self.terms_between(rows, cols);
        out.fill(0.0);
        for (term, evaluated) in terms.iter().zip(scratch.for_terms(terms.len())) {
            evaluated.evaluate(term, pairs, errors, to_differentiate && term.has_derivatives());
            evaluated.add_to(out, term.weight, 0);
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
        let mut known: Vec<&CompiledTerm> = Vec::new();
        for (i, j) in lower_pairs(self.variables) {
            out.fill(0.0);
            for term in &self.blocks[i * self.variables + j] {
                let at = known
                    .iter()
                    .position(|other| other.has_correlation_of(term))
                    .unwrap_or(known.len());
                let evaluated = &mut scratch.for_terms(at + 1)[at];
                if at == known.len() {
                    evaluated.evaluate(term, pairs, errors, false);
                    known.push(term);
                }
                evaluated.add_to(out, term.weight, 0);
            }
            visit([i, j], out)?;
        }
        Ok(())
    }

    /// Visits the derivatives of the pairs whose covariances were last found with `scratch`,
    /// without evaluating the terms again.
    pub fn kept_derivatives(
        &self,
        pairs: &impl Pairing,
        scratch: &mut Scratch,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        let [rows, cols] = pairs.groups();
        for (term, evaluated) in self.terms_between(rows, cols).iter().zip(&mut scratch.terms) {
            evaluated.visit(term, pairs, &mut visit);
        }
    }
}

impl Scratch {
    pub(super) fn for_terms(&mut self, count: usize) -> &mut [TermDerivatives] {
        self.terms.resize_with(count.max(self.terms.len()), TermDerivatives::default);
        &mut self.terms[..count]
    }
}
