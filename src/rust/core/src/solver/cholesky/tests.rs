//! These tests check that each structure in a model leads to its cheaper factorisation.

use std::sync::Arc;

use super::dense::DenseFactor;
use super::*;
use crate::data::Dataset;
use crate::geometry::Sites;
use crate::model::{Model, Node};
use crate::numerics::linalg::MatrixPool;
use crate::tests::fixtures::*;

/// The orders of the matrices that the dense solver factorises, and whether it unmixes the
/// variables.
fn factorised(model: &Model, dataset: &Dataset) -> (Vec<usize>, bool) {
    let (kernel, pool) =
        (Kernel::of(&model.complete().unwrap(), job()).unwrap(), MatrixPool::default());
    let factor =
        DenseFactor::new(&dataset.patterns[0].points, &kernel, &pool, job()).unwrap().unwrap();
    let orders = factor.0.lowers.iter().map(|lower| lower.view().nrows()).collect();
    (orders, factor.unmixed_kernel().is_some())
}

#[test]
fn independent_variables_have_a_factor_each() {
    let mut model = Case::Dense.model();
    assert_eq!(factorised(&model, &dataset(true)), (vec![37], false));
    (model.values[2], model.values[5]) = (Some(0.0), Some(0.0));
    assert_eq!(factorised(&model, &dataset(true)), (vec![18, 19], false));
}

#[test]
fn a_separable_model_on_shared_sites_splits_into_fields() {
    let mut model = Case::Dense.model();
    assert_eq!(factorised(&model, &dataset(false)), (vec![SITES; 2], true));
    // Without a nugget the fields are alike, and share one factor.
    (model.values[3], model.values[4]) = (Some(0.0), Some(0.0));
    assert_eq!(factorised(&model, &dataset(false)), (vec![SITES], true));
}

#[test]
fn a_coregionalisation_is_unmixed_even_if_its_errors_stay_correlated() {
    let mut model = Model { variables: 2, dimension: 2, ..Model::default() };
    let children = [1.0, 4.0].map(|range| shape(&mut model, "exponential", range)).into();
    let lmc = node(&mut model, "lmc", &[("loadings", &[1.0, 0.5, -0.3, 2.0])]);
    model.components.push(Node { children, ..lmc });
    assert_eq!(factorised(&model, &dataset(false)), (vec![SITES; 2], true));
    let nugget = node(&mut model, "nugget", &[("sd", &[0.3, 0.5]), ("cor", &[0.0])]);
    model.components.push(nugget);
    assert_eq!(factorised(&model, &dataset(false)), (vec![2 * SITES], true));
}

#[test]
fn a_short_support_gets_a_sparse_factor_whose_analysis_outlasts_a_change_of_noise() {
    let kernel = Kernel::of(&Case::Sparse.model().complete().unwrap(), job()).unwrap();
    let (workspace, sites) = (Workspace::default(), Sites::at((0..400).map(location).collect()));
    let [quiet, noisy] = [0.0, 1.0].map(|noise| {
        let points = Points::at_all(&sites, 2).with_known_errors(vec![noise; 800]);
        match CholeskyFactor::new(&points, &kernel, &workspace, job()).unwrap().unwrap() {
            CholeskyFactor::Sparse(factor) => factor,
            CholeskyFactor::Dense(_) => panic!("the factor is dense"),
        }
    });
    assert!(Arc::ptr_eq(&quiet.symbolic, &noisy.symbolic));
    assert!(noisy.log_determinant() > quiet.log_determinant());
}
