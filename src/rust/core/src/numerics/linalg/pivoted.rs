//! A singular covariance matrix still has a Cholesky factor, if its rows are pivoted.

use faer::MatMut;
use faer::reborrow::{Reborrow, ReborrowMut};

use super::{add_gram, add_product};
use crate::Result;
use crate::numerics::job::Job;

const PANEL: usize = 64;

/// Overwrites the lower triangle of a positive semidefinite matrix with a factor of its rows and
/// columns in the returned order. Variance below rounding error of `scales` is taken as zero.
pub fn pivoted_cholesky(
    mut matrix: MatMut<'_, f64>,
    scales: &[f64],
    job: Job<'_>,
) -> Result<Vec<usize>> {
    let n = matrix.nrows();
    let rounding = n.max(64) as f64 * f64::EPSILON;
    let mut order: Vec<usize> = (0..n).collect();
    let mut left: Vec<f64> = (0..n).map(|k| matrix[(k, k)]).collect();
    for k in 0..n {
        let panel = k - k % PANEL;
        let share =
            |i: usize| if scales[order[i]] > 0.0 { left[i] / scales[order[i]] } else { 0.0 };
        let largest = (k..n).map(share).fold(0.0, f64::max);
        if largest <= rounding {
            (k..n).for_each(|j| matrix.rb_mut().get_mut(j.., j).fill(0.0));
            break;
        }
        // The first good pivot is taken and not the best, because on a grid rounding would decide
        // between equal ones.
        let pivot = (k..n).find(|&i| share(i) >= 0.5 * largest).unwrap_or(k);
        swap_symmetric(matrix.rb_mut(), k, pivot);
        order.swap(k, pivot);
        left.swap(k, pivot);

        let (done, mut column) =
            matrix.rb_mut().get_mut(k.., panel..k + 1).split_at_col_mut(k - panel);
        add_product(column.rb_mut(), done.rb(), done.rb().get(..1, ..).transpose(), -1.0, job)?;
        let root = left[k].sqrt();
        column[(0, 0)] = root;
        for i in 1..n - k {
            column[(i, 0)] /= root;
            left[k + i] -= column[(i, 0)].powi(2);
        }
        if (k + 1) % PANEL == 0 {
            let (done, rest) = matrix.rb_mut().get_mut(k + 1.., panel..).split_at_col_mut(PANEL);
            add_gram(rest, done.rb(), -1.0, job)?;
        }
    }
    Ok(order)
}

/// Swaps rows and columns `a ≤ b` of a symmetric matrix stored as its lower triangle.
fn swap_symmetric(mut matrix: MatMut<'_, f64>, a: usize, b: usize) {
    let lower = |i: usize, j: usize| (i.max(j), i.min(j));
    let others = (0..matrix.nrows()).filter(|&k| k != a && k != b);
    for (first, second) in others.map(|k| (lower(a, k), lower(b, k))).chain([((a, a), (b, b))]) {
        (matrix[first], matrix[second]) = (matrix[second], matrix[first]);
    }
}
