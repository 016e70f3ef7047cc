//! Matrix products. Threads split them by halves: faer's own threads spin while they wait, which
//! is slow on a machine that has other work.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};

use super::split_point;
use crate::Result;
use crate::job::Job;

/// Multiplications between two looks at the cancel flag: a fraction of a second on one thread.
const LONGEST_STEP: usize = 1 << 32;
/// Multiplications below which a second thread costs more than it gives.
const SHORTEST_SHARED_STEP: usize = 1 << 20;

/// `job`, on one thread if `work` multiplications are too few to share.
pub(super) fn sized(job: Job<'_>, work: usize) -> Job<'_> {
    job.limited(work / SHORTEST_SHARED_STEP)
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

        triangular::matmul(
            sum,
            lower,
            Accum::Add,
            factor,
            full,
            factor.transpose(),
            full,
            scale,
            Par::Seq,
        );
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
