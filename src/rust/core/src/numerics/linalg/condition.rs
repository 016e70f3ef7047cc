//! This module estimates how near to singular a factorised matrix is.

use faer::{Mat, MatMut};

use crate::Result;

/// Entry `k` of a fixed vector that follows no pattern of the sites, so that it is orthogonal to no
/// eigenvector.
pub fn irregular(k: usize) -> f64 {
    let mixed = (k as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    (mixed >> 11) as f64 / (1u64 << 53) as f64 - 0.5
}

/// The factor by which a solve can amplify rounding errors: the norm of the inverse of a matrix
/// that is scaled to a unit diagonal. One step of inverse iteration estimates it from below.
///
/// Pivots cannot tell this: those of a smooth model stay large long after its digits are lost.
/// `solve` multiplies by `L⁻¹`, and `solve_transposed` by `L⁻ᵀ`.
pub fn amplification(
    diagonal: &[f64],
    solve: impl FnOnce(MatMut<'_, f64>) -> Result<()>,
    solve_transposed: impl FnOnce(MatMut<'_, f64>) -> Result<()>,
) -> Result<f64> {
    let mut probe = Mat::from_fn(diagonal.len(), 1, |k, _| irregular(k) * diagonal[k].sqrt());
    solve(probe.as_mut())?;
    let halfway = probe.squared_norm_l2();
    solve_transposed(probe.as_mut())?;
    let scaled = probe.col_as_slice(0).iter().zip(diagonal).map(|(x, d)| (x * d.sqrt()).powi(2));
    Ok(scaled.sum::<f64>() / halfway)
}
