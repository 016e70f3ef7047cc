//! Combinations of the variables that are independent fields.
//!
//! A separable model on shared sites has `Σ = B ⊗ R + N ⊗ I`. One matrix `T` makes both `T B Tᵀ`
//! and `T N Tᵀ` diagonal, so `p` factors of the order of the sites replace one `p` times as large.

use faer::{Mat, MatMut, MatRef, Side, unzip, zip};

use crate::geometry::Points;
use crate::kernel::{Kernel, Separation};
use crate::linalg::log_determinant;

/// The least share of a variable's variance that the others may leave. Nearer to singular, `T`
/// would cost digits.
const LEAST_SHARE: f64 = 1e-4;

#[derive(Debug, Clone)]
pub(super) struct Mixing {
    /// `T`, with a row for each field.
    pub weights: Mat<f64>,
    /// `−2 log |det T|`.
    pub log_determinant: f64,
    /// The variance of each field's signal and of its error. They add up to one.
    pub variances: Vec<[f64; 2]>,
    /// A variable whose covariances stand for `R`, and the variance of its signal.
    pub reference: (usize, f64),
    /// `T B`: the covariance of each field with the signal of each variable.
    pub covariances: Mat<f64>,
    /// The least share of a variable's variance that the earlier ones leave.
    pub least_share: f64,
}

impl Mixing {
    pub fn find(kernel: &Kernel, points: &Points) -> Option<Self> {
        let p = kernel.variables();
        let samples = |variable| points.group(variable, points.span(variable)).samples();
        if p == 1 || points.has_known_errors() || (1..p).any(|v| samples(v) != samples(0)) {
            return None;
        }
        let Separation { signal, errors } = kernel.separation()?;
        let total = &signal + &errors;
        let root = total.llt(Side::Lower).ok()?;
        let shares = (0..p).map(|k| root.L()[(k, k)].powi(2) / total[(k, k)]);
        let least_share = shares.reduce(f64::min).filter(|&share| share >= LEAST_SHARE)?;

        let mut whitening = Mat::identity(p, p);
        root.L().solve_lower_triangular_in_place(&mut whitening);
        let within = |weights: &Mat<f64>, matrix: &Mat<f64>| weights * matrix * weights.transpose();
        let rotation = within(&whitening, &errors).self_adjoint_eigen(Side::Lower).ok()?;
        let weights = rotation.U().transpose() * whitening;
        let parts = [&signal, &errors].map(|matrix| within(&weights, matrix));
        let strength = |k: usize| signal[(k, k)] / total[(k, k)];
        let reference = (0..p).max_by(|&a, &b| strength(a).total_cmp(&strength(b)))?;
        (strength(reference) > 0.0).then(|| Self {
            log_determinant: log_determinant(root.L()),
            variances: (0..p).map(|k| parts.each_ref().map(|part| part[(k, k)])).collect(),
            reference: (reference, signal[(reference, reference)]),
            covariances: &weights * signal,
            weights,
            least_share,
        })
    }
}

/// `columns ← (weights ⊗ I) · columns`.
pub(super) fn mix(weights: MatRef<'_, f64>, mut columns: MatMut<'_, f64>) {
    let (p, input) = (weights.nrows(), columns.to_owned());
    let sites = columns.nrows() / p;
    columns.fill(0.0);
    for (k, j) in (0..p).flat_map(|k| (0..p).map(move |j| (k, j))) {
        let weight = weights[(k, j)];
        zip!(columns.as_mut().subrows_mut(k * sites, sites), input.subrows(j * sites, sites))
            .for_each(|unzip!(sum, value)| *sum += weight * *value);
    }
}
