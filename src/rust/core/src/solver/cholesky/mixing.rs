//! A mixing finds linear combinations of the variables whose signals are independent fields.
//!
//! On shared sites a sum of structures has `Σ = Σ_s B_s ⊗ R_s`. One matrix `T` may make every
//! `T B_s Tᵀ` diagonal. It always exists for two structures, such as a separable model and a
//! nugget, and for a coregionalisation of `p` latent fields. Then `p` factors of the order of the
//! sites replace one that is `p` times as large. If only the errors stay correlated, prediction
//! still skips a triangle of zeros.

use faer::{Mat, MatMut, MatRef, Side, unzip, zip};

use crate::geometry::Points;
use crate::kernel::{Kernel, Structure};
use crate::numerics::linalg::log_determinant;
use crate::numerics::simd::add_multiple;

/// The least share of a variable's variance that the others may leave unexplained. Nearer to
/// singular, `T` would cost digits.
const LEAST_SHARE: f64 = 1e-4;
/// The size that rounding may leave off the diagonal of `T B_s Tᵀ`. It is multiplied by the number
/// of variables and divided by the least share.
const RESIDUE: f64 = 4.0 * f64::EPSILON;

/// A mixing is the matrix `T` with the kernel of the fields that it produces.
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
    /// The least share of a variable's variance that the earlier ones leave unexplained. Rounding
    /// errors grow with its inverse.
    pub least_share: f64,
}

impl Mixing {
    pub fn find(kernel: &Kernel, points: &Points) -> Option<Self> {
        let is_plain = !points.is_empty() && !points.has_known_errors() && points.shares_sites();
        if kernel.variables() == 1 || !is_plain {
            return None;
        }
        let structures = kernel.structures()?;
        // A gradient gains nothing from fields whose errors are correlated.
        let may_leave_errors = kernel.has_errors() && kernel.parameters() == 0;
        Self::separating(kernel, structures.clone(), |_| true).or_else(|| {
            may_leave_errors
                .then(|| Self::separating(kernel, structures, |structure| structure.is_signal()))?
        })
    }

    /// The mixing that makes every chosen structure diagonal, if there is one.
    fn separating(
        kernel: &Kernel,
        mut structures: Vec<Structure<'_>>,
        is_chosen: impl Fn(&Structure<'_>) -> bool,
    ) -> Option<Self> {
        let p = kernel.variables();
        let sum = |rate: f64| {
            let chosen = structures.iter().filter(|&structure| is_chosen(structure)).enumerate();
            chosen.fold(Mat::<f64>::zeros(p, p), |sum, (k, structure)| {
                sum + &structure.weights * (1.0 + rate * k as f64)
            })
        };
        let total = sum(0.0);
        let root = total.llt(Side::Lower).ok()?;
        let shares = (0..p).map(|k| root.L()[(k, k)].powi(2) / total[(k, k)]);
        let least_share = shares.reduce(f64::min).filter(|&share| share >= LEAST_SHARE)?;

        // If the structures have common eigenvectors, these are also the eigenvectors of a sum in
        // which each structure has a different weight.
        let mut whitening = Mat::identity(p, p);
        root.L().solve_lower_triangular_in_place(&mut whitening);
        let within = |weights: &Mat<f64>, matrix: &Mat<f64>| weights * matrix * weights.transpose();
        let axes = within(&whitening, &sum(1.0)).self_adjoint_eigen(Side::Lower).ok()?;
        let weights = axes.U().transpose() * whitening;

        for structure in &mut structures {
            let mut mixed = within(&weights, &structure.weights);
            if is_chosen(structure) {
                let diagonal = Mat::from_fn(p, p, |i, j| if i == j { mixed[(i, i)] } else { 0.0 });
                if (mixed - &diagonal).norm_max() > RESIDUE * p as f64 / least_share {
                    return None;
                }
                mixed = diagonal;
            }
            structure.weights = mixed;
        }
        // Errors far above the signal of one variable would swamp the others that they are mixed
        // with.
        let largest =
            structures.iter().map(|structure| structure.weights.norm_max()).fold(1.0, f64::max);
        (least_share / largest >= LEAST_SHARE).then(|| Self {
            weights,
            loadings: root.L() * axes.U(),
            log_determinant: log_determinant(root.L()),
            fields: kernel.with_structures(&structures),
            is_uniform: structures
                .iter()
                .filter(|structure| structure.weights.norm_max() > 0.0)
                .count()
                == 1,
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
