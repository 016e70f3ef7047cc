//! Tiles of covariances and of their derivatives. This is all that a solver sees of a model.

mod derivative;
mod lag;
mod matrix;
mod profile;

use std::sync::Arc;

use faer::MatMut;
use faer::reborrow::ReborrowMut;
use rayon::prelude::*;

pub use derivative::{Derivative, Scratch, TILE};
pub use matrix::Part;

use crate::geometry::{Group, Points};
use crate::model::{Coefficient, Form, Scaling, ShapeKind, Term};
use crate::simd::vectorised;
use crate::special::matern_table::MaternTable;
use lag::Metric;
use profile::Profile;

/// Rows evaluated at a time, few enough to stay in the first-level cache.
const STRIP: usize = 256;

/// Whether two sets of points can share measurement errors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Errors {
    /// The points come from one set, and values of one sample share their error.
    Shared,
    /// Only the signal counts.
    Excluded,
}

/// A term, ready to evaluate.
#[derive(Debug)]
struct Piece {
    weight: f64,
    /// `None` is measurement error.
    radial: Option<(Metric, Profile)>,
    scaling: [Vec<Scaling>; 2],
    /// For each coefficient that moves: the parameters that move it, and how fast.
    jacobian: Vec<(Coefficient, Vec<(usize, f64)>)>,
}

/// A cross-covariance function at one parameter value.
#[derive(Debug)]
pub struct Kernel {
    variables: usize,
    parameters: usize,
    /// The pieces of each pair of variables, by row.
    blocks: Vec<Vec<Piece>>,
}

impl Kernel {
    /// `directions` holds the terms again for each parameter, with slopes along that parameter.
    /// Distances up to `diameter` are tabulated.
    pub fn new(variables: usize, terms: &[Term], directions: &[Vec<Term>], diameter: f64) -> Self {
        let mut jacobians: Vec<_> =
            (0..terms.len()).map(|term| jacobian(directions, term)).collect();
        let used: Vec<usize> = (0..terms.len())
            .filter(|&k| terms[k].weight.value != 0.0 || !jacobians[k].is_empty())
            .collect();
        let tables = tabulate(used.iter().map(|&k| &terms[k]), diameter);
        let mut blocks: Vec<Vec<Piece>> = (0..variables * variables).map(|_| Vec::new()).collect();
        let mut add = |term: &Term, jacobian| {
            let radial = match &term.form {
                Form::Nugget => None,
                Form::Radial(radial) => {
                    Some((Metric::new(radial), Profile::new(&radial.shape, &tables)))
                }
            };
            let piece = Piece {
                weight: term.weight.value,
                radial,
                scaling: term.scaling.clone(),
                jacobian,
            };
            blocks[term.row * variables + term.col].push(piece);
        };
        for k in used {
            add(&terms[k], std::mem::take(&mut jacobians[k]));
            if terms[k].row != terms[k].col {
                add(&terms[k].transpose(), Vec::new());
            }
        }
        Self { variables, parameters: directions.len(), blocks }
    }

    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The number of parameters by which the kernel can be differentiated.
    pub fn parameters(&self) -> usize {
        self.parameters
    }

    /// Whether covariances depend on the lag alone.
    pub fn is_stationary(&self) -> bool {
        self.blocks.iter().flatten().all(|piece| piece.scaling.iter().all(Vec::is_empty))
    }

    fn pieces(&self, rows: &Group<'_>, cols: &Group<'_>) -> &[Piece] {
        &self.blocks[rows.variable * self.variables + cols.variable]
    }

    /// Writes `cov(rows, cols)` to `out`, whose columns must be contiguous.
    pub fn fill(
        &self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        errors: Errors,
        mut out: MatMut<'_, f64>,
    ) {
        let pieces = self.pieces(rows, cols);
        let scales: Vec<_> = pieces.iter().map(|piece| piece.scales(rows, cols)).collect();
        let mut buffer = [0.0; STRIP];
        for col in 0..cols.len {
            let column =
                out.rb_mut().col_mut(col).try_as_col_major_mut().expect("columns are contiguous");
            let column = column.as_slice_mut();
            column.fill(0.0);
            if cols.known_error(col) > 0.0 && shares_own_errors(rows, cols, errors) {
                partner(rows, cols, col)
                    .into_iter()
                    .for_each(|row| column[row] = cols.known_error(col));
            }
            for (piece, scales) in pieces.iter().zip(&scales) {
                let weight = piece.weight * scales.as_ref().map_or(1.0, |scales| scales[1][col]);
                let row_scales = scales.as_ref().map(|scales| &scales[0][..]);
                let Some((metric, profile)) = &piece.radial else {
                    let partner =
                        (errors == Errors::Shared).then(|| partner(rows, cols, col)).flatten();
                    if let Some(row) = partner {
                        column[row] += weight * row_scales.map_or(1.0, |scales| scales[row]);
                    }
                    continue;
                };
                for (start, sums) in (0..).step_by(STRIP).zip(column.chunks_mut(STRIP)) {
                    let values = &mut buffer[..sums.len()];
                    metric.squared_lags(
                        rows.coordinates().map(|x| &x[start..]),
                        cols.location(col),
                        values,
                    );
                    profile.apply(values);
                    if let Some(scales) = row_scales {
                        values
                            .iter_mut()
                            .zip(&scales[start..])
                            .for_each(|(value, scale)| *value *= scale);
                    }
                    vectorised(
                        #[inline(always)]
                        || {
                            sums.iter_mut()
                                .zip(&*values)
                                .for_each(|(sum, value)| *sum += weight * value)
                        },
                    );
                }
            }
        }
    }

    /// The variance of an observation at each point.
    pub fn variances(&self, points: &Points) -> Vec<f64> {
        let groups = points.groups(points.len().max(1));
        groups.iter().flat_map(|group| self.collocated(group, group, Errors::Shared)).collect()
    }

    /// The covariance of two variables at the same site, for each site of two matching groups.
    pub fn collocated(&self, rows: &Group<'_>, cols: &Group<'_>, errors: Errors) -> Vec<f64> {
        let own = f64::from(shares_own_errors(rows, cols, errors));
        let mut sums: Vec<f64> = (0..rows.len).map(|k| own * rows.known_error(k)).collect();
        for piece in self.pieces(rows, cols) {
            let mut value = [f64::from(errors == Errors::Shared)];
            if let Some((metric, profile)) = &piece.radial {
                metric.squared_lags([&[0.0]; 3], [0.0; 3], &mut value);
                profile.apply(&mut value);
            }
            let scales = piece.scales(rows, cols);
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum += piece.weight
                    * value[0]
                    * scales.as_ref().map_or(1.0, |[row, col]| row[k] * col[k]);
            }
        }
        sums
    }
}

impl Piece {
    /// The factors of the rows and of the columns, unless all are one.
    fn scales(&self, rows: &Group<'_>, cols: &Group<'_>) -> Option<[Vec<f64>; 2]> {
        let of = |form: &[Scaling], group: &Group<'_>| {
            let log_scale = |k| {
                form.iter().map(|s| s.slope.value * group.covariate(s.covariate)[k]).sum::<f64>()
            };
            (0..group.len).map(|k: usize| log_scale(k).exp()).collect()
        };
        let varies = self.scaling.iter().any(|form| !form.is_empty());
        varies.then(|| [of(&self.scaling[0], rows), of(&self.scaling[1], cols)])
    }
}

fn shares_own_errors(rows: &Group<'_>, cols: &Group<'_>, errors: Errors) -> bool {
    errors == Errors::Shared && rows.variable == cols.variable
}

/// The row that belongs to the same sample as column `col`.
fn partner(rows: &Group<'_>, cols: &Group<'_>, col: usize) -> Option<usize> {
    rows.samples().binary_search(&cols.samples()[col]).ok()
}

fn jacobian(directions: &[Vec<Term>], term: usize) -> Vec<(Coefficient, Vec<(usize, f64)>)> {
    let mut moving: Vec<(Coefficient, Vec<(usize, f64)>)> = Vec::new();
    for (parameter, terms) in directions.iter().enumerate() {
        for (coefficient, value) in
            terms[term].coefficients().into_iter().filter(|c| c.1.slope != 0.0)
        {
            match moving.iter_mut().find(|known| known.0 == coefficient) {
                Some(known) => known.1.push((parameter, value.slope)),
                None => moving.push((coefficient, vec![(parameter, value.slope)])),
            }
        }
    }
    moving
}

/// One table for each Matérn smoothness in use.
fn tabulate<'a>(terms: impl Iterator<Item = &'a Term>, diameter: f64) -> Vec<Arc<MaternTable>> {
    let mut wanted: Vec<(f64, f64)> = Vec::new();
    for term in terms {
        let Form::Radial(radial) = &term.form else { continue };
        if radial.shape.kind == ShapeKind::Matern {
            let (smoothness, largest) =
                (radial.shape.parameters[0].value, Metric::new(radial).largest(diameter));
            match wanted.iter_mut().find(|known| known.0 == smoothness) {
                Some(known) => known.1 = known.1.max(largest),
                None => wanted.push((smoothness, largest)),
            }
        }
    }
    wanted
        .into_par_iter()
        .map(|(smoothness, largest)| Arc::new(MaternTable::new(smoothness, largest)))
        .collect()
}
