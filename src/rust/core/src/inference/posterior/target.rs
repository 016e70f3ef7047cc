//! The target is the posterior density of the normal scores, which every sampler evaluates here.

use std::f64::consts::TAU;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::{Col, Mat};

use super::Priors;
use crate::inference::objective::Objective;
use crate::numerics::job::Job;
use crate::solver::Order;
use crate::{Error, Result};

/// A point holds what one evaluation of the likelihood gives.
#[derive(Debug, Clone)]
pub struct Point {
    pub scores: Col<f64>,
    /// The values of the free parameters.
    pub values: Vec<f64>,
    pub restricted_likelihood: f64,
    /// The log posterior density of the scores, apart from a constant.
    pub log_density: f64,
    /// The gradient of that, if it was asked for.
    pub gradient: Col<f64>,
    /// An approximation to minus its Hessian, if that was asked for. It is positive definite.
    pub information: Mat<f64>,
    /// The mean of the trend's coefficients given the parameters. The next field is their
    /// covariance matrix.
    pub coefficients: Col<f64>,
    pub coefficient_covariance: Mat<f64>,
}

/// A target is a likelihood together with the priors of its parameters.
pub struct Target<'a> {
    pub objective: &'a Objective,
    pub priors: &'a Priors<'a>,
    evaluations: AtomicUsize,
    failures: AtomicUsize,
    /// The number of evaluations that have been announced to the job's progress.
    announced: AtomicUsize,
}

impl<'a> Target<'a> {
    pub fn new(objective: &'a Objective, priors: &'a Priors<'a>) -> Self {
        let [evaluations, failures, announced] = [0; 3].map(AtomicUsize::new);
        Self { objective, priors, evaluations, failures, announced }
    }

    /// The numbers of evaluations and of failed ones.
    pub fn counts(&self) -> (usize, usize) {
        (self.evaluations.load(Relaxed), self.failures.load(Relaxed))
    }

    /// Tells the job's progress that at least this many evaluations are still to come.
    pub fn expect(&self, evaluations: usize, job: Job<'_>) {
        let total = self.counts().0 + evaluations;
        job.announce(total.saturating_sub(self.announced.fetch_max(total, Relaxed)));
    }

    /// Evaluates the density, or returns `None` where it is zero or cannot be computed.
    pub fn at(&self, scores: Col<f64>, order: Order, job: Job<'_>) -> Result<Option<Point>> {
        job.check()?;
        let model = match self.priors.lower(&Vec::from_iter(scores.iter().copied()), order) {
            Err(Error::Invalid(_)) => return Ok(None),
            model => model?,
        };
        self.evaluations.fetch_add(1, Relaxed);
        job.advance(1);
        let evaluation = match self.objective.evaluate(&model, order, job.limited(1)) {
            Err(Error::Invalid(_) | Error::Singular { .. } | Error::Collinear) => None,
            Err(Error::Overfull { .. }) => None,
            evaluation => Some(evaluation?),
        };
        let Some(evaluation) = evaluation.filter(|evaluation| {
            let likelihood = &evaluation.likelihood;
            (likelihood.value + likelihood.gradient.sum() + likelihood.information.sum())
                .is_finite()
        }) else {
            self.failures.fetch_add(1, Relaxed);
            return Ok(None);
        };
        let mut likelihood = evaluation.likelihood;
        if order > Order::Value {
            likelihood.gradient -= &scores;
        }
        likelihood
            .information
            .diagonal_mut()
            .column_vector_mut()
            .iter_mut()
            .for_each(|x| *x += 1.0);
        let log_prior = -0.5 * (scores.squared_norm_l2() + scores.nrows() as f64 * TAU.ln());
        Ok(Some(Point {
            scores,
            values: self.priors.free_values(&model),
            restricted_likelihood: likelihood.value,
            log_density: likelihood.value + log_prior,
            gradient: likelihood.gradient,
            information: likelihood.information,
            coefficients: evaluation.coefficients,
            coefficient_covariance: evaluation.coefficient_covariance,
        }))
    }

    /// Evaluates the density at several points, side by side.
    pub fn at_each(&self, scores: Vec<Col<f64>>, job: Job<'_>) -> Result<Vec<Option<Point>>> {
        side_by_side(scores, job, |scores, job| self.at(scores, Order::Value, job))
    }
}

/// Runs tasks that cannot use more than one thread each, however few they are.
pub fn side_by_side<'a, T: Send, R: Send>(
    tasks: Vec<T>,
    job: Job<'a>,
    work: impl Fn(T, Job<'a>) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    job.limited(tasks.len()).map(tasks, work)
}
