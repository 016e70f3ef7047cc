//! Generalised least squares estimates the trend, for every solver and every response law.

use std::collections::BTreeMap;

use faer::{Col, Mat, MatRef, Side, concat};

use crate::data::{Columns, Pattern, Trend};
use crate::response::{Misfit, ResponseLaw};
use crate::{Error, Result};

/// The most steps of reweighting, which usually settles within twenty.
const MOST_STEPS: usize = 500;

/// Cross-products are the sufficient statistics for the trend: sums of `[z F]ᵀ Σ⁻¹ [z F]`, with
/// values `z` and designs `F`. There is one sum for each replicate if the law weighs them, and
/// otherwise one for all.
#[derive(Debug, Clone, Default)]
pub struct CrossProducts(BTreeMap<usize, ProductSum>);

/// One sum of [`CrossProducts`]. The first row of `matrix` counts only on the diagonal.
#[derive(Debug, Clone)]
struct ProductSum {
    /// The number of values in the sum.
    count: f64,
    matrix: Mat<f64>,
}

impl CrossProducts {
    /// The sums of a pattern. `left` and `right` are laid out like its columns `C`, and satisfy
    /// `leftᵀ right = Cᵀ Σ⁻¹ C`.
    pub fn of(pattern: &Pattern, [left, right]: [&Mat<f64>; 2], law: &dyn ResponseLaw) -> Self {
        let (columns, mut sums) = (&pattern.columns, Self::default());
        let mut matrix = Mat::zeros(1 + columns.width, 1 + columns.width);
        for (k, &replicate) in pattern.replicates.iter().enumerate() {
            let [a, b] = [left, right].map(|side| side.get(.., columns.design_columns(k)));
            if k == 0 || !columns.shares_design() {
                matrix.get_mut(1.., 1..).copy_from(a.transpose() * b);
            }
            matrix.get_mut(1.., 0).copy_from(a.transpose() * right.col(k));
            matrix[(0, 0)] = left.col(k).transpose() * right.col(k);
            let key = if law.weighs_replicates() { replicate } else { 0 };
            sums.add_to(key, pattern.points.len() as f64, matrix.as_ref(), 1.0);
        }
        sums
    }

    /// One sum for all replicates, which have `count` values together.
    pub fn pooled(count: usize, matrix: MatRef<'_, f64>) -> Self {
        Self([(0, ProductSum { count: count as f64, matrix: matrix.to_owned() })].into())
    }

    fn add_to(&mut self, key: usize, count: f64, matrix: MatRef<'_, f64>, sign: f64) {
        let zero = || ProductSum { count: 0.0, matrix: Mat::zeros(matrix.nrows(), matrix.ncols()) };
        let sum = self.0.entry(key).or_insert_with(zero);
        sum.count += sign * count;
        sum.matrix += matrix * sign;
    }

    /// Adds other sums if `sign` is 1, and subtracts them if it is −1.
    pub fn add(&mut self, other: &Self, sign: f64) {
        other
            .0
            .iter()
            .for_each(|(&key, sum)| self.add_to(key, sum.count, sum.matrix.as_ref(), sign));
    }

    /// The total over the replicates, each with its weight in `gls`.
    pub fn total(&self, gls: &Gls<'_>) -> Mat<f64> {
        let zero = Mat::zeros(1 + gls.root.nrows(), 1 + gls.root.nrows());
        self.0.iter().fold(zero, |total, (&key, sum)| total + &sum.matrix * gls.weight(key))
    }
}

/// Generalised least squares (GLS) gives the trend of greatest likelihood at fixed covariance
/// parameters, on the orthonormal design.
pub struct Gls<'a> {
    pub law: &'a dyn ResponseLaw,
    pub estimate: Col<f64>,
    /// An upper triangular matrix `R`, where `R Rᵀ` is the covariance matrix of the estimate.
    pub root: Mat<f64>,
    /// The misfit that remains in each of the [`CrossProducts`].
    pub misfits: BTreeMap<usize, Misfit>,
    /// The weight that each misfit gives. It is kept because a law may need a quadrature for it.
    weights: BTreeMap<usize, f64>,
}

impl<'a> Gls<'a> {
    /// Estimates `width` coefficients by iteratively reweighted least squares, which ends after one
    /// step if the law does not weigh replicates.
    pub fn new(sums: &CrossProducts, width: usize, law: &'a dyn ResponseLaw) -> Result<Self> {
        let (estimate, root) = (Col::zeros(width), Mat::zeros(width, width));
        let mut gls =
            Self { law, estimate, root, misfits: BTreeMap::new(), weights: BTreeMap::new() };
        for _ in 0..MOST_STEPS {
            let total = sums.total(&gls);
            let factor = total.get(1.., 1..).llt(Side::Lower).map_err(|_| Error::Collinear)?;
            gls.root = Mat::identity(width, width);
            factor.L().transpose().solve_upper_triangular_in_place(&mut gls.root);
            gls.estimate = &gls.root * (gls.root.transpose() * total.get(1.., 0));
            let mut change = 0f64;
            for (&key, &ProductSum { count, ref matrix }) in &sums.0 {
                let (before, b) = (gls.weight(key), &gls.estimate);
                let gain = b.transpose() * (matrix.get(1.., 0) * 2.0 - matrix.get(1.., 1..) * b);
                let squared_distance = (matrix[(0, 0)] - gain).clamp(0.0, f64::INFINITY);
                gls.misfits.insert(key, Misfit { count, squared_distance });
                gls.weights.insert(key, law.weight(gls.misfit(key)));
                change = change.max((gls.weight(key) / before - 1.0).abs());
            }
            if change < 1e-13 {
                break;
            }
        }
        Ok(gls)
    }

    /// The misfit of a replicate, which is zero if it has no values.
    pub fn misfit(&self, replicate: usize) -> Misfit {
        self.misfits.get(&replicate).copied().unwrap_or_default()
    }

    pub fn weight(&self, replicate: usize) -> f64 {
        self.weights.get(&replicate).copied().unwrap_or(1.0)
    }

    /// The estimate and the root of its covariance matrix, for the user's own design.
    pub fn coefficients(&self, trend: &Trend) -> (Col<f64>, Mat<f64>) {
        (&trend.offset + &trend.basis * &self.estimate, &trend.basis * &self.root)
    }

    /// Subtracts the estimated trend from the values, and multiplies each design by `R`, which
    /// makes the errors of its coefficients independent standard normals.
    pub fn standardise(&self, mut columns: Columns) -> Columns {
        for replicate in (0..columns.replicates).filter(|_| columns.width > 0) {
            let trend = columns.design(replicate) * &self.estimate;
            let mut values = columns.matrix.col_mut(replicate);
            values -= trend;
        }
        for start in (columns.replicates..columns.matrix.ncols()).step_by(columns.width.max(1)) {
            let design = columns.matrix.subcols(start, columns.width) * &self.root;
            columns.matrix.subcols_mut(start, columns.width).copy_from(design);
        }
        columns
    }

    /// The matrix by which [`Gls::standardise`] multiplies `[z F]`.
    pub fn standardiser(&self) -> Mat<f64> {
        let first = Mat::<f64>::identity(1, 1 + self.root.ncols());
        concat![[first], [-self.estimate.as_mat(), self.root]]
    }
}
