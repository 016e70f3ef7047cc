//! The full and the restricted log-likelihood, with the trend profiled out, are assembled here for
//! every solver and every response law.
//!
//! Both have the derivatives of a Gaussian log density at fixed residuals. A law scales the
//! residuals of each replicate by the root of its weight, and REML counts the columns of the
//! standardised design as further residuals.

use std::f64::consts::TAU;

use faer::{Col, Mat};

use super::gls::{CrossProducts, Gls};
use super::regression::{Regression, each_pattern};
use crate::Result;
use crate::data::{Columns, Dataset};
use crate::numerics::job::Job;
use crate::numerics::linalg::{add_product, log_determinant};
use crate::numerics::tape::Tape;
use crate::response::{Gaussian, LogDensity};
use crate::solver::vecchia::VecchiaSums;
use crate::solver::{Curvature, Derivatives, GaussianSystem, Order, Residuals};

/// The most numbers that are whitened at a time for the average information.
const WHITENED_ENTRIES: usize = 1 << 22;

/// The estimation says which likelihood is maximised.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Estimation {
    /// The likelihood of the data (ML).
    Full,
    /// The likelihood of the contrasts that do not depend on the trend (REML).
    Restricted,
}

/// This holds a log-likelihood, or a criterion that takes its place, with its derivatives.
#[derive(Debug, Clone)]
pub struct Likelihood {
    pub value: f64,
    pub gradient: Col<f64>,
    /// The expected information, or the average information of Gilmour, Thompson and Cullis (1995).
    /// It is empty unless [`Order::Information`] was asked for.
    pub information: Mat<f64>,
}

impl Likelihood {
    pub fn zero(parameters: usize, order: Order) -> Self {
        let side = if order == Order::Information { parameters } else { 0 };
        Self { value: 0.0, gradient: Col::zeros(parameters), information: Mat::zeros(side, side) }
    }

    /// Adds `weight` times another.
    pub fn add(&mut self, other: &Self, weight: f64) {
        self.value += weight * other.value;
        self.gradient += &other.gradient * weight;
        self.information += &other.information * weight;
    }
}

/// An evaluation is a criterion at one value of the parameters, with the trend that was profiled
/// out of it, if any.
pub struct Evaluation {
    pub likelihood: Likelihood,
    pub coefficients: Col<f64>,
    pub coefficient_covariance: Mat<f64>,
    /// The weight of each replicate up to the last one with data, if the law weighs them.
    pub weights: Option<Vec<f64>>,
    /// Each replicate's part of the gradient, as a row, if the criterion's errors are found from
    /// those.
    pub replicate_scores: Mat<f64>,
}

impl From<Likelihood> for Evaluation {
    fn from(likelihood: Likelihood) -> Self {
        let (coefficients, coefficient_covariance) = (Col::zeros(0), Mat::zeros(0, 0));
        Self {
            likelihood,
            coefficients,
            coefficient_covariance,
            weights: None,
            replicate_scores: Mat::new(),
        }
    }
}

/// Which likelihood to evaluate, and which of its derivatives by the parameters of a tape.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub estimation: Estimation,
    pub order: Order,
    pub tape: &'a Tape,
}

/// The derivatives that come from one Gaussian system.
struct Contribution {
    likelihood: Likelihood,
    /// Some information goes into estimating the trend or the weights. If `A` is the sum of these
    /// matrices over all systems, the information falls by `Aᵀ A / 2`.
    absorbed: Mat<f64>,
}

impl Request<'_> {
    /// Evaluates the likelihood from the Gaussian system of each pattern.
    pub fn of_systems<S: GaussianSystem + ?Sized>(
        self,
        regression: &Regression<'_, S>,
        job: Job<'_>,
    ) -> Result<Evaluation> {
        let Regression { dataset, gls, log_determinant, .. } = regression;
        let differentiate = |index, job: Job<'_>| self.differentiate(regression, index, job);
        let parts = if self.tape.parameters() > 0 {
            each_pattern(dataset, job, differentiate)?
        } else {
            Vec::new()
        };
        self.assemble(dataset, gls, *log_determinant, parts, job)
    }

    /// Evaluates a Gaussian likelihood from the sums of a single pass of Vecchia's approximation.
    pub fn of_sums(self, dataset: &Dataset, sums: VecchiaSums, job: Job<'_>) -> Result<Evaluation> {
        let products = CrossProducts::pooled(dataset.count(), sums.cross_products());
        let (gls, log_determinant) =
            (Gls::new(&products, dataset.width(), &Gaussian)?, sums.log_determinant());
        let combinations =
            Columns { matrix: gls.standardiser(), replicates: 1, width: dataset.width() };
        let Derivatives { gradient, curvature } = sums.derivatives(&self.residuals(combinations));
        let part = self.expected(gradient, &curvature, &gls);
        self.assemble(dataset, &gls, log_determinant, vec![part], job)
    }

    /// Picks the standardised columns that count as residuals. A design that all replicates share
    /// stands for a copy in each of them.
    fn residuals(self, mut columns: Columns) -> Mat<f64> {
        let copies = if columns.shares_design() { columns.replicates as f64 } else { 1.0 };
        if self.estimation == Estimation::Full {
            columns.matrix.truncate(columns.matrix.nrows(), columns.replicates);
        }
        let mut designs = columns.matrix.get_mut(.., columns.replicates..);
        designs *= copies.sqrt();
        columns.matrix
    }

    fn differentiate<S: GaussianSystem + ?Sized>(
        self,
        regression: &Regression<'_, S>,
        index: usize,
        job: Job<'_>,
    ) -> Result<Contribution> {
        let (gls, pattern) = (&regression.gls, &regression.dataset.patterns[index]);
        let (system, replicates) = (regression.system(index, job)?, pattern.replicates.len());
        let mut columns = self.residuals(gls.standardise(pattern.columns.clone()));
        for (mut residual, &replicate) in columns.col_iter_mut().zip(&pattern.replicates) {
            residual *= gls.weight(replicate).sqrt();
        }
        let residuals = Residuals { columns, replicates, order: self.order };
        let (averaged, parameters) = (residuals.averaged(), self.tape.parameters());
        let Derivatives { gradient, curvature } = system.differentiate(residuals, job)?;
        let Curvature::Average(products) = curvature else {
            return Ok(self.expected(gradient, &curvature, gls));
        };

        // The average information is `vᵀ Σ⁻¹ v / 2` for the products `v`, less the parts of `v`
        // that a change of the trend or of a replicate's weight would explain.
        let whitened = gls.standardise(regression.whitened[index].clone());
        let mut likelihood = Likelihood { gradient, ..Likelihood::zero(parameters, self.order) };
        let mut absorbed = Mat::zeros(whitened.width, likelihood.information.ncols());
        let share = 0.5 * replicates as f64 / averaged as f64;
        let at_once = WHITENED_ENTRIES.div_ceil(whitened.matrix.nrows() * parameters);
        for batch in Vec::from_iter(0..averaged).chunks(at_once) {
            let products = products.subcols(batch[0] * parameters, batch.len() * parameters);
            let products = system.whiten(products.to_owned(), job)?;
            for (position, &k) in batch.iter().enumerate() {
                let (v, misfit) = (
                    products.subcols(position * parameters, parameters),
                    gls.misfit(pattern.replicates[k]),
                );
                let (weight, information) = (gls.law.weight(misfit), &mut likelihood.information);
                let along_scale = v.transpose() * whitened.values().subcols(k, 1);
                let loss = -0.5 * share * weight * gls.law.weight_dispersion(misfit);
                add_product(information.as_mut(), v.transpose(), v, share, job)?;
                add_product(
                    information.as_mut(),
                    along_scale.as_ref(),
                    along_scale.transpose(),
                    loss,
                    job,
                )?;
                add_product(
                    absorbed.as_mut(),
                    whitened.design(k).transpose(),
                    v,
                    weight.sqrt(),
                    job,
                )?;
            }
        }
        Ok(Contribution { likelihood, absorbed })
    }

    /// Takes the Gaussian expected information, if that is what a solver gave, and corrects it for
    /// the law (Lange, Little and Taylor 1989). Each replicate is taken to have a share of it in
    /// proportion to its number of values.
    fn expected(self, gradient: Col<f64>, curvature: &Curvature, gls: &Gls<'_>) -> Contribution {
        let mut likelihood =
            Likelihood { gradient, ..Likelihood::zero(self.tape.parameters(), self.order) };
        let mut absorbed = Mat::zeros(0, 0);
        if let (Curvature::Expected { information, log_determinant }, Order::Information) =
            (curvature, self.order)
        {
            let total: f64 = gls.misfits.values().map(|misfit| misfit.count).sum();
            let (mut kept, mut lost) = (0.0, 0.0);
            for &misfit in gls.misfits.values() {
                let (share, dispersion) = (misfit.count / total, gls.law.weight_dispersion(misfit));
                kept += share / (1.0 + dispersion);
                lost += 0.5 * share * share * dispersion / (1.0 + dispersion);
            }
            likelihood.information = information * kept;
            absorbed = log_determinant.as_mat().transpose() * lost.sqrt();
        }
        Contribution { likelihood, absorbed }
    }

    /// Adds up the value, the derivatives from each system and those of the law's own parameters.
    fn assemble(
        self,
        dataset: &Dataset,
        gls: &Gls<'_>,
        log_determinants: f64,
        parts: Vec<Contribution>,
        job: Job<'_>,
    ) -> Result<Evaluation> {
        let mut total = Likelihood::zero(self.tape.parameters(), self.order);
        parts.iter().for_each(|part| total.add(&part.likelihood, 1.0));
        if let Some(all) = parts.into_iter().map(|part| part.absorbed).reduce(|a, b| a + b) {
            add_product(total.information.as_mut(), all.transpose(), all.as_ref(), -0.5, job)?;
        }
        let mut gradient_of = self.tape.differentiator();
        for &misfit in gls.misfits.values() {
            let LogDensity { value, scores } = gls.law.log_density(misfit);
            let chain =
                |(x, score)| gradient_of(x).into_iter().map(move |(a, rate)| (a, score * rate));
            let scores: Vec<(usize, f64)> = scores.into_iter().flat_map(chain).collect();
            total.value += value;
            for &(a, score) in &scores {
                total.gradient[a] += score;
                // The outer product of the scores estimates the information in these parameters.
                for &(b, other) in scores.iter().filter(|_| self.order == Order::Information) {
                    total.information[(a, b)] += score * other;
                }
            }
        }
        let (coefficients, root) = gls.coefficients(&dataset.trend);
        total.value -= 0.5 * log_determinants;
        if self.estimation == Estimation::Restricted {
            total.value +=
                0.5 * (dataset.width() as f64 * TAU.ln() + log_determinant(root.as_ref()));
        }
        let last = gls.misfits.keys().next_back().filter(|_| gls.law.weighs_replicates());
        let weights = last.map(|&last| (0..=last).map(|replicate| gls.weight(replicate)).collect());
        Ok(Evaluation {
            likelihood: total,
            coefficients,
            coefficient_covariance: &root * root.transpose(),
            weights,
            replicate_scores: Mat::new(),
        })
    }
}
