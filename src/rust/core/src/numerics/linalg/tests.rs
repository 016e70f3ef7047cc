//! The blocked and threaded matrix routines are held against plain dense algebra.

use faer::Mat;

use super::*;
use crate::Error;
use crate::numerics::job::{Job, Monitor};

fn gram(n: usize, rank: usize) -> Mat<f64> {
    let factor = Mat::from_fn(n, rank, |i, j| ((i * i + 3 * i * j + 7 * j * j) as f64).sin());
    &factor * factor.transpose()
}

#[test]
fn inverse_times_matrix_is_identity() {
    let monitor = Monitor::default();
    for (n, threads) in [(1, 1), (64, 1), (65, 2), (333, 2)] {
        let job = Job::new(&monitor, threads);
        let matrix = gram(n, n) + Mat::<f64>::identity(n, n);
        let (mut factor, mut inverse) = (matrix.clone(), Mat::full(n, n, f64::NAN));
        assert_eq!(cholesky(factor.as_mut(), job), Ok(None));
        invert(inverse.as_mut(), factor.as_ref(), job).unwrap();
        let inverse = Mat::from_fn(n, n, |i, j| inverse[(i.max(j), i.min(j))]);
        assert!((inverse * matrix - Mat::<f64>::identity(n, n)).norm_l2() < 1e-9);
    }
}

#[test]
fn a_repeated_row_is_reported() {
    let monitor = Monitor::default();
    let regular = gram(150, 150) + Mat::<f64>::identity(150, 150);
    let source = |k| if k == 120 { 7 } else { k };
    let mut matrix = Mat::from_fn(150, 150, |i, j| regular[(source(i), source(j))]);
    assert_eq!(cholesky(matrix.as_mut(), Job::new(&monitor, 1)), Ok(Some(Breakdown(120))));
}

#[test]
fn pivoting_factorises_a_singular_matrix() {
    let monitor = Monitor::default();
    let matrix = gram(200, 90);
    let scales: Vec<f64> = (0..200).map(|k| matrix[(k, k)]).collect();
    let mut factor = matrix.clone();
    let order = pivoted_cholesky(factor.as_mut(), &scales, Job::new(&monitor, 2)).unwrap();
    let factor = Triangle::lower(factor.as_ref()).to_dense();
    let permuted = Mat::from_fn(200, 200, |i, j| matrix[(order[i], order[j])]);
    assert!((&factor * factor.transpose() - permuted).norm_max() < 1e-10);
}

#[test]
fn a_cancelled_job_stops() {
    let monitor = Monitor::default();
    monitor.cancel();
    let mut matrix = Mat::identity(200, 200);
    assert_eq!(cholesky(matrix.as_mut(), Job::new(&monitor, 1)), Err(Error::Interrupted));
}

#[test]
fn an_impossible_allocation_is_an_error() {
    assert!(matches!(MatrixPool::default().square(1 << 28), Err(Error::Memory { .. })));
}
