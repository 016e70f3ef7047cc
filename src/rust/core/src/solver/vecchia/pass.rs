//! One factorisation gives the value, the gradient and the information of each conditional density.
//!
//! Let `L` be the factor of a value's system, with the value last, and let `b` be the last row of
//! `L⁻¹`. The standardised error of a column `z` is the last entry of `L⁻¹ z`. With
//! `w = L⁻¹ Σ_a b`, the derivative of the log variance is the last entry of `w`. Once that entry is
//! halved, the derivative of the error is `−w · L⁻¹ z`.

use faer::Mat;

use super::VecchiaSums;
use crate::Result;
use crate::data::{Columns, Pattern};
use crate::kernel::Kernel;
use crate::numerics::job::Job;
use crate::numerics::linalg::add_product;
use crate::numerics::simd::vectorised;
use crate::solver::Order;
use crate::solver::batch::{Batch, LANES, Lanes};
use crate::solver::neighbours::Neighbourhoods;

/// The number of rows of errors that are collected for one matrix product.
const ROWS: usize = 32 * LANES;

/// A pass holds the sums and the working memory of one task.
pub(super) struct Pass<'a> {
    kernel: &'a Kernel,
    order: Order,
    batch: Batch,
    last_row: Vec<Lanes>,
    /// The whitened columns of the data, followed by `w` for each parameter.
    vectors: Vec<Lanes>,
    tally: Tally,
}

/// The sums so far, and the errors that have yet to be added to them.
struct Tally {
    sums: VecchiaSums,
    /// A row for each value of each replicate. It holds the errors of the value and of its design,
    /// followed by their derivatives by each parameter.
    errors: Mat<f64>,
    filled: usize,
    /// The errors of each column of the data in the current batch, followed by their derivatives by
    /// each parameter.
    by_column: Vec<Lanes>,
}

impl<'a> Pass<'a> {
    pub fn new(kernel: &'a Kernel, width: usize, order: Order) -> Self {
        let sums = VecchiaSums::zero(width, kernel.parameters());
        let errors = Mat::zeros(ROWS, sums.products.ncols());
        let tally = Tally { sums, errors, filled: 0, by_column: Vec::new() };
        let (batch, last_row, vectors) = Default::default();
        Self { kernel, order, batch, last_row, vectors, tally }
    }

    /// Adds the densities of `points`, which have one variable, given their `neighbours`.
    pub fn add(
        &mut self,
        pattern: &Pattern,
        columns: &Columns,
        points: &[u32],
        neighbours: &Neighbourhoods,
        job: Job<'_>,
    ) -> Result<()> {
        let Self { kernel, batch, last_row, vectors, tally, .. } = self;

        for (first, last) in (0..).step_by(LANES).zip(points.chunks(LANES)) {
            batch.gather(&pattern.points, neighbours, first..first + last.len(), last);
            vectors.clear();
            for column in (0..columns.matrix.ncols()).map(|k| columns.matrix.col_as_slice(k)) {
                batch.append(vectors, |_, point| column[point]);
            }
            batch.factorise(kernel, pattern, kernel.parameters() > 0, job)?;
            if kernel.parameters() > 0 {
                batch.factor.last_inverse_row(last_row);
                batch.append_derivatives(kernel, last_row, vectors, job)?;
            }
            batch.factor.whiten(vectors);

            let (order, replicates) = (batch.order(), pattern.replicates.len() as f64);
            let (data, rates) = vectors.split_at_mut(order * columns.matrix.ncols());
            tally.sums.log_determinant[0] += replicates * batch.factor.last_log_variances();
            for (a, w) in rates.chunks_mut(order).enumerate() {
                tally.sums.log_determinant[1 + a] += replicates * w[order - 1].sum();
                w[order - 1] = w[order - 1] * Lanes::splat(0.5);
            }
            if self.order == Order::Information {
                tally.add_information(rates, order, replicates);
            }
            tally.find_errors(data, rates, order);
            tally.add_replicates(columns, job)?;
        }
        Ok(())
    }

    pub fn finish(mut self, job: Job<'_>) -> Result<VecchiaSums> {
        self.tally.flush(job)?;
        Ok(self.tally.sums)
    }
}

impl Tally {
    fn add_information(&mut self, rates: &[Lanes], order: usize, replicates: f64) {
        let information = &mut self.sums.information;
        vectorised(
            #[inline(always)]
            || {
                for (a, first) in rates.chunks(order).enumerate() {
                    for (b, second) in rates.chunks(order).enumerate().take(a + 1) {
                        let product =
                            Lanes::dot(first, second) + first[order - 1] * second[order - 1];
                        information[(a, b)] += replicates * product.sum();
                        information[(b, a)] = information[(a, b)];
                    }
                }
            },
        );
    }

    fn find_errors(&mut self, data: &[Lanes], rates: &[Lanes], order: usize) {
        self.by_column.clear();
        vectorised(
            #[inline(always)]
            || {
                self.by_column.extend(data.chunks(order).map(|column| column[order - 1]));
                for w in rates.chunks(order) {
                    for column in data.chunks(order) {
                        self.by_column.push(Lanes::ZERO - Lanes::dot(w, column));
                    }
                }
            },
        );
    }

    /// Appends the errors of each replicate to those that wait for the next matrix product.
    fn add_replicates(&mut self, columns: &Columns, job: Job<'_>) -> Result<()> {
        for replicate in 0..columns.replicates {
            let wanted = || std::iter::once(replicate).chain(columns.design_columns(replicate));
            let blocks = self.by_column.chunks(columns.matrix.ncols());
            for (at, error) in blocks.flat_map(|block| wanted().map(|k| block[k])).enumerate() {
                self.errors.col_as_slice_mut(at)[self.filled..][..LANES].copy_from_slice(&error.0);
            }
            self.filled += LANES;
            if self.filled == ROWS {
                self.flush(job)?;
            }
        }
        Ok(())
    }

    fn flush(&mut self, job: Job<'_>) -> Result<()> {
        let rows = self.errors.subrows(0, std::mem::take(&mut self.filled));
        let errors = rows.subcols(0, self.sums.products.nrows());
        add_product(self.sums.products.as_mut(), errors.transpose(), rows, 1.0, job)
    }
}
