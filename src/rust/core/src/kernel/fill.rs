//! Covariances without derivatives are computed one column at a time.

use faer::MatMut;
use faer::reborrow::ReborrowMut;
use ndarray::Array3;

use super::term_derivatives::TermDerivatives;
use super::{CompiledTerm, Errors, Kernel, Matched, ScaledShape, Scratch, TILE, Tile};
use crate::geometry::{Group, Points};
use crate::model::lower_pairs;
use crate::numerics::simd::add_multiple;

/// The number of rows that are evaluated at a time, which is few enough to stay in the first-level
/// cache.
const STRIP: usize = 256;

impl Kernel {
    /// Writes `cov(rows, cols)` to `out`, whose columns must be contiguous.
    pub fn fill(
        &self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        errors: Errors,
        mut out: MatMut<'_, f64>,
    ) {
        let has_averages = rows.has_averages() || cols.has_averages();
        let terms = self.terms_between(rows, cols).iter();
        let terms = terms.filter(|term| !(has_averages && term.is_signal()));
        let plain = || terms.clone().filter(|term| !term.has_function());
        let scales: Vec<_> = plain().map(|term| term.scales(rows, cols)).collect();
        let (mut buffer, mut taper) = ([0.0; STRIP], [0.0; STRIP]);
        for col in 0..cols.len {
            let column = column(out.rb_mut(), col);
            column.fill(0.0);
            if cols.known_error(col) > 0.0 && shares_own_errors(rows, cols, errors) {
                partner(rows, cols, col)
                    .into_iter()
                    .for_each(|row| column[row] = cols.known_error(col));
            }
            for (term, scales) in plain().zip(&scales) {
                let weight = term.weight * scales.as_ref().map_or(1.0, |scales| scales[1][col]);
                let row_scales = scales.as_ref().map(|scales| &scales[0][..]);
                let Some(ScaledShape { metric, profile }) = &term.radial else {
                    let partner =
                        (errors == Errors::Shared).then(|| partner(rows, cols, col)).flatten();
                    if let Some(row) = partner {
                        column[row] += weight * row_scales.map_or(1.0, |scales| scales[row]);
                    }
                    continue;
                };
                for (start, sums) in (0..).step_by(STRIP).zip(column.chunks_mut(STRIP)) {
                    let values = &mut buffer[..sums.len()];
                    let parts = [rows.part(start, sums.len()), cols.part(col, 1)];
                    let strip = Tile(parts.each_ref());
                    metric.squared_lags(&strip, values);
                    profile.apply(values);
                    if let Some(ScaledShape { metric, profile }) = &term.taper {
                        metric.squared_lags(&strip, &mut taper);
                        profile.apply(&mut taper[..sums.len()]);
                        values.iter_mut().zip(&taper).for_each(|(value, taper)| *value *= taper);
                    }
                    if let Some(scales) = row_scales {
                        values
                            .iter_mut()
                            .zip(&scales[start..])
                            .for_each(|(value, scale)| *value *= scale);
                    }
                    add_multiple(sums, weight, values);
                }
            }
        }
        for term in terms.filter(|term| term.has_function()) {
            term.add_by_tiles(rows, cols, errors, out.rb_mut());
        }
        if has_averages {
            self.add_averaged_signal([rows, cols], out);
        }
    }

    /// The variance of an observation at each point.
    pub fn variances(&self, points: &Points) -> Vec<f64> {
        let groups = points.groups(points.len().max(1));
        groups.iter().flat_map(|group| self.collocated(group, group, Errors::Shared)).collect()
    }

    /// The covariances within the sample at each site of `points`, which have every variable at
    /// every site: sites × variables × variables.
    pub fn at_sites(&self, points: &Points, errors: Errors) -> Array3<f64> {
        let p = self.variables;
        let mut all = Array3::zeros((points.len() / p, p, p));
        for (i, j) in lower_pairs(p) {
            let values = self.collocated(&points.of_variable(i), &points.of_variable(j), errors);
            for (k, value) in values.into_iter().enumerate() {
                (all[(k, i, j)], all[(k, j, i)]) = (value, value);
            }
        }
        all
    }

    /// The covariance of two variables in the same sample, for each sample of two matching groups.
    pub fn collocated(&self, rows: &Group<'_>, cols: &Group<'_>, errors: Errors) -> Vec<f64> {
        if rows.has_averages() || cols.has_averages() {
            return self.collocated_averages([rows, cols], errors);
        }
        let mut sums = vec![0.0; rows.len];
        self.covariances(&Matched([rows, cols]), errors, false, &mut Scratch::default(), &mut sums);
        if shares_own_errors(rows, cols, errors) {
            sums.iter_mut().enumerate().for_each(|(k, sum)| *sum += rows.known_error(k));
        }
        sums
    }
}

impl CompiledTerm {
    /// Adds a term that has a function. Such a function does some work for each site, so it is
    /// called on whole tiles and not on single columns.
    fn add_by_tiles(
        &self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        errors: Errors,
        mut out: MatMut<'_, f64>,
    ) {
        let cuts = |len: usize| (0..len).step_by(TILE).map(move |at| (at, TILE.min(len - at)));
        let mut evaluated = TermDerivatives::default();
        for (left, width) in cuts(cols.len) {
            for (top, height) in cuts(rows.len) {
                let parts = [rows.part(top, height), cols.part(left, width)];
                evaluated.evaluate(self, &Tile(parts.each_ref()), errors, false);
                for col in 0..width {
                    let sums = &mut column(out.rb_mut(), left + col)[top..top + height];
                    evaluated.add_to(sums, self.weight, col * height);
                }
            }
        }
    }
}

pub(super) fn column(matrix: MatMut<'_, f64>, col: usize) -> &mut [f64] {
    matrix.col_mut(col).try_as_col_major_mut().expect("columns are contiguous").as_slice_mut()
}

fn shares_own_errors(rows: &Group<'_>, cols: &Group<'_>, errors: Errors) -> bool {
    errors == Errors::Shared && rows.variable == cols.variable
}

/// The row that belongs to the same sample as column `col`.
fn partner(rows: &Group<'_>, cols: &Group<'_>, col: usize) -> Option<usize> {
    rows.samples().binary_search(&cols.samples()[col]).ok()
}
