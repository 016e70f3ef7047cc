//! Exact Gaussian draws, free or given data.

use faer::{Col, Mat};

use super::Regression;
use super::factor::Factor;
use super::kriging::Conditional;
use crate::Result;
use crate::data::{Dataset, Targets, positions_by_label};
use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{
    Square, Triangle, Workspace, add_gram, add_product, cholesky, pivoted_cholesky,
};
use crate::simulation::{Draws, Interpolant, Kriging};

/// Draws made at a time.
const BATCH: usize = 256;

/// Draws from the model with mean zero. Replicates are independent.
pub fn simulate(
    kernel: &Kernel,
    targets: &Targets,
    mut draws: Draws<'_>,
    job: Job<'_>,
) -> Result<()> {
    let workspace = Workspace::default();
    for (replicate, chosen) in positions_by_label(&targets.replicate).iter().enumerate() {
        let points = Points::all_variables(&targets.sites, chosen, kernel.variables());
        draws.sample(kernel, &free_law(points), (replicate, chosen), &workspace, job)?;
    }
    Ok(())
}

/// Draws with the mean and covariance of co-kriging, the error of the trend included.
pub fn simulate_conditionally(
    regression: &Regression<'_>,
    targets: &Targets,
    mut draws: Draws<'_>,
    job: Job<'_>,
) -> Result<()> {
    regression.each_replicate(targets, job, |replicate, chosen, evidence| {
        let law = regression.condition(targets, chosen, evidence, job)?;
        draws.sample(regression.kernel, &law, (replicate, chosen), regression.workspace, job)
    })
}

fn free_law(points: Points) -> Conditional {
    let (nothing, mean) = (Mat::zeros(0, points.len()), Col::zeros(points.len()));
    Conditional { points, mean, explained: nothing.clone(), trend_error: nothing }
}

/// A lower triangular root of the signal's covariance matrix, and the order of its rows.
pub fn signal_root<'a>(
    kernel: &Kernel,
    points: Points,
    workspace: &'a Workspace,
    job: Job<'_>,
) -> Result<(Square<'a>, Vec<usize>)> {
    root(kernel, &free_law(points), Errors::Excluded, workspace, job)
}

impl Kriging for Regression<'_> {
    fn dataset(&self) -> &Dataset {
        self.dataset
    }

    fn kernel(&self) -> &Kernel {
        self.kernel
    }

    fn trend(&self) -> Result<(Col<f64>, Mat<f64>)> {
        let trend = &self.dataset.trend;
        let (mut estimate, mut root) = (&self.coefficients - &trend.offset, self.root.clone());
        trend.basis.solve_upper_triangular_in_place(estimate.as_mat_mut());
        trend.basis.solve_upper_triangular_in_place(root.as_mut());
        Ok((estimate, root))
    }

    fn prepare<'a>(
        &'a self,
        pattern: usize,
        _: &'a [usize],
        mut values: Mat<f64>,
        job: Job<'_>,
    ) -> Result<Interpolant<'a>> {
        let plan = self.with_factor(pattern, job, |factor| {
            factor.solve(values.as_mut(), job)?;
            factor.solve_transposed(values.as_mut(), job)?;
            Ok(if let Factor::Sparse(factor) = factor { Some(factor.plan()) } else { None })
        })?;
        let data = &self.dataset.patterns[pattern].points;
        Ok(Box::new(move |sites, chosen, out, job| {
            let points = Points::all_variables(sites, chosen, self.dataset.variables);
            let add = |data: &Points, weights: &Mat<f64>| {
                let mut link = Mat::zeros(data.len(), points.len());
                self.kernel.fill_matrix(
                    [data, &points],
                    Part::All,
                    Errors::Excluded,
                    link.as_mut(),
                    job,
                )?;
                add_product(out, link.transpose(), weights.as_ref(), 1.0, job)
            };
            let Some(plan) = &plan else { return add(data, &values) };
            let near = plan.near(chosen.iter().map(|&site| sites.locations[site]), job)?;
            if near.is_empty() {
                return Ok(());
            }
            add(
                &data.select(&near),
                &Mat::from_fn(near.len(), values.ncols(), |i, j| values[(near[i], j)]),
            )
        }))
    }
}

impl Draws<'_> {
    fn sample(
        &mut self,
        kernel: &Kernel,
        law: &Conditional,
        (replicate, chosen): (usize, &[usize]),
        workspace: &Workspace,
        job: Job<'_>,
    ) -> Result<()> {
        let (factor, order) = root(kernel, law, self.errors, workspace, job)?;
        let (n, total) = (order.len(), self.out.dim().2);
        for first in (0..total).step_by(BATCH) {
            let count = BATCH.min(total - first);
            let mut field = self.noise.of_replicate(replicate).matrix(n, first..first + count);
            Triangle::lower(factor.view()).multiply(field.as_mut(), job)?;
            // Replicates share one trend, and so its error.
            let shared = self.noise.matrix(law.trend_error.nrows(), first..first + count);
            let mut trend = Mat::from_fn(n, count, |k, _| law.mean[k]);
            add_product(trend.as_mut(), law.trend_error.transpose(), shared.as_ref(), 1.0, job)?;
            for draw in 0..count {
                for (row, &k) in order.iter().enumerate() {
                    let place = (chosen[k % chosen.len()], k / chosen.len(), first + draw);
                    self.out[place] = trend[(k, draw)] + field[(row, draw)];
                }
            }
        }
        Ok(())
    }
}

/// A lower triangular root of the law's covariance (without the trend's part), and the order of
/// its rows. Smooth models and targets on data sites make it singular; then it is pivoted.
fn root<'a>(
    kernel: &Kernel,
    law: &Conditional,
    errors: Errors,
    workspace: &'a Workspace,
    job: Job<'_>,
) -> Result<(Square<'a>, Vec<usize>)> {
    let n = law.points.len();
    let mut matrix = workspace.square(n)?;
    let fill = |matrix: &mut Square<'_>| -> Result<Vec<f64>> {
        kernel.fill_matrix([&law.points; 2], Part::Lower, errors, matrix.view_mut(), job)?;
        let prior = (0..n).map(|k| matrix.view()[(k, k)]).collect();
        add_gram(matrix.view_mut(), law.explained.transpose(), -1.0, job)?;
        Ok(prior)
    };
    let prior = fill(&mut matrix)?;
    // A tiny pivot magnifies the rounding error of the subtraction above.
    let is_sound =
        |factor: &Square<'_>| (0..n).all(|k| factor.view()[(k, k)].powi(2) > 1e-10 * prior[k]);
    if cholesky(matrix.view_mut(), job)?.is_none() && is_sound(&matrix) {
        return Ok((matrix, (0..n).collect()));
    }
    fill(&mut matrix)?;
    let order = pivoted_cholesky(matrix.view_mut(), &prior, job)?;
    Ok((matrix, order))
}
