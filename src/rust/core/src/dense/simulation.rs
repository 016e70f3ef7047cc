//! Exact Gaussian draws, free or given data.

use faer::{Col, Mat, MatMut};

use super::Regression;
use super::kriging::Conditional;
use crate::Result;
use crate::data::{Dataset, Targets, positions_by_label};
use crate::geometry::{Points, Sites};
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{
    Square, Triangle, Workspace, add_gram, add_product, cholesky, pivoted_cholesky,
};
use crate::simulation::{Distinct, Draws, Evidence, Kriging, Noise, Places, Purpose, Sampler, column_pairs};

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

/// The signal at the targets and the data together, for another solver to condition.
pub struct Factored<'a> {
    /// Its positions count the rows of the factor.
    distinct: Distinct,
    factor: Square<'a>,
    targets: usize,
}

impl<'a> Factored<'a> {
    pub fn new(kernel: &Kernel, places: Places<'_>, workspace: &'a Workspace, job: Job<'_>) -> Result<Self> {
        let mut distinct = Distinct::of(places);
        let law = free_law(distinct.points.clone());
        let (factor, order) = root(kernel, &law, Errors::Excluded, workspace, job)?;
        let mut rows = vec![0; order.len()];
        order.into_iter().zip(0..).for_each(|(point, row)| rows[point] = row);
        distinct.positions.iter_mut().for_each(|point| *point = rows[*point as usize]);
        Ok(Self { distinct, factor, targets: places.chosen.len() })
    }
}

impl Sampler for Factored<'_> {
    fn draw(&self, noise: Noise, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()> {
        let out = column_pairs(out);
        let mut field = noise.to(Purpose::Factor).matrix(self.distinct.points.len(), 0..out.len());
        Triangle::lower(self.factor.view()).multiply(field.as_mut(), job)?;
        for (draw, out) in out.into_iter().enumerate() {
            self.distinct.spread(|row| field[(row, draw)], out);
            job.advance(self.targets);
        }
        Ok(())
    }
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

    fn prepare(&self, pattern: usize, mut values: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        self.with_factor(pattern, job, |factor| {
            let lower = Triangle::lower(factor.view());
            lower.solve(values.as_mut(), job)?;
            lower.transpose().solve(values.as_mut(), job)
        })?;
        Ok(values)
    }

    fn add_predictions(
        &self,
        evidence: &Evidence<'_>,
        sites: &Sites,
        chosen: &[usize],
        out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let data = &self.dataset.patterns[evidence.pattern].points;
        let points = Points::all_variables(sites, chosen, self.dataset.variables);
        let mut link = Mat::zeros(data.len(), points.len());
        self.kernel.fill_matrix([data, &points], Part::All, Errors::Excluded, link.as_mut(), job)?;
        add_product(out, link.transpose(), evidence.prepared.as_ref(), 1.0, job)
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
