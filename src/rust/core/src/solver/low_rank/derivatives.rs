//! Let `H = K⁻¹ C` hold the weights of co-kriging from the knots, and let `E_a = C_a − K_a H / 2` for
//! each parameter `a`. Between different sites, the derivative `Σ_a` is then `E_aᵀ H + Hᵀ E_a`.
//! Within a site it is that of the kernel. One sweep over the batches contracts it with
//! `G = Σ⁻¹ − A Aᵀ / T`, where `A` holds the solved residuals, and multiplies it by some of those.

use faer::{Col, Mat, MatRef, unzip, zip};

use super::system::{KnotRegression, SiteBatch, shares};
use super::{KNOT_LIFT, LowRankSystem, within_sites};
use crate::Result;
use crate::geometry::Points;
use crate::kernel::{Errors, Kernel, Scratch, TILE, Tile};
use crate::numerics::job::Job;
use crate::numerics::linalg::{add_product, product};
use crate::numerics::simd::dot;
use crate::solver::{Curvature, Derivatives, Residuals};

/// What every batch needs of the whole system.
struct SharedSolution<'a> {
    system: &'a LowRankSystem<'a>,
    /// `K_a` for each parameter that moves it.
    knot_slopes: Vec<Option<Mat<f64>>>,
    /// `B A`, which is the mean of the knots given the residuals.
    mean: Mat<f64>,
    /// `H α` for the columns `α` of `A` by which `Σ_a` is multiplied.
    weighted: Mat<f64>,
    replicates: f64,
}

/// The sums over some batches. Products have a column for each parameter, for each `α` in turn.
struct BatchSums {
    /// `tr(G Σ_a)`.
    traces: Col<f64>,
    /// `E_a α`.
    at_knots: Mat<f64>,
    /// Each batch's rows of `Σ_a α`, which still lack `Hᵀ E_a α`.
    products: Vec<Mat<f64>>,
}

pub(super) fn differentiate(
    system: &LowRankSystem<'_>,
    residuals: &Residuals,
    job: Job<'_>,
) -> Result<Derivatives> {
    let (solver, averaged) = (system.solver, residuals.averaged());
    let (parameters, rank) = (solver.kernel.parameters(), solver.rank());
    let largest = system.batches.iter().map(|batch| batch.rows.len()).max().unwrap_or(0);
    job.require(8 * parameters * (rank * rank + job.threads() * largest * (rank + largest)))?;
    let KnotRegression { mean, misfits } = system.regress(&residuals.columns, job)?;
    let solved = system.unwhiten(misfits, job)?;
    let mut weighted = mean.subcols(0, averaged).to_owned();
    solver.root().transpose().solve(weighted.as_mut(), job)?;
    let mut knot_slopes = slopes(&solver.kernel, [solver.knots; 2], Errors::Excluded, job)?;
    for matrix in knot_slopes.iter_mut().flatten() {
        (0..rank).for_each(|k| matrix[(k, k)] *= 1.0 + KNOT_LIFT);
    }
    let replicates = residuals.replicates as f64;
    let sweep = SharedSolution { system, knot_slopes, mean, weighted, replicates };

    let none = || BatchSums {
        traces: Col::zeros(parameters),
        at_knots: Mat::zeros(rank, averaged * parameters),
        products: Vec::new(),
    };
    let batches = Vec::from_iter(system.batches.iter().zip(&solved));
    let parts = job.map(shares(&batches), |share, job| {
        let mut sums = none();
        share.iter().try_for_each(|(batch, solved)| sweep.add(batch, solved, &mut sums, job))?;
        Ok(sums)
    })?;
    let mut total = none();
    for part in parts {
        total.traces += part.traces;
        total.at_knots += part.at_knots;
        total.products.extend(part.products);
    }
    solver.root().solve(total.at_knots.as_mut(), job)?;
    job.for_each(system.batches.iter().zip(&mut total.products), |(batch, rows), job| {
        let whitened = product(batch.whitened_loadings.transpose(), total.at_knots.as_ref(), job)?;
        add_product(rows.as_mut(), batch.root.as_ref(), whitened.as_ref(), 1.0, job)
    })?;
    Ok(Derivatives {
        gradient: total.traces * (-0.5 * replicates),
        curvature: Curvature::Average(system.join(&total.products, averaged * parameters)),
    })
}

impl SharedSolution<'_> {
    /// Returns a batch's block of `G` within its sites, and its columns of `H` times the rest of `G`.
    fn contractors(
        &self,
        batch: &SiteBatch,
        solved: &Mat<f64>,
        loadings: &Mat<f64>,
        job: Job<'_>,
    ) -> Result<[Mat<f64>; 2]> {
        let (system, scale) = (self.system, -self.replicates.recip());
        let (mut within, mut between) = (batch.precision(job)?, system.downdate(batch, job)?);
        add_product(within.as_mut(), between.transpose(), between.as_ref(), -1.0, job)?;
        add_product(within.as_mut(), solved.as_ref(), solved.transpose(), scale, job)?;
        let within = within_sites(within, [&batch.points; 2]);
        // `B Σ⁻¹` equals `M⁻¹ B D⁻¹`, which needs no other batch.
        system.posterior().transpose().solve(between.as_mut(), job)?;
        add_product(between.as_mut(), self.mean.as_ref(), solved.transpose(), scale, job)?;
        add_product(between.as_mut(), loadings.as_ref(), within.as_ref(), -1.0, job)?;
        system.solver.root().transpose().solve(between.as_mut(), job)?;
        Ok([within, between])
    }

    /// Adds a batch, whose rows of `A` are `solved`.
    fn add(
        &self,
        batch: &SiteBatch,
        solved: &Mat<f64>,
        sums: &mut BatchSums,
        job: Job<'_>,
    ) -> Result<()> {
        let (solver, points) = (self.system.solver, &batch.points);
        let mut weights = batch.loadings(job)?;
        let [within, between] = self.contractors(batch, solved, &weights, job)?;
        solver.root().transpose().solve(weights.as_mut(), job)?;
        let own_slopes = slopes(&solver.kernel, [points; 2], Errors::Shared, job)?;
        let cross_slopes = slopes(&solver.kernel, [solver.knots, points], Errors::Excluded, job)?;

        let (parameters, vectors) = (own_slopes.len(), solved.subcols(0, self.weighted.ncols()));
        let mut products = Mat::zeros(points.len(), vectors.ncols() * parameters);
        for (a, (own, cross)) in own_slopes.into_iter().zip(cross_slopes).enumerate() {
            let mut own = own.unwrap_or_else(|| Mat::zeros(points.len(), points.len()));
            let mut cross = cross.unwrap_or_else(|| Mat::zeros(solver.rank(), points.len()));
            if let Some(slope) = &self.knot_slopes[a] {
                add_product(cross.as_mut(), slope.as_ref(), weights.as_ref(), -0.5, job)?;
            }
            sums.traces[a] += inner(&own, &within) + 2.0 * inner(&cross, &between);
            if vectors.ncols() == 0 {
                continue;
            }
            let half = product(cross.transpose(), weights.as_ref(), job)?;
            own -= &half + half.transpose();
            let mut rows = product(within_sites(own, [points; 2]).as_ref(), vectors, job)?;
            add_product(rows.as_mut(), cross.transpose(), self.weighted.as_ref(), 1.0, job)?;
            let at_knots = product(cross.as_ref(), vectors, job)?;
            for k in 0..vectors.ncols() {
                products.col_mut(k * parameters + a).copy_from(rows.col(k));
                let mut sum = sums.at_knots.col_mut(k * parameters + a);
                sum += at_knots.col(k);
            }
        }
        sums.products.push(products);
        Ok(())
    }
}

/// The sum of the products of two matrices' entries.
fn inner(left: &Mat<f64>, right: &Mat<f64>) -> f64 {
    (0..left.ncols()).map(|k| dot(left.col_as_slice(k), right.col_as_slice(k))).sum()
}

/// Returns the derivative of `cov(rows, cols)` by each parameter that moves it.
fn slopes(
    kernel: &Kernel,
    [rows, cols]: [&Points; 2],
    errors: Errors,
    job: Job<'_>,
) -> Result<Vec<Option<Mat<f64>>>> {
    let mut matrices = vec![None; kernel.parameters()];
    let (mut scratch, mut values) = (Scratch::default(), Vec::new());
    for col_group in &cols.groups(TILE) {
        job.check()?;
        for row_group in &rows.groups(4 * TILE) {
            // The kernel has derivatives only for the blocks on and below the diagonal.
            let is_upper = row_group.variable < col_group.variable;
            let pairs =
                Tile(if is_upper { [col_group, row_group] } else { [row_group, col_group] });
            let [height, width] = pairs.0.map(|group| group.len);
            values.resize(height * width, 0.0);
            kernel.covariances(&pairs, errors, true, &mut scratch, &mut values);
            kernel.kept_derivatives(&pairs, &mut scratch, |derivative| {
                let tile = MatRef::from_column_major_slice(derivative.values, height, width);
                let tile = if is_upper { tile.transpose() } else { tile };
                for &(parameter, rate) in derivative.parameters {
                    let zeros = || Mat::zeros(rows.len(), cols.len());
                    let matrix: &mut Mat<f64> = matrices[parameter].get_or_insert_with(zeros);
                    let (top, left, scale) =
                        (row_group.start, col_group.start, rate * derivative.factor);
                    let sums = matrix.submatrix_mut(top, left, tile.nrows(), tile.ncols());
                    zip!(sums, tile).for_each(|unzip!(sum, x)| *sum += scale * *x);
                }
            });
        }
    }
    Ok(matrices)
}
