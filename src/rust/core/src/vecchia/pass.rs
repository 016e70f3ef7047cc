//! Value, gradient and information of each conditional density, from one factorisation.
//!
//! Let `L` be the factor of a value's system, the value last, and `b` the last row of `L⁻¹`. The
//! standardised error of a column `z` is the last entry of `L⁻¹ z`. With `w = L⁻¹ Σ_a b`, the log
//! variance changes by the last entry of `w`; once that entry is halved, the error changes by
//! `−w · L⁻¹ z`.

use faer::Mat;

use super::{Pooling, Sums};
use crate::Result;
use crate::batch::{Batch, LANES, Lanes};
use crate::data::Pattern;
use crate::inference::Order;
use crate::job::Job;
use crate::kernel::Kernel;
use crate::linalg::add_product;
use crate::neighbours::Neighbourhoods;
use crate::simd::vectorised;

/// Rows of errors that are collected for one matrix product.
const ROWS: usize = 32 * LANES;

pub(super) struct Pass<'a> {
    kernel: &'a Kernel,
    order: Order,
    pooling: Pooling<'a>,
    batch: Batch,
    last_row: Vec<Lanes>,
    /// Each column of the data, then each `w`.
    vectors: Vec<Lanes>,
    tally: Tally,
}

struct Tally {
    sums: Sums,
    /// The errors of a replicate's value and design, then their derivatives by each parameter.
    errors: Mat<f64>,
    filled: usize,
    /// The same for each column of the data.
    by_column: Vec<Lanes>,
}

impl<'a> Pass<'a> {
    pub fn new(kernel: &'a Kernel, width: usize, order: Order, pooling: Pooling<'a>) -> Self {
        let sums = Sums::zero(width, kernel.parameters());
        let errors = Mat::zeros(ROWS, sums.products.ncols());
        let tally = Tally { sums, errors, filled: 0, by_column: Vec::new() };
        Self {
            kernel,
            order,
            pooling,
            batch: Batch::default(),
            last_row: Vec::new(),
            vectors: Vec::new(),
            tally,
        }
    }

    /// Adds the densities of `points`, which have one variable, given their `neighbours`.
    pub fn add(
        &mut self,
        pattern: &Pattern,
        points: &[u32],
        neighbours: &Neighbourhoods,
        job: Job<'_>,
    ) -> Result<()> {
        let Self { kernel, batch, last_row, vectors, tally, .. } = self;
        let columns = &pattern.columns;
        for (first, last) in (0..).step_by(LANES).zip(points.chunks(LANES)) {
            batch.gather(&pattern.points, neighbours, first..first + last.len(), last);
            vectors.clear();
            for column in (0..columns.matrix.ncols()).map(|k| columns.matrix.col_as_slice(k)) {
                batch.append(vectors, |_, point| column[point]);
            }
            batch.factorise(kernel, |point| pattern.observations[0][point], job)?;
            if kernel.parameters() > 0 {
                batch.factor.last_inverse_row(last_row);
                batch.append_derivatives(kernel, last_row, vectors, job)?;
            }
            batch.factor.whiten(vectors);

            let (order, replicates) = (batch.order(), columns.replicates as f64);
            let (data, rates) = vectors.split_at_mut(order * columns.matrix.ncols());
            let log_pivots: f64 = batch.factor.last_pivot().0.iter().map(|pivot| pivot.ln()).sum();
            tally.sums.log_determinant[0] += 2.0 * replicates * log_pivots;
            for (a, w) in rates.chunks_mut(order).enumerate() {
                tally.sums.log_determinant[1 + a] += replicates * w[order - 1].sum();
                w[order - 1] = w[order - 1] * Lanes::splat(0.5);
            }
            if self.order == Order::Information {
                tally.add_information(rates, order, replicates);
            }
            tally.find_errors(data, rates, order);
            match self.pooling {
                Pooling::Apart => tally.add_moments(pattern, last.len()),
                Pooling::Equal => tally.add_replicates(pattern, |_| 1.0, job)?,
                Pooling::Weighed(tails) => {
                    tally.add_replicates(pattern, |k| tails.weight(k).sqrt(), job)?
                }
            }
        }
        Ok(())
    }

    pub fn finish(mut self, job: Job<'_>) -> Result<Sums> {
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

    /// Of a batch with `count` values.
    fn add_moments(&mut self, Pattern { columns, replicates, .. }: &Pattern, count: usize) {
        for (replicate, &number) in replicates.iter().enumerate() {
            let wanted = || columns.value_and_design(replicate);
            let (total, products) = self.sums.moments.entry(number, columns.width);
            *total += count as f64;
            for (i, a) in wanted().enumerate() {
                for (j, b) in wanted().enumerate() {
                    products[(i, j)] += (self.by_column[a] * self.by_column[b]).sum();
                }
            }
        }
    }

    /// `scale` takes the number of a replicate.
    fn add_replicates(
        &mut self,
        Pattern { columns, replicates, .. }: &Pattern,
        scale: impl Fn(usize) -> f64,
        job: Job<'_>,
    ) -> Result<()> {
        for (replicate, &number) in replicates.iter().enumerate() {
            let scale = Lanes::splat(scale(number));
            let wanted = || columns.value_and_design(replicate);
            let blocks = self.by_column.chunks(columns.matrix.ncols());
            for (at, error) in
                blocks.flat_map(|block| wanted().map(|k| block[k] * scale)).enumerate()
            {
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
