//! The Gaussian log-likelihood with the trend profiled out, its gradient and its curvature.

use std::f64::consts::TAU;

use faer::{Col, Mat};

use super::contraction::contract;
use super::regression::{Regression, each_pattern};
use crate::Result;
use crate::inference::{Likelihood, Method, Order};
use crate::job::Job;
use crate::linalg::{Square, Triangle, add_gram, invert, log_determinant};

/// Replicates of a pattern that enter the average information. It only steers the optimiser.
const STEERING_REPLICATES: usize = 24;

pub fn likelihood(
    regression: &Regression<'_>,
    method: Method,
    order: Order,
    job: Job<'_>,
) -> Result<Likelihood> {
    let (parameters, width) = (regression.kernel.parameters(), regression.root.nrows());
    let mut deviance = regression.dataset.count() as f64 * TAU.ln();
    for pattern in &regression.whitened {
        deviance += pattern.columns.replicates as f64 * pattern.log_determinant;
        deviance += pattern.columns.values().squared_norm_l2();
    }
    if method == Method::Restricted {
        deviance -= width as f64 * TAU.ln() + log_determinant(regression.root.as_ref());
    }
    let mut total = Likelihood { value: -0.5 * deviance, ..Likelihood::zero(parameters) };
    if order == Order::Value || parameters == 0 {
        return Ok(total);
    }

    let mut explained = Mat::<f64>::zeros(width, parameters);
    for part in each_pattern(regression.dataset, job, |index, job| {
        regression.with_factor(index, job, |factor| {
            differentiate(regression, index, factor, method, order, job)
        })
    })? {
        total.gradient += part.gradient;
        total.information += part.information;
        explained += part.explained;
    }
    total.information -= explained.transpose() * &explained * 0.5;
    Ok(total)
}

/// One pattern's share of the derivatives.
struct Share {
    gradient: Col<f64>,
    information: Mat<f64>,
    /// The part of each `Σ_a α` that the trend absorbs.
    explained: Mat<f64>,
}

fn differentiate(
    regression: &Regression<'_>,
    index: usize,
    factor: &Square<'_>,
    method: Method,
    order: Order,
    job: Job<'_>,
) -> Result<Share> {
    let (points, columns) =
        (&regression.dataset.patterns[index].points, &regression.whitened[index].columns);
    let (replicates, parameters) = (columns.replicates, regression.kernel.parameters());
    let lower = Triangle::lower(factor.view());

    // The gradient is ½ tr(W Σ_a) with W = E Eᵀ − T Σ⁻¹, where E holds each α = Σ⁻¹ e and,
    // for REML, the standardised Σ⁻¹ F.
    let mut outer = match method {
        Method::Maximum => columns.values().to_owned(),
        Method::Restricted => columns.matrix.clone(),
    };
    if columns.shares_design() {
        let mut designs = outer.get_mut(.., replicates..);
        designs *= (replicates as f64).sqrt();
    }
    lower.transpose().solve(outer.as_mut(), job)?;
    let mut weights = regression.workspace.square(points.len())?;
    invert(weights.view_mut(), factor.view(), job)?;
    add_gram(weights.view_mut(), outer.as_ref(), -1.0 / replicates as f64, job)?;

    let steering =
        if order == Order::Information { replicates.min(STEERING_REPLICATES) } else { 0 };
    let (traces, mut products) =
        contract(regression.kernel, points, weights.view(), outer.subcols(0, steering), job)?;
    lower.solve(products.as_mut(), job)?;
    let mut share = Share {
        gradient: traces * (-0.5 * replicates as f64),
        information: Mat::zeros(parameters, parameters),
        explained: Mat::zeros(columns.width, parameters),
    };
    for replicate in 0..steering {
        let products = products.subcols(replicate * parameters, parameters);
        share.information +=
            products.transpose() * products * (0.5 * replicates as f64 / steering as f64);
        share.explained += columns.design(replicate).transpose() * products;
    }
    Ok(share)
}
