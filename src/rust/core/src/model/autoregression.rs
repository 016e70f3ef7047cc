//! The form to which a model for areas lowers: `Z = (A ⊗ I) x`, where the fields `x_k` are
//! independent, with the precision matrices `D − α_k W`.

use std::sync::Arc;

use crate::dual::Dual;
use crate::geometry::Graph;

#[derive(Debug, Clone)]
pub struct Autoregression {
    pub graph: Arc<Graph>,
    /// The rows of the lower triangular `A`, whose diagonal is positive.
    pub loadings: Vec<Vec<Dual>>,
    /// Each `α_k`.
    pub dependence: Vec<Dual>,
}

impl Autoregression {
    /// `B` and `C` in the precision matrix `B ⊗ D + C ⊗ W` of `Z`, as pairs of entries by row.
    pub fn forms(&self) -> Vec<[Dual; 2]> {
        let p = self.loadings.len();
        let mut inverse: Vec<Vec<Dual>> = Vec::new();
        for (i, row) in self.loadings.iter().enumerate() {
            let known =
                |j: usize| inverse.iter().zip(row).map(|(above, &x)| x * above[j]).sum::<Dual>();
            inverse.push((0..p).map(|j| (f64::from(i == j) - known(j)) / row[i]).collect());
        }
        let entry = |at: usize| {
            let products = || inverse.iter().map(move |row| row[at / p] * row[at % p]);
            [products().sum(), products().zip(&self.dependence).map(|(x, &alpha)| -alpha * x).sum()]
        };
        (0..p * p).map(entry).collect()
    }

    /// The part of the log-determinant of that matrix that comes from `A`.
    pub fn log_scale(&self) -> Dual {
        let logs = self.loadings.iter().enumerate().map(|(i, row)| row[i].ln());
        -2.0 * self.graph.areas() as f64 * logs.sum::<Dual>()
    }
}
