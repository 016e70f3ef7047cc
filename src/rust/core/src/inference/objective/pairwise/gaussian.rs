//! These are the pairs of a Gaussian field, less its least-squares trend.

use std::f64::consts::TAU;

use faer::{Col, Mat};

use super::PairBatch;
use crate::Result;
use crate::inference::Likelihood;

/// Adds some pairs. Each density is that of the first value times that of the second given the
/// first. In terms of the two variances and the regression slope, the information is a sum of three
/// squares.
pub fn add(pairs: &PairBatch<'_>, total: &mut Likelihood) -> Result<()> {
    let &PairBatch { pattern, first, others, variances, covariances } = pairs;
    let values = pattern.columns.values();
    let (count, parameters) = (values.ncols() as f64, total.gradient.nrows());
    let mut rates = Mat::zeros(3 * others.len(), parameters);
    let mut scores = Col::zeros(3 * others.len());
    let (own, squares) = (&variances[first], values.row(first).squared_norm_l2());
    for (k, &second) in others.iter().enumerate() {
        let (variance, other) = (own[(0, 0)], &variances[second]);
        let slope = covariances[(k, 0)] / variance;
        let left = other[(0, 0)] - slope * covariances[(k, 0)];
        if left.is_nan() || left <= 1e-13 * other[(0, 0)] {
            return Err(pattern.singular_at(second));
        }
        let (mut residual_squares, mut products) = (0.0, 0.0);
        for (x, y) in values.row(first).iter().zip(values.row(second).iter()) {
            residual_squares += (y - slope * x).powi(2);
            products += (y - slope * x) * x;
        }
        let misfit = [squares / variance, residual_squares / left];
        total.value -=
            count * (TAU.ln() + 0.5 * (variance * left).ln()) + 0.5 * (misfit[0] + misfit[1]);

        let (spread, half) = ((variance * left).sqrt(), 0.5f64.sqrt());
        scores[3 * k] = half * (misfit[0] - count);
        scores[3 * k + 1] = half * (misfit[1] - count);
        scores[3 * k + 2] = products / spread;
        for a in 0..parameters {
            let (d_own, d_other, d_cross) =
                (own[(0, a + 1)], other[(0, a + 1)], covariances[(k, a + 1)]);
            rates[(3 * k, a)] = half * d_own / variance;
            rates[(3 * k + 1, a)] =
                half * (d_other - slope * (2.0 * d_cross - slope * d_own)) / left;
            rates[(3 * k + 2, a)] = (d_cross - slope * d_own) / spread;
        }
    }
    total.gradient += rates.transpose() * scores;
    if total.information.nrows() > 0 {
        total.information += rates.transpose() * &rates * count;
    }
    Ok(())
}
