//! The likelihood of every solver under every law is held against its formula.

use std::borrow::Cow;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use faer::{Col, Mat, Side};
use libm::lgamma;

use super::fixtures::*;
use crate::Result;
use crate::data::{Dataset, Observations};
use crate::inference::objective::{Approximation, Criterion, Objective};
use crate::inference::{Estimation, Evaluation};
use crate::model::{Lowered, Model, Node};
use crate::numerics::linalg::log_determinant;
use crate::response::ResponseLaw;
use crate::solver::Order;

fn evaluate(
    case: Case,
    model: &Lowered,
    data: &Observations,
    estimation: Estimation,
) -> Evaluation {
    let criterion = match case {
        Case::Vecchia => Criterion::Vecchia(estimation, Approximation::new(Case::ALL_NEIGHBOURS)),
        Case::Latent => {
            Criterion::Vecchia(estimation, Approximation::new(Case::ALL_NEIGHBOURS).latent())
        }
        _ => Criterion::Exact(estimation),
    };
    let mut objective =
        Objective::new(case.model(), Dataset::new(data, job()).unwrap(), criterion, job()).unwrap();
    objective = objective.with_knots(case.knots(), job()).unwrap();
    objective.choose_neighbours(model, true, job()).unwrap();
    objective.evaluate(model, Order::Information, case.job()).unwrap()
}

/// The profile log-likelihood, followed by the coefficients. A value beyond those of the case is
/// the degrees of freedom of a Student field.
fn formula(case: Case, values: &[f64], estimation: Estimation) -> Mat<f64> {
    let (data, (values, degrees)) = (observations(true), values.split_at(case.values().len()));
    let (mut replicates, mut value) = (Vec::new(), 0.0);
    for pattern in dataset(true).patterns {
        let covariance = case.covariance(values, [&pattern.points; 2], true);
        for rows in pattern.observations {
            value -= 0.5 * log_determinant(covariance.llt(Side::Lower).unwrap().L());
            let design = Mat::from_fn(rows.len(), 3, |i, j| data.design[(rows[i], j)]);
            replicates.push((
                Col::from_fn(rows.len(), |i| data.value[rows[i]]),
                design,
                inverse(&covariance),
            ));
        }
    }
    let (mut weights, mut density) = (vec![1.0; replicates.len()], 0.0);
    let (mut normal, mut trend) = (Mat::zeros(3, 3), Col::zeros(3));
    for _ in 0..60 {
        let mut right = Col::zeros(3);
        (normal, density) = (Mat::zeros(3, 3), 0.0);
        for ((z, design, precision), &weight) in replicates.iter().zip(&weights) {
            normal += design.transpose() * precision * design * weight;
            right += design.transpose() * precision * z * weight;
        }
        trend = inverse(&normal) * right;
        for ((z, design, precision), weight) in replicates.iter().zip(&mut weights) {
            let (e, n) = (z - design * &trend, z.nrows() as f64);
            let q = e.transpose() * precision * &e;
            density += degrees.first().map_or(-0.5 * (n * TAU.ln() + q), |k| {
                *weight = (k + n) / (k + q);
                lgamma((k + n) / 2.0)
                    - lgamma(k / 2.0)
                    - n / 2.0 * (k * PI).ln()
                    - (k + n) / 2.0 * (q / k).ln_1p()
            });
        }
    }
    if estimation == Estimation::Restricted {
        value += 0.5 * (3.0 * TAU.ln() - log_determinant(normal.llt(Side::Lower).unwrap().L()));
    }
    Mat::from_fn(4, 1, |i, _| if i == 0 { value + density } else { trend[i - 1] })
}

#[test]
fn every_solver_gives_the_likelihood_of_every_law() {
    let kinds =
        [(Estimation::Full, false), (Estimation::Restricted, false), (Estimation::Full, true)];
    for (case, (estimation, is_student)) in
        Case::ALL.into_iter().flat_map(|case| kinds.map(|kind| (case, kind)))
    {
        let mut model = case.model();
        if is_student {
            let (student, children) =
                (node(&mut model, "student", &[("df", &[4.0])]), model.components.clone());
            model = Model { components: vec![Node { children, ..student }], ..model };
        }
        let values = Vec::from_iter(model.values.iter().flatten().copied());
        let found = evaluate(case, &differentiable(&model), &observations(true), estimation);
        let expected = |values: &[f64]| formula(case, values, estimation);
        assert!(
            (found.likelihood.value - expected(&values)[(0, 0)]).abs() < case.tolerance(1e-10),
            "{case:?}"
        );
        assert_close(
            found.coefficients.as_mat(),
            expected(&values).get(1.., ..),
            case.tolerance(1e-11),
        );
        let gradient = Col::from_fn(values.len(), |a| difference(expected, &values, a)[(0, 0)]);
        assert_close(found.likelihood.gradient.as_mat(), gradient.as_mat(), 1e-6);
        assert_eq!(found.weights.is_some(), is_student);
    }
}

/// The usual approximation for counts: their logarithms are Gaussian, with the variance
/// `1 / count`.
#[derive(Debug)]
struct LogCounts;

impl ResponseLaw for LogCounts {
    fn working_data<'a>(&self, dataset: Cow<'a, Dataset>) -> Result<Cow<'a, Dataset>> {
        let mut dataset = dataset.into_owned();
        dataset.set_values(&Vec::from_iter(dataset.responses.iter().map(|x| x.ln())));
        dataset.set_noise(&Vec::from_iter(dataset.responses.iter().map(|x| x.recip())));
        Ok(Cow::Owned(dataset))
    }
}

#[test]
fn a_new_law_sets_values_and_noise_for_every_solver() {
    let (counts, mut logs) = (observations(true), observations(true));
    logs.value = counts.value.iter().map(|x| x.ln()).collect();
    logs.known_errors = counts.value.iter().map(|x| x.recip()).collect();
    for case in Case::ALL {
        let gaussian = differentiable(&case.model());
        let expected = evaluate(case, &gaussian, &logs, Estimation::Full);
        let found = evaluate(
            case,
            &Lowered { law: Arc::new(LogCounts), ..gaussian },
            &counts,
            Estimation::Full,
        );
        assert!((found.likelihood.value - expected.likelihood.value).abs() < 1e-10, "{case:?}");
        assert_close(found.coefficients.as_mat(), expected.coefficients.as_mat(), 1e-12);
    }
}

#[test]
fn replicates_share_a_pattern_until_their_noise_differs() {
    let (data, mut dataset) = (observations(false), dataset(false));
    let replicates =
        |dataset: &Dataset| Vec::from_iter(dataset.patterns.iter().map(|x| x.replicates.clone()));
    dataset.set_noise(&vec![0.5; data.value.len()]);
    assert_eq!(replicates(&dataset), [[0, 1, 2]]);
    dataset.set_noise(&Vec::from_iter(data.replicate.iter().map(|&t| f64::from(t == 1))));
    assert_eq!(replicates(&dataset), [vec![0, 2], vec![1]]);
    assert_eq!(dataset.patterns[1].points.known_error(3), 1.0);
    assert_eq!(dataset.responses, data.value);
}
