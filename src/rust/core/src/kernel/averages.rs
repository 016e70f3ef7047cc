//! The covariance of two averages over regions is the weighted mean of the covariances between
//! their nodes. Every entry of a matrix takes all the nodes, near or far, because only then is the
//! matrix sure to be positive semidefinite. Measurement errors are not averaged: a value has one.

use faer::{Mat, MatMut};

use super::{Derivative, Errors, Kernel, Scratch, TILE, Tile};
use crate::geometry::{Group, WeightedNodes};
use crate::numerics::simd::{add_multiple, dot};

/// The number of rows in a tile of nodes whose derivatives are not needed.
const TALL_TILE: usize = 256;

impl Kernel {
    /// Adds the covariances of the signal between some values to `out`.
    pub(super) fn add_averaged_signal(
        &self,
        [rows, cols]: [&Group<'_>; 2],
        mut out: MatMut<'_, f64>,
    ) {
        let (rows, mut buffer) = (rows.weighted_nodes(TALL_TILE), Vec::new());
        for cols in &cols.weighted_nodes(TILE) {
            for rows in &rows {
                let (height, width) = (rows.nodes.len, cols.nodes.len);
                buffer.resize(height * width, 0.0);
                let tile = MatMut::from_column_major_slice_mut(&mut buffer, height, width);
                self.fill(&rows.nodes, &cols.nodes, Errors::Excluded, tile);
                average(&buffer, [rows, cols], |row, col, part| out[(row, col)] += part);
            }
        }
    }

    /// Visits the derivative of the signal's covariances between some values, by each parameter.
    pub(super) fn averaged_derivatives(
        &self,
        [rows, cols]: [&Group<'_>; 2],
        scratch: &mut Scratch,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        let terms = self.terms_between(rows, cols).iter();
        let terms = terms.filter(|term| term.is_signal() && term.has_derivatives());
        let (row_nodes, evaluated) = (rows.weighted_nodes(TILE), &mut scratch.for_terms(1)[0]);
        let (mut sums, mut parts) = (vec![Vec::new(); self.parameters], Vec::new());
        for right in &cols.weighted_nodes(TILE) {
            for (left, term) in row_nodes.iter().flat_map(|x| terms.clone().map(move |y| (x, y))) {
                let pairs = Tile([&left.nodes, &right.nodes]);
                evaluated.evaluate(term, &pairs, Errors::Excluded, true);
                evaluated.visit(term, &pairs, &mut |derivative: Derivative<'_>| {
                    parts.clear();
                    average(derivative.values, [left, right], |row, col, part| {
                        parts.push((col * rows.len + row, derivative.factor * part));
                    });
                    for &(parameter, rate) in derivative.parameters {
                        let sums = &mut sums[parameter];
                        sums.resize(rows.len * cols.len, 0.0);
                        parts.iter().for_each(|&(entry, part)| sums[entry] += rate * part);
                    }
                });
            }
        }
        for (parameter, values) in sums.iter().enumerate().filter(|sums| !sums.1.is_empty()) {
            visit(Derivative { values, factor: 1.0, parameters: &[(parameter, 1.0)] });
        }
    }

    /// Does what [`Kernel::collocated`] does, for groups with averages.
    pub(super) fn collocated_averages(
        &self,
        [rows, cols]: [&Group<'_>; 2],
        errors: Errors,
    ) -> Vec<f64> {
        let mut entry = Mat::zeros(1, 1);
        let of_sample = |k: usize| {
            self.fill(&rows.part(k, 1), &cols.part(k, 1), errors, entry.as_mut());
            entry[(0, 0)]
        };
        (0..rows.len).map(of_sample).collect()
    }
}

/// Averages a `tile` between some nodes, which goes column by column. Calls `add` with the
/// positions of two values and with what the tile adds to their entry.
fn average(
    tile: &[f64],
    [rows, cols]: [&WeightedNodes<'_>; 2],
    mut add: impl FnMut(usize, usize, f64),
) {
    let (height, mut buffer) = (rows.nodes.len, [0.0; TALL_TILE]);
    let sums = &mut buffer[..height];
    for (col, nodes) in &cols.values {
        sums.fill(0.0);
        nodes.clone().for_each(|k| add_multiple(sums, cols.weights[k], &tile[k * height..]));
        for (row, nodes) in &rows.values {
            add(*row, *col, dot(&sums[nodes.clone()], &rows.weights[nodes.clone()]));
        }
    }
}
