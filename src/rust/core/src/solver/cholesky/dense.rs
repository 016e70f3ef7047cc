//! A dense covariance matrix is factorised in as many diagonal blocks as its structure allows.
//! There is a block for each run of independent variables, or for each independent field after a
//! [`Mixing`].

use std::ops::Range;
use std::sync::Arc;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, unzip, zip};

use super::mixing::{Mixing, mix, mix_columns};
use crate::Result;
use crate::geometry::Points;
use crate::kernel::{Entries, Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::linalg::{
    Breakdown, Factorised, MatrixPool, PooledMatrix, Triangle, cholesky, invert, log_determinant,
    rounding,
};

/// A dense factor is `(T⁻¹ ⊗ I) · diag(L_k)`, where `L_k` are the factors of the blocks and `T` is
/// the identity if there is no mixing.
pub(super) struct DenseFactor<'a>(pub DiagonalBlocks<'a>);

/// The inverse of the covariance matrix is `(Tᵀ ⊗ I) · diag((L_k L_kᵀ)⁻¹) · (T ⊗ I)`.
pub(super) struct DenseInverse<'a>(DiagonalBlocks<'a>);

/// A block-diagonal matrix, with the mixing that relates its blocks to the variables.
pub(super) struct DiagonalBlocks<'a> {
    rows: Vec<Range<usize>>,
    /// Lower triangles: one for each block, or one that all share.
    pub lowers: Vec<PooledMatrix<'a>>,
    mixing: Option<Arc<Mixing>>,
}

impl DiagonalBlocks<'_> {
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

impl<'a> DenseFactor<'a> {
    pub fn new(
        points: &Points,
        kernel: &Kernel,
        pool: &'a MatrixPool,
        job: Job<'_>,
    ) -> Factorised<Self> {
        let rows = block_rows(kernel, points);
        if let Some(mixing) = (rows.len() == 1).then(|| Mixing::find(kernel, points)).flatten() {
            if let Some(blocks) = Self::mixed(mixing, points, pool, job)? {
                return Ok(Ok(Self(blocks)));
            }
        }
        let lowers = factorise(kernel, points, &rows, pool, job)?;
        Ok(lowers.map(|lowers| Self(DiagonalBlocks { rows, lowers, mixing: None })))
    }

    /// Factorises the independent fields of a mixing. Returns `None` near a singular matrix, which
    /// the factor without mixing then judges more reliably.
    fn mixed(
        mixing: Mixing,
        points: &Points,
        pool: &'a MatrixPool,
        job: Job<'_>,
    ) -> Result<Option<DiagonalBlocks<'a>>> {
        let rows = block_rows(&mixing.fields, points);
        let distinct = if mixing.is_uniform { &rows[..1] } else { &rows[..] };
        let least_pivot = (4.0 * rounding(points.len()) / mixing.least_share).sqrt();
        let is_sound = |lower: &PooledMatrix<'_>| {
            lower.view().diagonal().column_vector().iter().all(|&pivot| pivot > least_pivot)
        };
        let lowers = factorise(&mixing.fields, points, distinct, pool, job)?.ok();
        let lowers = lowers.filter(|lowers| lowers.iter().all(is_sound));
        Ok(lowers.map(|lowers| DiagonalBlocks { rows, lowers, mixing: Some(mixing.into()) }))
    }

    pub fn order(&self) -> usize {
        self.0.order()
    }

    pub fn log_determinant(&self) -> f64 {
        let DiagonalBlocks { rows, mixing, .. } = &self.0;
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

    /// The kernel of the independent fields, if the variables were unmixed.
    pub fn unmixed_kernel(&self) -> Option<&Kernel> {
        self.0.mixing.as_ref().map(|mixing| &mixing.fields)
    }

    /// Does [`DenseFactor::solve`] for the covariances of the `data` with the signal of every
    /// variable at the same targets, and skips their zeros. The covariances must be those of
    /// `kernel`, which is the [`DenseFactor::unmixed_kernel`] if there is one.
    pub fn solve_signal(
        &self,
        kernel: &Kernel,
        data: &Points,
        values: &mut Mat<f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let (DiagonalBlocks { rows, lowers, mixing }, targets) =
            (&self.0, values.ncols() / data.variables());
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
        mixing.iter().for_each(|mixing| mix_columns(mixing.loadings.as_ref(), values));
        Ok(())
    }

    pub fn invert<'b>(&self, pool: &'b MatrixPool, job: Job<'_>) -> Result<DenseInverse<'b>> {
        let DiagonalBlocks { rows, lowers, mixing } = &self.0;
        let inverse = |lower: &PooledMatrix<'_>| {
            let mut inverse = pool.square(lower.view().nrows())?;
            invert(inverse.view_mut(), lower.view(), job).map(|()| inverse)
        };
        let lowers = lowers.iter().map(inverse).collect::<Result<_>>()?;
        Ok(DenseInverse(DiagonalBlocks { rows: rows.clone(), lowers, mixing: mixing.clone() }))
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
    pool: &'a MatrixPool,
    job: Job<'_>,
) -> Factorised<Vec<PooledMatrix<'a>>> {
    let mut lowers = Vec::new();
    for rows in blocks {
        let mut lower = pool.square(rows.len())?;
        let own = points.select(&Vec::from_iter(rows.clone()));
        kernel.fill_matrix([&own; 2], Entries::Lower, Errors::Shared, lower.view_mut(), job)?;
        if let Some(Breakdown(row)) = cholesky(lower.view_mut(), job)? {
            return Ok(Err(Breakdown(rows.start + row)));
        }
        lowers.push(lower);
    }
    Ok(Ok(lowers))
}

impl DenseInverse<'_> {
    /// An entry of the inverse is a weighted sum of entries of the blocks. This lists each weight,
    /// the lower triangle of its block, and the position in that block.
    fn parts(&self, at: [usize; 2]) -> impl Iterator<Item = (f64, MatRef<'_, f64>, [usize; 2])> {
        let weights = self.0.mixing.as_ref().map(|mixing| &mixing.weights);
        let p = weights.map_or(1, Mat::nrows);
        let sites = self.0.order() / p;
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

    /// Adds the tile of the inverse that starts at `corner` to `out`. Its rows must have one
    /// variable, and so must its columns. Their two ranges of sites must be equal or disjoint.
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
