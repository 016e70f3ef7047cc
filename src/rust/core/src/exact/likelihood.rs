//! The Gaussian log-likelihood with the trend profiled out, its gradient and its curvature.

use std::f64::consts::TAU;

use faer::{Col, Mat};

use super::factor::Factor;
use super::regression::{Regression, each_pattern};
use crate::Result;
use crate::inference::{Likelihood, Method, Order, STEERING_REPLICATES, Tails};
use crate::job::Job;
use crate::linalg::log_determinant;

/// `tails` are those of [`Regression::reweight`].
pub fn likelihood(
    regression: &Regression<'_>,
    (method, tails): (Method, Option<&Tails>),
    order: Order,
    job: Job<'_>,
) -> Result<Likelihood> {
    let (parameters, width) = (regression.kernel.parameters(), regression.root.nrows());
    let mut deviance = match tails {
        None => regression.dataset.count() as f64 * TAU.ln(),
        Some(tails) => -2.0 * tails.log_densities().map(|density| density.value).sum::<f64>(),
    };
    for pattern in &regression.whitened {
        deviance += pattern.columns.replicates as f64 * pattern.log_determinant;
        if tails.is_none() {
            deviance += pattern.columns.values().squared_norm_l2();
        }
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
            differentiate(regression, index, factor, (method, tails), order, job)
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
    factor: &Factor<'_>,
    (method, tails): (Method, Option<&Tails>),
    order: Order,
    job: Job<'_>,
) -> Result<Share> {
    let (points, columns) =
        (&regression.dataset.patterns[index].points, &regression.whitened[index].columns);
    let (replicates, parameters) = (columns.replicates, regression.kernel.parameters());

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
    factor.solve_transposed(outer.as_mut(), job)?;

    let steering =
        if order == Order::Information { replicates.min(STEERING_REPLICATES) } else { 0 };
    let (traces, mut products) = factor.contract(
        (regression.kernel, points),
        (outer.as_ref(), -1.0 / replicates as f64),
        steering,
        regression.workspace,
        job,
    )?;
    factor.solve(products.as_mut(), job)?;
    let mut share = Share {
        gradient: traces * (-0.5 * replicates as f64),
        information: Mat::zeros(parameters, parameters),
        explained: Mat::zeros(columns.width, parameters),
    };
    for replicate in 0..steering {
        let products = products.subcols(replicate * parameters, parameters);
        let mut information = products.transpose() * products;
        let mut explained = columns.design(replicate).transpose() * products;
        if let Some(tails) = tails {
            let number = regression.dataset.patterns[index].replicates[replicate];
            let pull = products.transpose() * columns.values().col(replicate);
            tails.discount(number, pull, &mut information, &mut explained);
        }
        share.information += information * (0.5 * replicates as f64 / steering as f64);
        share.explained += explained;
    }
    Ok(share)
}
