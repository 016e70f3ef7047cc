//! The gradient and the information need each derivative `Σ_a` only in traces and in products with
//! vectors. One sweep finds those from small tiles of `Σ_a`, so no derivative is stored whole.

use faer::linalg::matmul::matmul;
use faer::reborrow::ReborrowMut;
use faer::{Accum, Col, Mat, MatMut, MatRef, Par};

use super::dense::DenseInverse;
use crate::Result;
use crate::geometry::{Group, Points};
use crate::kernel::{Derivative, GridLags, Kernel, Scratch, TILE};
use crate::numerics::job::Job;
use crate::numerics::simd::{add_multiple, dot};
use crate::solver::sparse::{COLUMNS, SelectedInverse, SparseFactor};

/// A request for `tr((Σ⁻¹ + scale · outer · outerᵀ) Σ_a)` and `Σ_a · vectors`, for each parameter.
#[derive(Clone, Copy)]
pub(super) struct Contraction<'a> {
    pub kernel: &'a Kernel,
    pub points: &'a Points,
    pub outer: MatRef<'a, f64>,
    pub scale: f64,
    pub vectors: MatRef<'a, f64>,
}

/// The result of a [`Contraction`], or one thread's share of it.
pub(super) struct Contracted {
    pub traces: Col<f64>,
    /// A column for each parameter, for each of the vectors in turn.
    pub products: Mat<f64>,
}

impl Contraction<'_> {
    /// Adds up what `sweep` finds for each thread's number. A fixed share of the work for each
    /// thread makes the sums the same from run to run.
    fn sum(
        &self,
        job: Job<'_>,
        sweep: impl Fn(usize, &mut Contracted) -> Result<()> + Sync,
    ) -> Result<Contracted> {
        let (parameters, (n, vectors)) = (self.kernel.parameters(), self.vectors.shape());
        let shares = job.map(0..job.threads(), |thread, _| {
            let (traces, products) = (Col::zeros(parameters), Mat::zeros(n, vectors * parameters));
            let mut sums = Contracted { traces, products };
            sweep(thread, &mut sums).map(|()| sums)
        })?;
        let add = |a: Contracted, b: Contracted| Contracted {
            traces: a.traces + b.traces,
            products: a.products + b.products,
        };
        Ok(shares.into_iter().reduce(add).expect("a job has a thread"))
    }

    /// Sweeps over the tiles on and below the diagonal.
    pub fn with_dense(&self, inverse: &DenseInverse<'_>, job: Job<'_>) -> Result<Contracted> {
        let Self { kernel, points, outer, scale, vectors } = *self;
        let lags = GridLags::find(kernel, points);
        let tables = lags.as_ref().map(|lags| lags.derivatives(job)).transpose()?;
        let groups = points.groups(TILE);
        let tiles = || (0..groups.len()).flat_map(|j| (j..groups.len()).map(move |i| (i, j)));
        self.sum(job, |thread, sums| {
            let (mut scratch, mut partial) =
                (Scratch::default(), Mat::zeros(TILE, vectors.ncols()));
            let (mut weights, mut looked_up) = (vec![0.0; TILE * TILE], Vec::new());
            for (i, j) in tiles().skip(thread).step_by(job.threads()) {
                job.check()?;
                let (rows, cols, mut has_weights) = (&groups[i], &groups[j], false);
                let weights = &mut weights[..rows.len * cols.len];
                let visit = |derivative: Derivative<'_>| {
                    // A tile that depends on no parameter needs no weights.
                    if !std::mem::replace(&mut has_weights, true) {
                        let mut out =
                            MatMut::from_column_major_slice_mut(weights, rows.len, cols.len);
                        let [a, b] =
                            [rows, cols].map(|group| outer.subrows(group.start, group.len));
                        matmul(out.rb_mut(), Accum::Replace, a, b.transpose(), scale, Par::Seq);
                        inverse.add_tile([rows.start, cols.start], out);
                    }
                    let trace = dot(derivative.values, weights) * if i == j { 1.0 } else { 2.0 };
                    for &(parameter, rate) in derivative.parameters {
                        sums.traces[parameter] += rate * derivative.factor * trace;
                    }
                    let tile =
                        MatRef::from_column_major_slice(derivative.values, rows.len, cols.len);
                    let images = [(tile, [rows, cols]), (tile.transpose(), [cols, rows])];
                    for (tile, groups) in images.into_iter().take(1 + usize::from(i != j)) {
                        self.add_products(tile, groups, &derivative, &mut partial, sums);
                    }
                };
                match &tables {
                    Some(tables) => tables.derivatives(rows, cols, &mut looked_up, visit),
                    None => kernel.derivatives(rows, cols, &mut scratch, visit),
                }
            }
            Ok(())
        })
    }

    /// Adds the products of one tile of a derivative with the vectors. `partial` is scratch space.
    fn add_products(
        &self,
        tile: MatRef<'_, f64>,
        [rows, cols]: [&Group<'_>; 2],
        derivative: &Derivative<'_>,
        partial: &mut Mat<f64>,
        sums: &mut Contracted,
    ) {
        let (vectors, out) =
            (self.vectors.subrows(cols.start, cols.len), partial.get_mut(..rows.len, ..));
        matmul(out, Accum::Replace, tile, vectors, derivative.factor, Par::Seq);
        for vector in 0..vectors.ncols() {
            let partial = &partial.col_as_slice(vector)[..rows.len];
            for &(parameter, rate) in derivative.parameters {
                let sums = sums.products.col_as_slice_mut(vector * sums.traces.nrows() + parameter);
                sums[rows.start..].iter_mut().zip(partial).for_each(|(sum, x)| *sum += rate * x);
            }
        }
    }

    /// Sweeps over the nonzero entries of each column, from the diagonal down.
    pub fn with_sparse(&self, factor: &SparseFactor, job: Job<'_>) -> Result<Contracted> {
        let Self { kernel, points, outer, scale, .. } = *self;
        let (inverse, by_point) =
            (SelectedInverse::new(factor, job)?, outer.transpose().to_owned());
        let weight = |row: usize, col: usize| {
            inverse.entry(row, col)
                + scale * dot(by_point.col_as_slice(row), by_point.col_as_slice(col))
        };
        let groups = points.groups(COLUMNS);
        self.sum(job, |thread, sums| {
            let mut scratch = Scratch::default();
            for group in groups.iter().skip(thread).step_by(job.threads()) {
                for (k, col) in (group.start..group.start + group.len).enumerate() {
                    job.check()?;
                    let all_rows = factor.symbolic.column(col);
                    for part in points.select(&all_rows).groups(all_rows.len()) {
                        let rows = &all_rows[part.start..][..part.len];
                        let mut slopes = Mat::zeros(rows.len(), kernel.parameters());
                        kernel.derivatives(&part, &group.part(k, 1), &mut scratch, |derivative| {
                            for &(parameter, rate) in derivative.parameters {
                                let sums = slopes.col_as_slice_mut(parameter);
                                add_multiple(sums, rate * derivative.factor, derivative.values);
                            }
                        });
                        let weights = Vec::from_iter(rows.iter().map(|&row| weight(row, col)));
                        self.add_column(rows, col, slopes, &weights, sums);
                    }
                }
            }
            Ok(())
        })
    }

    /// Adds some `rows` of one column of each derivative, and their mirror images above the
    /// diagonal. `slopes` holds them, with a column for each parameter.
    fn add_column(
        &self,
        rows: &[usize],
        col: usize,
        mut slopes: Mat<f64>,
        weights: &[f64],
        sums: &mut Contracted,
    ) {
        if rows[0] == col {
            // The diagonal is its own mirror image.
            slopes.row_mut(0).iter_mut().for_each(|slope| *slope *= 0.5);
        }
        let parameters = slopes.ncols();
        for parameter in 0..parameters {
            let slopes = slopes.col_as_slice(parameter);
            sums.traces[parameter] += 2.0 * dot(slopes, weights);
            for (k, vector) in self.vectors.col_iter().enumerate() {
                let sums = sums.products.col_as_slice_mut(k * parameters + parameter);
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
