//! The kernel is held against formulas and finite differences, and its short cuts against counts.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::Mat;

use super::fixtures::*;
use crate::geometry::{Points, Sites};
use crate::kernel::{Entries, Errors, Kernel, Scratch};
use crate::model::functions::{Function, Outputs, SitePairs};
use crate::model::{Custom, Model, Node, Shape, Term};
use crate::numerics::tape::Real;

fn matrix(kernel: &Kernel, points: &Points, entries: Entries) -> Mat<f64> {
    let mut out = Mat::zeros(points.len(), points.len());
    kernel.fill_matrix([points; 2], entries, Errors::Shared, out.as_mut(), job()).unwrap();
    out
}

#[test]
fn every_way_to_fill_a_matrix_gives_the_formula() {
    for (case, gaps) in [(Case::Dense, false), (Case::Dense, true), (Case::Sparse, false)] {
        let (points, values) = (&dataset(gaps).patterns[0].points, case.values());
        let kernel = Kernel::of(&case.model().complete().unwrap(), job()).unwrap();
        let [whole, signal] =
            [true, false].map(|errors| case.covariance(&values, [points; 2], errors));
        assert_close(matrix(&kernel, points, Entries::All).as_ref(), whole.as_ref(), 1e-14);
        let mut out = Mat::zeros(points.len(), points.len());
        kernel.fill_signal([points; 2], out.as_mut(), job()).unwrap();
        assert_close(out.as_ref(), signal.as_ref(), 1e-14);
        kernel.fill_symmetric(points, Errors::Shared, out.as_mut(), job()).unwrap();
        assert_close(out.as_ref(), whole.as_ref(), 1e-14);
    }
}

#[test]
fn derivatives_match_differences_through_a_lag_an_anisotropy_and_a_smoothness() {
    let mut model = Model { variables: 2, dimension: 2, ..Model::default() };
    let parameters: [(&str, &[f64]); 4] =
        [("sd", &[1.0, 2.0]), ("smoothness", &[0.7, 1.5]), ("range", &[3.0]), ("cor", &[0.5])];
    let options = [("type".into(), "parsimonious".into())].into();
    let matern = Node { options, ..node(&mut model, "matern", &parameters) };
    let anisotropic = node(&mut model, "anisotropic", &[("ratio", &[0.6]), ("angle", &[30.0])]);
    let lagged = node(&mut model, "lagged", &[("shift", &[0.1, 0.4, -0.2, 0.3])]);
    model.components =
        vec![Node { children: vec![Node { children: vec![matern], ..anisotropic }], ..lagged }];
    let (points, values) =
        (&dataset(true).patterns[0].points, Vec::from_iter(model.values.iter().flatten().copied()));
    let at = |values: &[f64]| {
        let model = Model { values: values.iter().copied().map(Some).collect(), ..model.clone() };
        matrix(&Kernel::of(&model.complete().unwrap(), job()).unwrap(), points, Entries::All)
    };
    let (kernel, rows) =
        (Kernel::of(&differentiable(&model), job()).unwrap(), points.of_variable(1));
    let found = kernel.with_jacobian(&rows, &points.group(0, 4..5), &mut Scratch::default());
    for a in 0..values.len() {
        let expected = difference(at, &values, a);
        assert_close(found.subcols(1 + a, 1), expected.submatrix(rows.start, 4, rows.len, 1), 1e-6);
    }
}

#[test]
fn a_covariance_of_many_variables_depends_on_few_parameters() {
    let (p, mut model) = (30, Model { variables: 30, dimension: 2, ..Model::default() });
    let loadings = Vec::from_iter((0..3 * p).map(|k| scatter(k, 0)));
    let children = [1.0, 2.0, 3.0].map(|range| shape(&mut model, "exponential", range)).into();
    model.components =
        vec![Node { children, ..node(&mut model, "lmc", &[("loadings", &loadings)]) }];
    let kernel = Kernel::of(&differentiable(&model), job()).unwrap();
    let (points, mut rates) = (Points::at_all(&Sites::at(vec![location(0)]), p), 0);
    let visit = |derivative: crate::kernel::Derivative<'_>| rates += derivative.parameters.len();
    kernel.derivatives(
        &points.of_variable(20),
        &points.of_variable(7),
        &mut Scratch::default(),
        visit,
    );
    // Each latent field contributes its range and two loadings.
    assert_eq!(rates, 9);
    assert_eq!(kernel.structures().unwrap().len(), 3);
}

/// A Gaussian correlation that counts the pairs at which it is evaluated.
#[derive(Debug, Default)]
struct Counted(AtomicUsize);

impl Function for Counted {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        self.0.fetch_add(out.value.len(), Relaxed);
        for (k, value) in out.value.iter_mut().enumerate() {
            *value = (-pairs.lags.iter().map(|axis| axis[k].powi(2)).sum::<f64>()).exp();
        }
    }
}

#[test]
fn each_lag_of_a_grid_is_evaluated_once() {
    let counted = Arc::new(Counted::default());
    let term =
        Term::custom(0, 0, Real::ONE, Shape::unused(4.0.into()), Custom::of_lag(counted.clone()));
    let nodes = (0..400).map(|k| [f64::from(k % 20), f64::from(k / 20), 0.0]);
    let (kernel, points) =
        (Kernel::new(1, &[term]), Points::at_all(&Sites::at(nodes.collect()), 1));
    let lower = matrix(&kernel, &points, Entries::Lower);
    assert_eq!(counted.0.load(Relaxed), 39 * 39);
    let mirrored = Mat::from_fn(400, 400, |i, j| lower[(i.max(j), i.min(j))]);
    assert_close(mirrored.as_ref(), matrix(&kernel, &points, Entries::All).as_ref(), 1e-15);
}

#[test]
fn shared_sites_evaluate_each_structure_once_for_all_variables() {
    let mut model = Model { variables: 2, dimension: 2, ..Model::default() };
    let children = [1.0, 2.0].map(|range| shape(&mut model, "exponential", range)).into();
    let loadings = [1.0, 0.5, 0.0, 2.0];
    model.components =
        vec![Node { children, ..node(&mut model, "lmc", &[("loadings", &loadings)]) }];
    let kernel = Kernel::of(&model.complete().unwrap(), job()).unwrap();
    let points = Points::at_all(&Sites::at((0..5).map(location).collect()), 2);
    // Only the short cut adds to its output, one structure at a time. The general fill overwrites.
    let ones = Mat::ones(points.len(), points.len());
    let mut sums = ones.clone();
    kernel.fill_signal([&points; 2], sums.as_mut(), job()).unwrap();
    assert_close((sums - ones).as_ref(), matrix(&kernel, &points, Entries::All).as_ref(), 1e-14);
}
