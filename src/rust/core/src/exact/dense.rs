//! A dense root of a covariance matrix, in as many diagonal blocks as its structure allows: one for
//! each run of independent variables, or of independent fields after a [`Mixing`].

use std::ops::Range;
use std::sync::Arc;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, unzip, zip};

use super::mixing::{Mixing, mix, mix_columns};
use crate::Result;
use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{
    Breakdown, Square, Triangle, Workspace, cholesky, invert, log_determinant, rounding,
};

/// `(T⁻¹ ⊗ I) · diag(L_k)`, where `T` is the identity without a mixing.
pub(super) struct Dense<'a>(Blocks<'a>);

/// The inverse of the covariance matrix, `(Tᵀ ⊗ I) · diag((L_k L_kᵀ)⁻¹) · (T ⊗ I)`.
pub(super) struct Inverse<'a>(Blocks<'a>);

struct Blocks<'a> {
    rows: Vec<Range<usize>>,
    /// Lower triangles: one for each block, or one that all share.
    lowers: Vec<Square<'a>>,
    mixing: Option<Arc<Mixing>>,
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
        let rows = block_rows(kernel, points);
        if let Some(mixing) = (rows.len() == 1).then(|| Mixing::find(kernel, points)).flatten() {
            if let Some(blocks) = Self::mixed(mixing, points, workspace, job)? {
                return Ok(Ok(Self(blocks)));
            }
        }
        let lowers = factorise(kernel, points, &rows, workspace, job)?;
        Ok(lowers.map(|lowers| Self(Blocks { rows, lowers, mixing: None })))
    }

    /// `None` near a singular matrix, which the plain factor then judges.
    fn mixed(
        mixing: Mixing,
        points: &Points,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Option<Blocks<'a>>> {
        let rows = block_rows(&mixing.fields, points);
        let distinct = if mixing.is_uniform { &rows[..1] } else { &rows[..] };
        let least_pivot = (4.0 * rounding(points.len()) / mixing.least_share).sqrt();
        let is_sound = |lower: &Square<'_>| {
            lower.view().diagonal().column_vector().iter().all(|&pivot| pivot > least_pivot)
        };
        let lowers = factorise(&mixing.fields, points, distinct, workspace, job)?.ok();
        let lowers = lowers.filter(|lowers| lowers.iter().all(is_sound));
        Ok(lowers.map(|lowers| Blocks { rows, lowers, mixing: Some(mixing.into()) }))
    }

    pub fn order(&self) -> usize {
        self.0.order()
    }

    pub fn log_determinant(&self) -> f64 {
        let Blocks { rows, mixing, .. } = &self.0;
        let of_mixing = mixing.as_ref().map_or(0.0, |mixing| {
            (self.order() / mixing.weights.nrows()) as f64 * mixing.log_determinant
        });
        let of_block = |k: usize| log_determinant(self.0.lower(k));
        of_mixing + (0..rows.len()).map(of_block).sum::<f64>()
    }

    pub fn solve(&self, mut columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        self.0.mixing.iter().for_each(|mixing| mix(mixing.weights.as_ref(), columns.rb_mut()));
        self.0.rows.iter().enumerate().try_for_each(|(k, rows)| {
            Triangle::lower(self.0.lower(k)).solve(columns.rb_mut().get_mut(rows.clone(), ..), job)
        })
    }

    pub fn solve_transposed(&self, mut columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        for (k, rows) in self.0.rows.iter().enumerate() {
            let upper = Triangle::lower(self.0.lower(k)).transpose();
            upper.solve(columns.rb_mut().get_mut(rows.clone(), ..), job)?;
        }
        self.0.mixing.iter().for_each(|mixing| mix(mixing.weights.transpose(), columns.rb_mut()));
        Ok(())
    }

    /// [`Dense::solve`] of the covariances that `link(kernel, out)` gives between the `data` and the
    /// signal of every variable at the same targets. Zeros above a column's first link stay zeros,
    /// and so do those in other blocks.
    pub fn explain(
        &self,
        (kernel, data): (&Kernel, &Points),
        columns: usize,
        link: impl FnOnce(&Kernel, MatMut<'_, f64>) -> Result<()>,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        let Blocks { rows, lowers, mixing } = &self.0;
        let kernel = mixing.as_ref().map_or(kernel, |mixing| &mixing.fields);
        let (targets, mut values) = (columns / data.variables(), Mat::zeros(data.len(), columns));
        link(kernel, values.as_mut())?;
        for (block, run) in kernel.independent_runs().into_iter().enumerate() {
            let variables = Vec::from_iter(run);
            for alike in
                variables.chunk_by(|&a, &b| kernel.first_linked(a) == kernel.first_linked(b))
            {
                let (top, left) =
                    (data.span(kernel.first_linked(alike[0])).start, alike[0] * targets);
                let (earlier, later) = values.as_mut().split_at_col_mut(left);
                let mut own = later.get_mut(top..rows[block].end, ..alike.len() * targets);
                match lowers.get(block) {
                    Some(lower) => {
                        let skipped = top - rows[block].start;
                        Triangle::lower(lower.view().get(skipped.., skipped..)).solve(own, job)?
                    }
                    None => own.copy_from(earlier.get(rows[0].clone(), ..targets)),
                }
            }
        }
        mixing.iter().for_each(|mixing| mix_columns(mixing.loadings.as_ref(), &mut values));
        Ok(values)
    }

    pub fn invert<'b>(&self, workspace: &'b Workspace, job: Job<'_>) -> Result<Inverse<'b>> {
        let Blocks { rows, lowers, mixing } = &self.0;
        let inverse = |lower: &Square<'_>| {
            let mut inverse = workspace.square(lower.view().nrows())?;
            invert(inverse.view_mut(), lower.view(), job).map(|()| inverse)
        };
        let lowers = lowers.iter().map(inverse).collect::<Result<_>>()?;
        Ok(Inverse(Blocks { rows: rows.clone(), lowers, mixing: mixing.clone() }))
    }
}

/// The rows of each run of independent variables.
fn block_rows(kernel: &Kernel, points: &Points) -> Vec<Range<usize>> {
    let rows = |run: Range<usize>| points.span(run.start).start..points.span(run.end - 1).end;
    kernel.independent_runs().into_iter().map(rows).collect()
}

/// The Cholesky factor of each block of consecutive points.
fn factorise<'a>(
    kernel: &Kernel,
    points: &Points,
    blocks: &[Range<usize>],
    workspace: &'a Workspace,
    job: Job<'_>,
) -> Result<std::result::Result<Vec<Square<'a>>, Breakdown>> {
    let mut lowers = Vec::new();
    for rows in blocks {
        let mut lower = workspace.square(rows.len())?;
        let own = points.select(&Vec::from_iter(rows.clone()));
        kernel.fill_matrix([&own; 2], Part::Lower, Errors::Shared, lower.view_mut(), job)?;
        if let Some(Breakdown(row)) = cholesky(lower.view_mut(), job)? {
            return Ok(Err(Breakdown(rows.start + row)));
        }
        lowers.push(lower);
    }
    Ok(Ok(lowers))
}

impl Inverse<'_> {
    pub fn order(&self) -> usize {
        self.0.order()
    }

    /// The entries of the blocks that add up to one of the inverse: a weight, a lower triangle, and
    /// a position in it or in its mirror image.
    fn parts(&self, at: [usize; 2]) -> impl Iterator<Item = (f64, MatRef<'_, f64>, [usize; 2])> {
        let weights = self.0.mixing.as_ref().map(|mixing| &mixing.weights);
        let p = weights.map_or(1, Mat::nrows);
        let sites = self.order() / p;
        let fields = move |at: usize| {
            let weight = move |k| weights.map_or(1.0, |weights| weights[(k, at / sites)]);
            (0..p).map(move |k| (weight(k), self.0.locate(k * sites + at % sites)))
        };
        fields(at[0]).flat_map(move |(left, (block, row))| {
            let within = fields(at[1]).filter(move |(_, (other, _))| *other == block);
            within.map(move |(right, (_, col))| (left * right, self.0.lower(block), [row, col]))
        })
    }

    pub fn entry(&self, row: usize, col: usize) -> f64 {
        self.parts([row, col])
            .map(|(weight, lower, [i, j])| weight * lower[(i.max(j), i.min(j))])
            .sum()
    }

    /// Adds the tile with this first row and column. Its rows are of one variable, and so are its
    /// columns; among the sites the two are the same or apart.
    pub fn add_tile(&self, corner: [usize; 2], mut out: MatMut<'_, f64>) {
        let (rows, cols) = out.shape();
        for (weight, lower, [top, left]) in self.parts(corner) {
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
