//! Student fields, from what a Gaussian solver knows of each replicate.
//!
//! A replicate with `N` values and the misfit `q = eᵀ Σ⁻¹ e` counts as a Gaussian one with the weight
//! `(k + N) / (k + q)`: in the trend, in the gradient and in co-kriging.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use faer::{Col, Mat};

use super::NormalEquations;
use crate::Result;
use crate::data::Columns;
use crate::dual::Dual;

/// Reweighting usually settles within twenty steps.
const MOST_STEPS: usize = 500;

/// For each replicate, its number of values and `[z F]ᵀ Σ⁻¹ [z F]`.
#[derive(Debug, Clone, Default)]
pub struct Moments(BTreeMap<usize, (f64, Mat<f64>)>);

impl Moments {
    /// `width` is that of the design.
    pub fn entry(&mut self, replicate: usize, width: usize) -> &mut (f64, Mat<f64>) {
        self.0.entry(replicate).or_insert_with(|| (0.0, Mat::zeros(1 + width, 1 + width)))
    }

    /// Adds `sign` times the products of `left` with `right`, whose `replicates` have these numbers.
    pub fn add(&mut self, replicates: &[usize], left: &Columns, right: &Columns, sign: f64) {
        for (position, &replicate) in replicates.iter().enumerate() {
            let (count, products) = self.entry(replicate, left.width);
            *count += sign * left.matrix.nrows() as f64;
            for (i, a) in left.value_and_design(position).enumerate() {
                for (j, b) in right.value_and_design(position).enumerate() {
                    products[(i, j)] +=
                        sign * (left.matrix.col(a).transpose() * right.matrix.col(b));
                }
            }
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        for (&replicate, (count, products)) in &other.0 {
            let own = self.entry(replicate, products.nrows() - 1);
            own.0 += count;
            own.1 += products;
        }
    }

    /// The trend of greatest likelihood, by iteratively reweighted least squares.
    pub fn reweight(&self, degrees: f64, width: usize) -> Result<Tails> {
        let (estimate, root) = (Col::zeros(width), Mat::zeros(width, width));
        let mut tails = Tails { degrees, estimate, root, misfits: BTreeMap::new() };
        for _ in 0..MOST_STEPS {
            let mut normal = NormalEquations::zero(width);
            for (&replicate, (_, products)) in &self.0 {
                normal.matrix += products.get(1.., 1..) * tails.weight(replicate);
                normal.right += products.get(1.., 0) * tails.weight(replicate);
            }
            (tails.estimate, tails.root) = normal.solve()?;
            let residual =
                Col::from_fn(1 + width, |k| if k == 0 { 1.0 } else { -tails.estimate[k - 1] });
            let mut change = 0f64;
            for (&replicate, (count, products)) in &self.0 {
                let (before, misfit) =
                    (tails.weight(replicate), residual.transpose() * (products * &residual));
                tails.misfits.insert(replicate, [*count, misfit.max(0.0)]);
                change = change.max((tails.weight(replicate) / before - 1.0).abs());
            }
            if change < 1e-13 {
                break;
            }
        }
        Ok(tails)
    }
}

/// A Student field at its best trend.
#[derive(Debug, Clone)]
pub struct Tails {
    degrees: f64,
    /// The trend of the columns that gave the moments, and a triangular root of its covariance.
    pub estimate: Col<f64>,
    pub root: Mat<f64>,
    /// `N` and `q` of each replicate.
    misfits: BTreeMap<usize, [f64; 2]>,
}

impl Tails {
    fn misfit(&self, replicate: usize) -> [f64; 2] {
        self.misfits.get(&replicate).copied().unwrap_or_default()
    }

    /// One for a replicate without values.
    pub fn weight(&self, replicate: usize) -> f64 {
        self.freedom(replicate) / (self.degrees + self.misfit(replicate)[1])
    }

    /// `k + N`.
    pub fn freedom(&self, replicate: usize) -> f64 {
        self.degrees + self.misfit(replicate)[0]
    }

    /// Up to the last replicate with values.
    pub fn weights(&self) -> Vec<f64> {
        let count = self.misfits.last_key_value().map_or(0, |last| last.0 + 1);
        (0..count).map(|replicate| self.weight(replicate)).collect()
    }

    /// The log density of each replicate without `−log |Σ| / 2`, and its slope in the degrees.
    pub fn log_densities(&self) -> impl Iterator<Item = Dual> {
        let k = Dual::new(self.degrees, 1.0);
        self.misfits.values().map(move |&[count, misfit]| {
            log_rise(0.5 * k, 0.5 * count)
                - 0.5 * (count * TAU.ln() + (k + count) * (misfit / k).ln_1p())
        })
    }

    /// Scales each replicate's values by the root of its weight.
    pub fn weigh(&self, replicates: &[usize], columns: &mut Columns) {
        for (mut values, &replicate) in columns.matrix.col_iter_mut().zip(replicates) {
            values *= self.weight(replicate).sqrt();
        }
    }

    /// Corrects one replicate's `vᵀ Σ⁻¹ v` and `Fᵀ Σ⁻¹ v` in the average information. `pull` is
    /// `vᵀ α`: a change of scale, most of which the gamma variable absorbs.
    pub fn discount(
        &self,
        replicate: usize,
        pull: Col<f64>,
        information: &mut Mat<f64>,
        explained: &mut Mat<f64>,
    ) {
        *information -= &pull * pull.transpose() / self.freedom(replicate);
        *explained *= self.weight(replicate).sqrt();
    }

    /// The expected information, from the Gaussian one and the gradient of `log |Σ|`, of which each
    /// replicate is taken to have a share in proportion to its values.
    pub fn information(&self, gaussian: &Mat<f64>, traces: &Col<f64>) -> Mat<f64> {
        let total: f64 = self.misfits.values().map(|misfit| misfit[0]).sum();
        let (mut kept, mut lost) = (0.0, 0.0);
        for &[count, _] in self.misfits.values() {
            let (share, freedom) = (count / total, self.degrees + count);
            kept += share * freedom / (freedom + 2.0);
            lost += 0.5 * share * share / (freedom + 2.0);
        }
        gaussian * kept - traces * traces.transpose() * lost
    }
}

/// `log Γ(a + h) − log Γ(a) − h log a`, by Stirling's series where the two gammas would cancel.
fn log_rise(a: Dual, h: f64) -> Dual {
    if a.value < 1e3 {
        return (a + h).ln_gamma() - a.ln_gamma() - h * a.ln();
    }
    (a + h - 0.5) * (h / a).ln_1p() - h + (1.0 / (a + h) - 1.0 / a) / 12.0
}
