//! Combinations of the variables whose signals are independent fields.
//!
//! On shared sites a sum of layers has `Σ = Σ_s B_s ⊗ R_s`. One matrix `T` may make every `T B_s Tᵀ`
//! diagonal: always for two layers, such as a separable model and a nugget, and for a
//! coregionalisation of `p` latent fields. Then `p` factors of the order of the sites replace one `p`
//! times as large. If only the errors stay correlated, prediction still skips a triangle of zeros.

use faer::{Mat, MatMut, MatRef, Side, unzip, zip};

use crate::geometry::Points;
use crate::kernel::{Kernel, Layer};
use crate::linalg::log_determinant;
use crate::simd::add_multiple;

/// The least share of a variable's variance that the others may leave. Nearer to singular, `T`
/// would cost digits.
const LEAST_SHARE: f64 = 1e-4;
/// What rounding leaves off the diagonal of `T B_s Tᵀ`, for each variable and a share of one.
const RESIDUE: f64 = 4.0 * f64::EPSILON;

#[derive(Debug)]
pub(super) struct Mixing {
    /// `T`, with a row for each field.
    pub weights: Mat<f64>,
    /// `T⁻¹`.
    pub loadings: Mat<f64>,
    /// `−2 log |det T|`.
    pub log_determinant: f64,
    /// The covariances of the fields.
    pub fields: Kernel,
    /// Whether the fields are independent and all have one covariance.
    pub is_uniform: bool,
    /// The least share of a variable's variance that the earlier ones leave, which scales rounding.
    pub least_share: f64,
}

impl Mixing {
    pub fn find(kernel: &Kernel, points: &Points) -> Option<Self> {
        if kernel.variables() == 1 || points.has_known_errors() || !points.shares_sites() {
            return None;
        }
        let layers = kernel.layers()?;
        // A gradient gains nothing from fields whose errors are correlated.
        let may_leave_errors = kernel.has_errors() && kernel.parameters() == 0;
        Self::separating(kernel, layers.clone(), |_| true).or_else(|| {
            may_leave_errors.then(|| Self::separating(kernel, layers, |layer| layer.is_signal()))?
        })
    }

    /// The mixing that makes every chosen layer diagonal, if there is one.
    fn separating(
        kernel: &Kernel,
        mut layers: Vec<Layer<'_>>,
        is_chosen: impl Fn(&Layer<'_>) -> bool,
    ) -> Option<Self> {
        let p = kernel.variables();
        let sum = |rate: f64| {
            let chosen = layers.iter().filter(|&layer| is_chosen(layer)).enumerate();
            chosen.fold(Mat::<f64>::zeros(p, p), |sum, (k, layer)| {
                sum + &layer.weights * (1.0 + rate * k as f64)
            })
        };
        let total = sum(0.0);
        let root = total.llt(Side::Lower).ok()?;
        let shares = (0..p).map(|k| root.L()[(k, k)].powi(2) / total[(k, k)]);
        let least_share = shares.reduce(f64::min).filter(|&share| share >= LEAST_SHARE)?;

        // Axes that all layers share are those of a sum that weighs each differently.
        let mut whitening = Mat::identity(p, p);
        root.L().solve_lower_triangular_in_place(&mut whitening);
        let within = |weights: &Mat<f64>, matrix: &Mat<f64>| weights * matrix * weights.transpose();
        let axes = within(&whitening, &sum(1.0)).self_adjoint_eigen(Side::Lower).ok()?;
        let weights = axes.U().transpose() * whitening;

        for layer in &mut layers {
            let mut mixed = within(&weights, &layer.weights);
            if is_chosen(layer) {
                let diagonal = Mat::from_fn(p, p, |i, j| if i == j { mixed[(i, i)] } else { 0.0 });
                if (mixed - &diagonal).norm_max() > RESIDUE * p as f64 / least_share {
                    return None;
                }
                mixed = diagonal;
            }
            layer.weights = mixed;
        }
        // Errors far above the signal of one variable would swamp the others that they are mixed with.
        let largest = layers.iter().map(|layer| layer.weights.norm_max()).fold(1.0, f64::max);
        (least_share / largest >= LEAST_SHARE).then(|| Self {
            weights,
            loadings: root.L() * axes.U(),
            log_determinant: log_determinant(root.L()),
            fields: kernel.with_layers(&layers),
            is_uniform: layers.iter().filter(|layer| layer.weights.norm_max() > 0.0).count() == 1,
            least_share: least_share / largest,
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

/// `matrix ← matrix · (weightsᵀ ⊗ I)`, one target at a time so that its columns stay in the cache.
pub(super) fn mix_columns(weights: MatRef<'_, f64>, matrix: &mut Mat<f64>) {
    let (p, count) = (weights.nrows(), matrix.ncols() / weights.nrows());
    let mut input = Mat::zeros(matrix.nrows(), p);
    for target in 0..count {
        (0..p).for_each(|j| input.col_mut(j).copy_from(matrix.col(j * count + target)));
        for k in 0..p {
            let sum = matrix.col_as_slice_mut(k * count + target);
            sum.fill(0.0);
            (0..p).for_each(|j| add_multiple(sum, weights[(k, j)], input.col_as_slice(j)));
        }
    }
}
