//! This module solves and multiplies with a triangular matrix, in place.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::product::{add_product, sized};
use crate::Result;
use crate::numerics::job::Job;

/// The order at which the recursions stop.
pub(super) const LEAF: usize = 64;

/// About half of `n`, on a boundary that suits the product kernels, which take 12 or 48 rows at
/// once.
pub fn split_point(n: usize) -> usize {
    match n {
        0..=32 => n / 2,
        33..=64 => (n / 2).next_multiple_of(8),
        _ => (n + 48) / 96 * 48,
    }
}

/// Which of the two operations a recursion performs.
#[derive(Clone, Copy)]
enum Operation {
    Solve,
    Multiply,
}

/// A triangle is the lower or the upper half of a square matrix. The other half is never read.
#[derive(Debug, Clone, Copy)]
pub struct Triangle<'a> {
    matrix: MatRef<'a, f64>,
    is_lower: bool,
}

impl<'a> Triangle<'a> {
    pub fn lower(matrix: MatRef<'a, f64>) -> Self {
        Self { matrix, is_lower: true }
    }

    pub fn transpose(self) -> Self {
        Self { matrix: self.matrix.transpose(), is_lower: !self.is_lower }
    }

    /// `columns ← self⁻¹ · columns`.
    pub fn solve(self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        self.share(Operation::Solve, columns, job)
    }

    /// `columns ← self · columns`.
    pub fn multiply(self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        self.share(Operation::Multiply, columns, job)
    }

    /// Splits the columns among the threads. Columns are independent, so the threads never wait for
    /// each other.
    fn share(self, operation: Operation, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        let (n, count) = (columns.nrows(), columns.ncols());
        let job = sized(job, n * n * count / 2);
        if job.threads() == 1 || count < 16 {
            return self.apply(operation, columns, job);
        }
        let (left, right) = columns.split_at_col_mut(split_point(count));
        job.join(|job| self.share(operation, left, job), |job| self.share(operation, right, job))
    }

    fn apply(self, operation: Operation, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        let n = self.matrix.nrows();
        if n <= LEAF {
            self.apply_leaf(operation, columns);
            return Ok(());
        }
        let at = split_point(n);
        let (head, above, below, tail) = self.matrix.split_at(at, at);
        let (top, bottom) = columns.split_at_row_mut(at);
        let [head, tail] = [head, tail].map(|matrix| Self { matrix, ..self });
        // The rows of `source` enter those of `sink` through `link`.
        let ((first, mut source), link, (second, mut sink)) = match self.is_lower {
            true => ((head, top), below, (tail, bottom)),
            false => ((tail, bottom), above, (head, top)),
        };
        match operation {
            Operation::Solve => {
                first.apply(operation, source.rb_mut(), job)?;
                add_product(sink.rb_mut(), link, source.rb(), -1.0, job)?;
                second.apply(operation, sink, job)
            }
            Operation::Multiply => {
                second.apply(operation, sink.rb_mut(), job)?;
                add_product(sink, link, source.rb(), 1.0, job)?;
                first.apply(operation, source, job)
            }
        }
    }

    fn apply_leaf(self, operation: Operation, columns: MatMut<'_, f64>) {
        match operation {
            Operation::Solve if self.is_lower => {
                solve_lower_triangular_in_place(self.matrix, columns, Par::Seq)
            }
            Operation::Solve => solve_upper_triangular_in_place(self.matrix, columns, Par::Seq),
            Operation::Multiply => {
                let input = columns.to_owned();
                matmul(columns, Accum::Replace, self.to_dense(), input, 1.0, Par::Seq);
            }
        }
    }

    /// A copy with zeros in the other triangle.
    pub fn to_dense(self) -> Mat<f64> {
        let n = self.matrix.nrows();
        let inside = |i: usize, j: usize| if self.is_lower { i >= j } else { i <= j };
        Mat::from_fn(n, n, |i, j| if inside(i, j) { self.matrix[(i, j)] } else { 0.0 })
    }
}
