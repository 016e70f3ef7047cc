//! Matrix products are split in halves among the job's threads. faer's own threads spin while they
//! wait, which is slow on a machine that has other work.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::split_point;
use crate::Result;
use crate::numerics::job::Job;

/// The most multiplications between two checks for cancellation. They take a fraction of a second
/// on one thread.
const LONGEST_STEP: usize = 1 << 32;
/// With fewer multiplications than this, a second thread costs more than it saves.
const SHORTEST_SHARED_STEP: usize = 1 << 20;

/// Limits a job to as many threads as `work` multiplications can keep busy.
pub(super) fn sized(job: Job<'_>, work: usize) -> Job<'_> {
    job.limited(work / SHORTEST_SHARED_STEP)
}

/// Copies some rows of a matrix.
pub fn select_rows(matrix: &Mat<f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)])
}

/// Returns `left · right`.
pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>, job: Job<'_>) -> Result<Mat<f64>> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    add_product(result.as_mut(), left, right, 1.0, job).map(|()| result)
}

/// `sum += scale · left · right`.
pub fn add_product(
    mut sum: MatMut<'_, f64>,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    scale: f64,
    job: Job<'_>,
) -> Result<()> {
    let (rows, cols, depth) = (sum.nrows(), sum.ncols(), left.ncols());
    let work = rows * cols * depth;
    let job = sized(job, work);
    if work <= LONGEST_STEP && (job.threads() == 1 || rows.max(cols) < 32) {
        job.check()?;
        matmul(sum, Accum::Add, left, right, scale, Par::Seq);
        Ok(())
    } else if work > LONGEST_STEP && depth > 2 * rows.max(cols) {
        let at = split_point(depth);
        add_product(sum.rb_mut(), left.get(.., ..at), right.get(..at, ..), scale, job)?;
        add_product(sum, left.get(.., at..), right.get(at.., ..), scale, job)
    } else if rows >= cols {
        let at = split_point(rows);
        let (top, bottom) = sum.split_at_row_mut(at);
        job.join(
            |job| add_product(top, left.get(..at, ..), right, scale, job),
            |job| add_product(bottom, left.get(at.., ..), right, scale, job),
        )
    } else {
        add_product(sum.transpose_mut(), right.transpose(), left.transpose(), scale, job)
    }
}

/// The lower triangle of `sum += scale · factor · factorᵀ`.
pub fn add_gram(
    sum: MatMut<'_, f64>,
    factor: MatRef<'_, f64>,
    scale: f64,
    job: Job<'_>,
) -> Result<()> {
    let n = sum.nrows();
    let work = n * n * factor.ncols() / 2;
    let job = sized(job, work);
    if (work <= LONGEST_STEP && job.threads() == 1) || n <= 64 {
        job.check()?;
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);

        let right = factor.transpose();
        triangular::matmul(sum, lower, Accum::Add, factor, full, right, full, scale, Par::Seq);
        return Ok(());
    }
    let at = split_point(n);
    let (top, bottom) = factor.split_at_row(at);
    let (head, _, below, tail) = sum.split_at_mut(at, at);
    job.join(
        |job| add_product(below, bottom, top.transpose(), scale, job),
        |job| add_gram(head, top, scale, job).and_then(|()| add_gram(tail, bottom, scale, job)),
    )
}
