//! One sweep over the columns of every derivative `Σ_a`, which are used and then forgotten.

use faer::{Col, Mat, MatRef};

use super::links::COLUMNS;
use super::{Factor, Inverse};
use crate::Result;
use crate::job::Job;
use crate::kernel::{Kernel, Scratch};
use crate::simd::{add_multiple, dot};

impl Factor {
    /// `tr((Σ⁻¹ + scale · outer outerᵀ) Σ_a)` for each parameter `a`, and `Σ_a` times the first
    /// `vectors` columns of `outer`, with the parameter running fastest over the columns.
    pub fn contract(
        &self,
        kernel: &Kernel,
        outer: MatRef<'_, f64>,
        scale: f64,
        vectors: usize,
        job: Job<'_>,
    ) -> Result<(Col<f64>, Mat<f64>)> {
        let (inverse, by_point) = (Inverse::new(self, job)?, outer.transpose().to_owned());
        let groups = self.plan.finder.points.groups(COLUMNS);
        let weight = |row: usize, col: usize| {
            let entry = inverse.get(row, col).expect("the factor has the matrix's pattern");
            entry + scale * dot(by_point.col_as_slice(row), by_point.col_as_slice(col))
        };
        // A fixed share for each thread makes the sums the same from run to run.
        let sweeps = job.map((0..job.threads()).collect(), |thread, one| {
            let mut sweep = Sweep {
                traces: Col::zeros(kernel.parameters()),
                products: Mat::zeros(outer.nrows(), vectors * kernel.parameters()),
            };
            let mut scratch = Scratch::default();
            for group in groups.iter().skip(thread).step_by(job.threads()) {
                one.check()?;
                for (k, col) in (group.start..group.start + group.len).enumerate() {
                    let (all_rows, linked) = self.plan.column(col);
                    for part in linked.groups(linked.len()) {
                        let rows = &all_rows[part.start..][..part.len];
                        let mut slopes = Mat::zeros(rows.len(), kernel.parameters());
                        kernel.derivatives(&part, &group.part(k, 1), &mut scratch, |derivative| {
                            for &(parameter, rate) in derivative.parameters {
                                let sums = slopes.col_as_slice_mut(parameter);
                                add_multiple(sums, rate * derivative.factor, derivative.values);
                            }
                        });
                        let weights: Vec<f64> = rows.iter().map(|&row| weight(row, col)).collect();
                        sweep.add((rows, col), slopes, &weights, outer.subcols(0, vectors));
                    }
                }
            }
            Ok((sweep.traces, sweep.products))
        })?;
        let total = sweeps.into_iter().reduce(|sum, part| (sum.0 + part.0, sum.1 + part.1));
        Ok(total.expect("a job has a thread"))
    }
}

struct Sweep {
    traces: Col<f64>,
    products: Mat<f64>,
}

impl Sweep {
    /// Adds the derivatives of some rows of one column, and their mirror images.
    fn add(
        &mut self,
        (rows, col): (&[usize], usize),
        mut slopes: Mat<f64>,
        weights: &[f64],
        vectors: MatRef<'_, f64>,
    ) {
        if rows[0] == col {
            // The diagonal is its own mirror image.
            slopes.row_mut(0).iter_mut().for_each(|slope| *slope *= 0.5);
        }
        let parameters = slopes.ncols();
        for parameter in 0..parameters {
            let slopes = slopes.col_as_slice(parameter);
            self.traces[parameter] += 2.0 * dot(slopes, weights);
            for (k, vector) in vectors.col_iter().enumerate() {
                let sums = self.products.col_as_slice_mut(k * parameters + parameter);
                let (own, mut mirrored) = (vector[col], 0.0);
                for (&row, slope) in rows.iter().zip(slopes) {
                    sums[row] += slope * own;
                    mirrored += slope * vector[row];
                }
                sums[col] += mirrored;
            }
        }
    }
}
