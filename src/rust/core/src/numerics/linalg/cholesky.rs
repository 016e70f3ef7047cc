//! This module finds the Cholesky factor and the inverse of a positive definite matrix, and reads
//! only lower triangles.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef, Par, unzip, zip};

use super::triangular::LEAF;
use super::{Triangle, add_gram, split_point};
use crate::Result;
use crate::numerics::job::Job;

/// A breakdown names the first row of a matrix that the earlier rows determine to working
/// precision.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Breakdown(pub usize);

/// This is the outcome of a factorisation. A singular matrix is kept apart from other failures,
/// because a caller may have another way to treat it.
pub type Factorised<T> = Result<std::result::Result<T, Breakdown>>;

/// The rounding error of a squared pivot, as a share of the diagonal of a matrix of order `n`.
pub fn rounding(n: usize) -> f64 {
    n.max(64) as f64 * f64::EPSILON
}

/// Overwrites the lower triangle with its Cholesky factor.
///
/// A pivot within rounding error of zero is a breakdown too: results built on it would be noise.
pub fn cholesky(matrix: MatMut<'_, f64>, job: Job<'_>) -> Result<Option<Breakdown>> {
    let n = matrix.nrows();
    let floors: Vec<f64> = (0..n).map(|k| rounding(n) * matrix[(k, k)]).collect();
    factorise(matrix, &floors, job)
}

fn factorise(matrix: MatMut<'_, f64>, floors: &[f64], job: Job<'_>) -> Result<Option<Breakdown>> {
    let n = matrix.nrows();
    if n <= LEAF {
        return Ok(factorise_leaf(matrix, floors));
    }
    let at = split_point(n).min(256);
    let (mut head, _, mut below, mut tail) = matrix.split_at_mut(at, at);
    if let Some(breakdown) = factorise(head.rb_mut(), &floors[..at], job)? {
        return Ok(Some(breakdown));
    }
    Triangle::lower(head.rb()).solve(below.rb_mut().transpose_mut(), job)?;
    add_gram(tail.rb_mut(), below.rb(), -1.0, job)?;
    Ok(factorise(tail, &floors[at..], job)?.map(|Breakdown(row)| Breakdown(at + row)))
}

fn factorise_leaf(mut matrix: MatMut<'_, f64>, floors: &[f64]) -> Option<Breakdown> {
    let n = matrix.nrows();
    let mut scratch =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    match cholesky_in_place(
        matrix.rb_mut(),
        Default::default(),
        Par::Seq,
        stack,
        Default::default(),
    ) {
        Err(LltError::NonPositivePivot { index }) => Some(Breakdown(index)),
        Ok(_) => (0..n)
            .find(|&k| !matrix[(k, k)].is_finite() || matrix[(k, k)].powi(2) <= floors[k])
            .map(Breakdown),
    }
}

/// The log-determinant of the matrix whose Cholesky factor is given.
pub fn log_determinant(factor: MatRef<'_, f64>) -> f64 {
    2.0 * factor.diagonal().column_vector().iter().map(|pivot| pivot.abs().ln()).sum::<f64>()
}

/// Writes the lower triangle of `(factor · factorᵀ)⁻¹`.
pub fn invert(mut inverse: MatMut<'_, f64>, factor: MatRef<'_, f64>, job: Job<'_>) -> Result<()> {
    invert_triangle(inverse.rb_mut(), factor, job)?;
    multiply_by_transpose(inverse, job)
}

fn invert_triangle(inverse: MatMut<'_, f64>, factor: MatRef<'_, f64>, job: Job<'_>) -> Result<()> {
    let n = factor.nrows();
    if n <= LEAF {
        invert_lower_triangular(inverse, factor, Par::Seq);
        return Ok(());
    }
    let at = split_point(n);
    let (factor_head, _, factor_below, factor_tail) = factor.split_at(at, at);
    let (mut head, _, mut below, mut tail) = inverse.split_at_mut(at, at);
    job.limited(n / LEAF).join(
        |job| invert_triangle(head.rb_mut(), factor_head, job),
        |job| invert_triangle(tail.rb_mut(), factor_tail, job),
    )?;
    zip!(below.rb_mut(), factor_below).for_each(|unzip!(negated, value)| *negated = -*value);
    Triangle::lower(head.rb()).transpose().multiply(below.rb_mut().transpose_mut(), job)?;
    Triangle::lower(tail.rb()).multiply(below, job)
}

/// Replaces the lower triangle `X` by that of `Xᵀ X`.
fn multiply_by_transpose(mut matrix: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
    let n = matrix.nrows();
    if n <= LEAF {
        let dense = Triangle::lower(matrix.rb()).to_dense();
        matrix.copy_from_triangular_lower(faer::Mat::<f64>::zeros(n, n));
        return add_gram(matrix, dense.transpose(), 1.0, job);
    }
    let at = split_point(n);
    let (mut head, _, mut below, tail) = matrix.split_at_mut(at, at);
    multiply_by_transpose(head.rb_mut(), job)?;
    add_gram(head, below.rb().transpose(), 1.0, job)?;
    Triangle::lower(tail.rb()).transpose().multiply(below.rb_mut(), job)?;
    multiply_by_transpose(tail, job)
}
