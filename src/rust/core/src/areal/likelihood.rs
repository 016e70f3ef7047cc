//! The log-likelihood with the trend profiled out, its gradient and its average information.
//!
//! Given the data, the gradient is the expected one of the signal's density:
//! `(∂ log |Q| − E xᵀ ∂Q x) / 2`. That needs covariances between neighbours only.

use std::f64::consts::TAU;

use faer::Mat;

use super::Field;
use super::field::parts;
use super::regression::Regression;
use super::system::System;
use crate::Result;
use crate::data::Dataset;
use crate::inference::{Evaluation, Likelihood, Method, Order, STEERING_REPLICATES};
use crate::job::Job;
use crate::linalg::log_determinant;
use crate::model::Lowered;
use crate::simd::dot;

/// The derivatives of a [`Field`] by one parameter.
struct Direction {
    forms: Vec<[f64; 2]>,
    nugget: Vec<f64>,
    log_determinant: f64,
}

/// `directions` holds the field's model again for each parameter, with slopes along it.
pub fn likelihood(
    dataset: &Dataset,
    (field, directions): (&Field<'_>, &[Lowered]),
    (method, degrees): (Method, Option<f64>),
    order: Order,
    job: Job<'_>,
) -> Result<Evaluation> {
    let regression = Regression::new(dataset, field, degrees, job)?;
    let mut total =
        Likelihood { value: value(&regression, method), ..Likelihood::zero(directions.len()) };
    if order > Order::Value && !directions.is_empty() {
        let by_dependence = field.by_dependence(job)?;
        let directions = directions.iter().map(|along| Direction::new(along, &by_dependence));
        let directions = directions.collect::<Result<Vec<_>>>()?;
        let mut explained = Mat::zeros(regression.root.nrows(), directions.len());
        for index in 0..dataset.patterns.len() {
            regression.with_system(index, job, |system| {
                let part = Part { regression: &regression, index, system, directions: &directions };
                part.add_gradient(method, &mut total, job)?;
                match order {
                    Order::Information => part.add_information(&mut total, &mut explained, job),
                    _ => Ok(()),
                }
            })?;
        }
        total.information -= explained.transpose() * &explained * 0.5;
    }
    let Regression { coefficients, root, tails, .. } = regression;
    let coefficient_covariance = &root * root.transpose();
    Ok(Evaluation { likelihood: total, coefficients, coefficient_covariance, tails })
}

fn value(regression: &Regression<'_>, method: Method) -> f64 {
    let (mut log_determinants, mut misfit) = (0.0, 0.0);
    for pattern in &regression.patterns {
        let [residuals, _, weighted] = &pattern.columns;
        log_determinants += residuals.replicates as f64 * pattern.log_determinant;
        misfit += (0..residuals.replicates)
            .map(|k| dot(residuals.matrix.col_as_slice(k), weighted.matrix.col_as_slice(k)))
            .sum::<f64>();
    }
    if method == Method::Restricted {
        let root = regression.root.as_ref();
        log_determinants -= root.nrows() as f64 * TAU.ln() + log_determinant(root);
    }
    let rest = match &regression.tails {
        None => -0.5 * (regression.dataset.count() as f64 * TAU.ln() + misfit),
        Some(tails) => tails.log_densities().map(|density| density.value).sum(),
    };
    rest - 0.5 * log_determinants
}

impl Direction {
    fn new(model: &Lowered, by_dependence: &[f64]) -> Result<Self> {
        let (signal, nugget) = parts(model)?;
        let through = signal.dependence.iter().zip(by_dependence).map(|(x, rate)| x.slope * rate);
        Ok(Self {
            forms: signal.forms().iter().map(|pair| pair.map(|x| x.slope)).collect(),
            nugget: nugget.iter().map(|x| x.slope).collect(),
            log_determinant: signal.log_scale().slope + through.sum::<f64>(),
        })
    }
}

/// One pattern's share of the derivatives.
struct Part<'a> {
    regression: &'a Regression<'a>,
    index: usize,
    system: &'a System<'a>,
    directions: &'a [Direction],
}

impl Part<'_> {
    fn add_gradient(&self, method: Method, total: &mut Likelihood, job: Job<'_>) -> Result<()> {
        let (field, [_, smoothed, weighted]) =
            (self.regression.field, &self.regression.patterns[self.index].columns);
        let (p, n, replicates) = (field.variables, field.graph().areas(), smoothed.replicates);
        // For REML the standardised designs count as further residuals.
        let used = if method == Method::Restricted { smoothed.matrix.ncols() } else { replicates };
        let uses = |k: usize| {
            if k >= replicates && smoothed.shares_design() { replicates as f64 } else { 1.0 }
        };
        let product = |x: &Mat<f64>, a: usize, b: usize| {
            (0..used).map(|k| uses(k) * x[(a, k)] * x[(b, k)]).sum::<f64>()
        };

        let posterior = self.system.posterior(job)?;
        // `E x_iᵀ D x_j` and `E x_iᵀ W x_j`, doubled below the diagonal.
        let mut moments = vec![[0.0; 2]; p * p];
        for ([i, j], [a, b], [d, w]) in field.graph().triangle(p) {
            let (row, col) = (i * n + a, j * n + b);
            let expected = replicates as f64 * posterior.covariance(row, col)
                + product(&smoothed.matrix, row, col);
            let (sums, expected) =
                (&mut moments[i * p + j], if row == col { expected } else { 2.0 * expected });
            *sums = [sums[0] + d * expected, sums[1] + w * expected];
        }
        job.check()?;
        let mut by_nugget = vec![0.0; p];
        for (point, &cell) in self.system.cells.iter().enumerate() {
            by_nugget[cell / n] += product(&weighted.matrix, point, point)
                - replicates as f64 * posterior.precision(cell, cell);
        }
        for (slope, along) in total.gradient.iter_mut().zip(self.directions) {
            let quadratic = dot(along.forms.as_flattened(), moments.as_flattened());
            *slope += 0.5
                * (replicates as f64 * along.log_determinant - quadratic
                    + dot(&along.nugget, &by_nugget));
        }
        Ok(())
    }

    /// With `x` the smoothed residuals, `Σ_a α` is `−Q⁻¹ Q_a x` at the points, plus the nugget's part.
    fn add_information(
        &self,
        total: &mut Likelihood,
        explained: &mut Mat<f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let Self { regression, index, system, directions } = *self;
        let (field, [_, smoothed, weighted]) =
            (regression.field, &regression.patterns[index].columns);
        let steering = smoothed.replicates.min(STEERING_REPLICATES);
        for replicate in 0..steering {
            let spread = field.spread(smoothed.matrix.col_as_slice(replicate));
            let mut pushes = Mat::zeros(field.cells(), directions.len());
            for (k, along) in directions.iter().enumerate() {
                field.combine(&along.forms, &spread, pushes.col_as_slice_mut(k));
            }
            let (moves, alpha) =
                (field.solve(pushes.as_ref(), job)?, weighted.values().col(replicate));
            let products = Mat::from_fn(system.cells.len(), directions.len(), |point, k| {
                let cell = system.cells[point];
                directions[k].nugget[cell / field.graph().areas()] * alpha[point] - moves[(cell, k)]
            });
            let mut information =
                products.transpose() * system.weigh(&system.smooth(&products, job)?, job)?;
            let mut absorbed = weighted.design(replicate).transpose() * &products;
            if let Some(tails) = &regression.tails {
                let number = regression.dataset.patterns[index].replicates[replicate];
                tails.discount(
                    number,
                    products.transpose() * alpha,
                    &mut information,
                    &mut absorbed,
                );
            }
            let share = 0.25 * smoothed.replicates as f64 / steering as f64;
            total.information += (&information + information.transpose()) * share;
            *explained += absorbed;
        }
        Ok(())
    }
}
