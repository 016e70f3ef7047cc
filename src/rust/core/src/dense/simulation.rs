//! Exact Gaussian draws, free or given data.

use faer::{Col, Mat};

use super::Regression;
use super::kriging::Conditional;
use crate::Result;
use crate::data::{Targets, positions_by_label};
use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{
    Square, Triangle, Workspace, add_gram, add_product, cholesky, pivoted_cholesky,
};
use crate::simulation::Draws;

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
        let nothing = Mat::zeros(0, points.len());
        let mean = Col::zeros(points.len());
        let law = Conditional { points, mean, explained: nothing.clone(), trend_error: nothing };
        draws.sample(kernel, &law, (replicate, chosen), &workspace, job)?;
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
