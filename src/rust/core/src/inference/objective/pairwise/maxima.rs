//! These are the pairs of a max-stable field. Each has a true density, so the outer product of its
//! score estimates its information.

use faer::{Col, Mat};

use super::{PairBatch, PairSums};
use crate::Result;
use crate::response::{MaxStable, PairMoments};

/// Adds some pairs. `degrees` is the gradient of the law's degrees of freedom.
pub fn add(
    law: &MaxStable,
    degrees: &Col<f64>,
    pairs: &PairBatch<'_>,
    sums: &mut PairSums,
) -> Result<()> {
    let (values, count) = (pairs.pattern.columns.values(), pairs.others.len());
    // There is a row or a column for the dependence of each pair, and a last one for the degrees of
    // freedom.
    let mut rates = Mat::zeros(count + 1, degrees.nrows());
    let mut scores = Mat::<f64>::zeros(values.ncols(), count + 1);
    let mut products = Mat::<f64>::zeros(count + 1, count + 1);
    rates.row_mut(count).copy_from(degrees.transpose());
    for (k, &second) in pairs.others.iter().enumerate() {
        let rows = [
            pairs.variances[pairs.first].row(0),
            pairs.variances[second].row(0),
            pairs.covariances.row(k),
        ];
        let moments = PairMoments { variances: [rows[0][0], rows[1][0]], covariance: rows[2][0] };
        let (dependence, slopes) =
            law.dependence(moments).ok_or_else(|| pairs.pattern.singular_at(second))?;
        for (a, rate) in rates.row_mut(k).iter_mut().enumerate() {
            *rate = rows.iter().zip(slopes).map(|(row, slope)| slope * row[a + 1]).sum();
        }
        let mut squares = [0.0; 3];
        for replicate in 0..values.ncols() {
            let density = law.pair_log_density(
                dependence,
                [pairs.first, second].map(|i| values[(i, replicate)]),
            );
            let [own, shared] = density.slope;
            sums.likelihood.value += density.value;
            scores[(replicate, k)] = own;
            scores[(replicate, count)] += shared;
            squares =
                [squares[0] + own * own, squares[1] + own * shared, squares[2] + shared * shared];
        }
        (products[(k, k)], products[(k, count)], products[(count, k)]) =
            (squares[0], squares[1], squares[1]);
        products[(count, count)] += squares[2];
    }
    let by_replicate = scores * &rates;
    by_replicate.row_iter().for_each(|score| sums.likelihood.gradient += score.transpose());
    sums.replicate_scores += by_replicate;
    if sums.likelihood.information.nrows() > 0 {
        sums.likelihood.information += rates.transpose() * products * &rates;
    }
    Ok(())
}
