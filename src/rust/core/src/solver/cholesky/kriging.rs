//! Simple co-kriging from a Cholesky factor `L`.
//!
//! If `K` holds the covariances of the data with the targets, let `V = L⁻¹ K`. The predictions from
//! values `z` are then `Vᵀ L⁻¹ z`, and the covariance matrix of the targets falls by `Vᵀ V`.

use faer::{Mat, MatMut, MatRef};

use super::CholeskySystem;
use super::factor::{CholeskyFactor, DENSE_COLUMNS};
use crate::Result;
use crate::geometry::{Location, Points, by_place};
use crate::kernel::{Entries, Errors, Kernel};
use crate::model::lower_pairs;
use crate::numerics::job::Job;
use crate::numerics::linalg::{
    MatrixPool, PooledMatrix, Triangle, add_gram, cholesky, pivoted_cholesky, product, select_rows,
};
use crate::numerics::simd::dot;
use crate::solver::{
    ErrorSampler, GaussianSystem, InverseBlocks, KrigingSystem, Predictand, SimpleKriging,
};

/// The columns of one sparse solve. More targets at once would reach more of the factor.
const SPARSE_COLUMNS: usize = 128;

/// What the data explain of some targets.
struct Explained {
    /// The matrix `V`, perhaps without some rows of zeros.
    covariances: Mat<f64>,
    predictions: Mat<f64>,
}

impl CholeskySystem<'_> {
    /// Orders some targets, and says how many columns to solve together. A sparse solve is cheap
    /// when its targets are close to each other.
    fn arrange(
        &self,
        targets: &[usize],
        location: impl Fn(usize) -> Location,
        job: Job<'_>,
    ) -> Result<(Vec<usize>, usize)> {
        Ok(match self.factor {
            CholeskyFactor::Dense(_) => (targets.to_vec(), DENSE_COLUMNS),
            CholeskyFactor::Sparse(_) => (by_place(targets, location, job)?, SPARSE_COLUMNS),
        })
    }

    /// Predicts `count` targets, which lie at or average over the `locations`, from the `whitened`
    /// data. `fill(kernel, data, out)` must write their covariances with some of the data to a
    /// matrix of zeros. If the targets are the signal of every variable at the same places, which
    /// `is_signal` says, it may be handed an equivalent kernel with more zeros.
    fn explain(
        &self,
        whitened: &Mat<f64>,
        locations: &[Location],
        count: usize,
        is_signal: bool,
        fill: impl FnOnce(&Kernel, &Points, MatMut<'_, f64>) -> Result<()>,
        job: Job<'_>,
    ) -> Result<Explained> {
        let (Self { kernel, points, .. }, near) = (self, self.points_near(locations, job)?);
        let mut covariances = Mat::zeros(near.as_ref().map_or(points.len(), Vec::len), count);
        let mut reached = None;
        match (&self.factor, near) {
            _ if covariances.nrows() == 0 => reached = Some(Mat::zeros(0, whitened.ncols())),
            (CholeskyFactor::Sparse(factor), Some(near)) => {
                fill(kernel, &points.select(&near), covariances.as_mut())?;
                let rows;
                (rows, covariances) = factor.solve_local(&near, covariances.as_ref(), job)?;
                reached = Some(select_rows(whitened, &rows));
            }
            (CholeskyFactor::Dense(factor), _) if is_signal => {
                let kernel = factor.unmixed_kernel().unwrap_or(kernel);
                fill(kernel, points, covariances.as_mut())?;
                factor.solve_signal(kernel, points, &mut covariances, job)?;
            }
            _ => {
                fill(kernel, points, covariances.as_mut())?;
                self.factor.solve(covariances.as_mut(), job)?;
            }
        }
        let predictions =
            product(covariances.transpose(), reached.as_ref().unwrap_or(whitened).as_ref(), job)?;
        Ok(Explained { covariances, predictions })
    }
}

impl KrigingSystem for CholeskySystem<'_> {
    /// The covariances of a block are averaged before the solve, so that it costs as much as a
    /// point.
    fn krige(
        &self,
        columns: Mat<f64>,
        predictand: Predictand<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<Vec<SimpleKriging>> {
        let (whitened, p) = (self.whiten(columns, job)?, self.kernel.variables());
        let (chosen, size) =
            self.arrange(chosen, |k| predictand.targets.sites.locations[k], job)?;
        job.map(chosen.chunks(size.div_ceil(p)), |chunk, job| {
            let (count, locations) = (chunk.len(), predictand.locations(chunk));
            let fill = |kernel: &Kernel, data: &Points, out: MatMut<'_, f64>| {
                predictand.fill(kernel, data, chunk, out, job)
            };
            let Explained { covariances, predictions } =
                self.explain(&whitened, &locations, p * count, true, fill, job)?;
            let mut covariance = predictand.prior(self.kernel, chunk, job)?;
            for ((i, j), k) in lower_pairs(p).flat_map(|pair| (0..count).map(move |k| (pair, k))) {
                let [a, b] = [i, j].map(|variable| covariances.col_as_slice(variable * count + k));
                covariance[(k, i, j)] -= dot(a, b);
                covariance[(k, j, i)] = covariance[(k, i, j)];
            }
            job.advance(count);
            Ok(SimpleKriging { targets: chunk.to_vec(), predictions, covariance })
        })
    }

    fn krige_held_out(
        &self,
        columns: Mat<f64>,
        held: &Points,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, Vec<f64>)> {
        let (whitened, mut variances) = (self.whiten(columns, job)?, self.kernel.variances(held));
        let mut predictions = Mat::zeros(held.len(), whitened.ncols());
        let (mut order, size) =
            self.arrange(&Vec::from_iter(0..held.len()), |k| held.location(k), job)?;
        for chunk in order.chunks_mut(size) {
            chunk.sort_unstable();
            let targets = held.select(chunk);
            let fill = |kernel: &Kernel, data: &Points, out: MatMut<'_, f64>| {
                kernel.fill_matrix([data, &targets], Entries::All, Errors::Shared, out, job)
            };
            let part = self.explain(
                &whitened,
                &targets.nodes().locations(),
                chunk.len(),
                false,
                fill,
                job,
            )?;
            for (position, &k) in chunk.iter().enumerate() {
                predictions.row_mut(k).copy_from(part.predictions.row(position));
                variances[k] -= part.covariances.col(position).squared_norm_l2();
            }
        }
        Ok((predictions, variances))
    }

    fn sampler(
        &self,
        columns: Mat<f64>,
        targets: &Points,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, ErrorSampler<'_>)> {
        let fill = |kernel: &Kernel, data: &Points, out: MatMut<'_, f64>| {
            kernel.fill_signal([data, targets], out, job)
        };
        let (whitened, n) = (self.whiten(columns, job)?, targets.len());
        job.require(n * n * size_of::<f64>())?;
        let Explained { covariances, predictions } =
            self.explain(&whitened, &targets.nodes().locations(), n, true, fill, job)?;
        let pool = &self.workspace.matrices;
        let (root, rows) =
            covariance_root(self.kernel, targets, covariances.as_ref(), errors, pool, job)?;
        let draw: ErrorSampler<'_> = Box::new(move |streams, draws, job| {
            let mut values = streams.matrix(n, draws);
            Triangle::lower(root.view()).multiply(values.as_mut(), job)?;
            Ok(select_rows(&values, &rows))
        });
        Ok((predictions, draw))
    }

    fn into_inverse<'s>(self: Box<Self>, sizes: &[usize], job: Job<'_>) -> Result<InverseBlocks<'s>>
    where
        Self: 's,
    {
        self.factor.into_inverse(sizes, &self.workspace.matrices, job)
    }

    fn points_near(&self, locations: &[Location], job: Job<'_>) -> Result<Option<Vec<usize>>> {
        let CholeskyFactor::Sparse(factor) = &self.factor else { return Ok(None) };
        self.kernel
            .has_fixed_support()
            .then(|| factor.symbolic.index.near(locations, job))
            .transpose()
    }
}

/// Returns a lower triangular root of `cov(points) − explainedᵀ explained`, and the row of each
/// point in it. Smooth models and targets on data sites make that matrix singular, and the root is
/// then pivoted.
pub fn covariance_root<'a>(
    kernel: &Kernel,
    points: &Points,
    explained: MatRef<'_, f64>,
    errors: Errors,
    pool: &'a MatrixPool,
    job: Job<'_>,
) -> Result<(PooledMatrix<'a>, Vec<usize>)> {
    let n = points.len();
    let (mut matrix, mut rows) = (pool.square(n)?, Vec::from_iter(0..n));
    let fill = |matrix: &mut PooledMatrix<'_>| -> Result<Vec<f64>> {
        kernel.fill_matrix([points; 2], Entries::Lower, errors, matrix.view_mut(), job)?;
        let prior = (0..n).map(|k| matrix.view()[(k, k)]).collect();
        add_gram(matrix.view_mut(), explained.transpose(), -1.0, job).map(|()| prior)
    };
    let prior = fill(&mut matrix)?;
    let has_broken_down = cholesky(matrix.view_mut(), job)?.is_some();
    // A tiny pivot would magnify the rounding error of the subtraction above.
    if has_broken_down || (0..n).any(|k| matrix.view()[(k, k)].powi(2) <= 1e-10 * prior[k]) {
        fill(&mut matrix)?;
        let order = pivoted_cholesky(matrix.view_mut(), &prior, job)?;
        order.into_iter().enumerate().for_each(|(row, point)| rows[point] = row);
    }
    Ok((matrix, rows))
}
