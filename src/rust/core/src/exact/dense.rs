//! A dense root of a covariance matrix, in as many diagonal blocks as its structure allows: one for
//! each run of independent variables, or for each field of a [`Mixing`].

use std::ops::Range;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, unzip, zip};

use super::mixing::{Mixing, mix};
use crate::Result;
use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{
    Breakdown, Square, Triangle, Workspace, cholesky, invert, log_determinant, rounding,
};

/// `(T⁻¹ ⊗ I) · diag(L_k)`, where `T` is the identity without a mixing.
pub(super) struct Dense<'a> {
    blocks: Blocks<'a>,
    /// The variables of each block, unless they are mixed.
    runs: Vec<Range<usize>>,
}

/// The inverse of the covariance matrix, `(Tᵀ ⊗ I) · diag((L_k L_kᵀ)⁻¹) · (T ⊗ I)`.
pub(super) struct Inverse<'a>(Blocks<'a>);

struct Blocks<'a> {
    rows: Vec<Range<usize>>,
    /// Lower triangles: one for each block, or one that all share.
    lowers: Vec<Square<'a>>,
    mixing: Option<Box<Mixing>>,
}

impl Blocks<'_> {
    fn order(&self) -> usize {
        self.rows.last().map_or(0, |rows| rows.end)
    }

    fn lower(&self, block: usize) -> MatRef<'_, f64> {
        self.lowers[block.min(self.lowers.len() - 1)].view()
    }

    /// The block that holds a row, and the row's position in it.
    fn locate(&self, row: usize) -> (usize, usize) {
        let block = self.rows.partition_point(|rows| rows.end <= row);
        (block, row - self.rows[block].start)
    }
}

impl<'a> Dense<'a> {
    pub fn new(
        points: &Points,
        kernel: &Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<std::result::Result<Self, Breakdown>> {
        let runs = kernel.independent_runs();
        if let Some(mixing) = Mixing::find(kernel, points).filter(|_| runs.len() == 1) {
            if let Some(blocks) = Self::mixed(mixing, points, kernel, workspace, job)? {
                return Ok(Ok(Self { blocks, runs }));
            }
        }
        let rows = |run: &Range<usize>| points.span(run.start).start..points.span(run.end - 1).end;
        let (rows, mut lowers) = (Vec::from_iter(runs.iter().map(rows)), Vec::new());
        for rows in &rows {
            let mut lower = fill(kernel, points, rows.clone(), Errors::Shared, workspace, job)?;
            if let Some(Breakdown(row)) = cholesky(lower.view_mut(), job)? {
                return Ok(Err(Breakdown(rows.start + row)));
            }
            lowers.push(lower);
        }
        Ok(Ok(Self { blocks: Blocks { rows, lowers, mixing: None }, runs }))
    }

    /// `None` near a singular matrix, which the plain factor then judges.
    fn mixed(
        mixing: Mixing,
        points: &Points,
        kernel: &Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Option<Blocks<'a>>> {
        let (reference, variance) = mixing.reference;
        let common =
            fill(kernel, points, points.span(reference), Errors::Excluded, workspace, job)?;
        let sites = common.view().nrows();
        let least_pivot = (4.0 * rounding(points.len()) / mixing.least_share).sqrt();
        let has_errors = mixing.variances.iter().any(|&[_, error]| error != 0.0);
        let fields = &mixing.variances[..if has_errors { mixing.variances.len() } else { 1 }];
        let lowers = job.map(fields.to_vec(), |[signal, error], job| {
            let (mut lower, scale) = (workspace.square(sites)?, signal / variance);
            for k in 0..sites {
                zip!(lower.view_mut().get_mut(k.., k), common.view().get(k.., k))
                    .for_each(|unzip!(out, value)| *out = scale * *value);
                lower.view_mut()[(k, k)] += error;
            }
            let is_sound = cholesky(lower.view_mut(), job)?.is_none()
                && (0..sites).all(|k| lower.view()[(k, k)] > least_pivot);
            Ok(is_sound.then_some(lower))
        })?;
        let rows = (0..points.variables()).map(|variable| points.span(variable)).collect();
        let lowers = lowers.into_iter().collect::<Option<_>>();
        Ok(lowers.map(|lowers| Blocks { rows, lowers, mixing: Some(mixing.into()) }))
    }

    pub fn order(&self) -> usize {
        self.blocks.order()
    }

    pub fn has_blocks(&self) -> bool {
        self.blocks.rows.len() > 1
    }

    pub fn log_determinant(&self) -> f64 {
        let Blocks { rows, mixing, .. } = &self.blocks;
        let of_mixing = mixing.as_ref().map_or(0.0, |mixing| mixing.log_determinant);
        let of_block = |k: usize| log_determinant(self.blocks.lower(k));
        rows[0].len() as f64 * of_mixing + (0..rows.len()).map(of_block).sum::<f64>()
    }

    pub fn solve(&self, mut columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        self.blocks.mixing.iter().for_each(|mixing| mix(mixing.weights.as_ref(), columns.rb_mut()));
        self.blocks.rows.iter().enumerate().try_for_each(|(k, rows)| {
            Triangle::lower(self.blocks.lower(k))
                .solve(columns.rb_mut().get_mut(rows.clone(), ..), job)
        })
    }

    pub fn solve_transposed(&self, mut columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        for (k, rows) in self.blocks.rows.iter().enumerate() {
            let upper = Triangle::lower(self.blocks.lower(k)).transpose();
            upper.solve(columns.rb_mut().get_mut(rows.clone(), ..), job)?;
        }
        self.blocks
            .mixing
            .iter()
            .for_each(|mixing| mix(mixing.weights.transpose(), columns.rb_mut()));
        Ok(())
    }

    /// [`Dense::solve`] of the covariances that `link(some, out)` gives for some of the `data`, with
    /// the signal of every variable at the same targets. A block solves only the columns it needs.
    pub fn explain(
        &self,
        data: &Points,
        columns: usize,
        link: impl FnOnce(&Points, MatMut<'_, f64>) -> Result<()>,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        let (targets, mut values) = (columns / data.variables(), Mat::zeros(data.len(), columns));
        let solve =
            |k, columns: MatMut<'_, f64>| Triangle::lower(self.blocks.lower(k)).solve(columns, job);
        let Some(Mixing { reference: (reference, variance), covariances, .. }) =
            self.blocks.mixing.as_deref()
        else {
            link(data, values.as_mut())?;
            for (k, (rows, run)) in self.blocks.rows.iter().zip(&self.runs).enumerate() {
                solve(k, values.get_mut(rows.clone(), run.start * targets..run.end * targets))?;
            }
            return Ok(values);
        };
        let own = data.select(&Vec::from_iter(data.span(*reference)));
        let (mut links, mut solved) = (Mat::zeros(own.len(), columns), Mat::new());
        link(&own, links.as_mut())?;
        for (k, rows) in self.blocks.rows.iter().enumerate() {
            if k < self.blocks.lowers.len() {
                solved = links.subcols(reference * targets, targets).to_owned();
                solve(k, solved.as_mut())?;
            }
            for variable in 0..data.variables() {
                let scale = covariances[(k, variable)] / variance;
                zip!(
                    values.get_mut(rows.clone(), variable * targets..(variable + 1) * targets),
                    &solved
                )
                .for_each(|unzip!(out, value)| *out = scale * *value);
            }
        }
        Ok(values)
    }

    pub fn invert<'b>(&self, workspace: &'b Workspace, job: Job<'_>) -> Result<Inverse<'b>> {
        let Blocks { rows, lowers, mixing } = &self.blocks;
        let inverse = |lower: &Square<'_>| {
            let mut inverse = workspace.square(lower.view().nrows())?;
            invert(inverse.view_mut(), lower.view(), job).map(|()| inverse)
        };
        let lowers = lowers.iter().map(inverse).collect::<Result<_>>()?;
        Ok(Inverse(Blocks { rows: rows.clone(), lowers, mixing: mixing.clone() }))
    }
}

/// The lower triangle of the covariance matrix of some consecutive points.
fn fill<'a>(
    kernel: &Kernel,
    points: &Points,
    rows: Range<usize>,
    errors: Errors,
    workspace: &'a Workspace,
    job: Job<'_>,
) -> Result<Square<'a>> {
    let (mut matrix, points) =
        (workspace.square(rows.len())?, points.select(&Vec::from_iter(rows)));
    kernel.fill_matrix([&points; 2], Part::Lower, errors, matrix.view_mut(), job)?;
    Ok(matrix)
}

impl Inverse<'_> {
    pub fn order(&self) -> usize {
        self.0.order()
    }

    /// The blocks that make up the inverse between two blocks of rows, with their weights.
    fn parts(&self, [i, j]: [usize; 2]) -> impl Iterator<Item = (f64, MatRef<'_, f64>)> {
        let (blocks, mixing) = (&self.0, self.0.mixing.as_ref());
        let used = if mixing.is_some() { 0..blocks.rows.len() } else { i..i + usize::from(i == j) };
        let weight = move |k| mixing.map_or(1.0, |m| m.weights[(k, i)] * m.weights[(k, j)]);
        used.map(move |k| (weight(k), blocks.lower(k)))
    }

    pub fn entry(&self, row: usize, col: usize) -> f64 {
        let [(i, row), (j, col)] = [row, col].map(|at| self.0.locate(at));
        self.parts([i, j]).map(|(weight, lower)| weight * lower[(row.max(col), row.min(col))]).sum()
    }

    /// Adds the tile with this first row and column. Its rows lie in one block, and so do its
    /// columns; within their blocks the two are the same or apart.
    pub fn add_tile(&self, corner: [usize; 2], mut out: MatMut<'_, f64>) {
        let [(i, top), (j, left)] = corner.map(|at| self.0.locate(at));
        let (rows, cols) = out.shape();
        for (weight, lower) in self.parts([i, j]) {
            let mut mirrored;
            let mut tile =
                if top < left { lower.transpose() } else { lower }.submatrix(top, left, rows, cols);
            if top == left {
                mirrored = tile.to_owned();
                mirrored.copy_from_strict_triangular_upper(tile.transpose());
                tile = mirrored.as_ref();
            }
            zip!(out.rb_mut(), tile).for_each(|unzip!(sum, value)| *sum += weight * *value);
        }
    }
}
