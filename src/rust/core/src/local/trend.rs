//! From a batch's simple co-kriging to its laws, with the fitted trend or one of its own.

use faer::{Col, Mat};

use crate::Result;
use crate::batch::{Factor, LANES, Lanes};
use crate::inference::Marginals;
use crate::job::Job;
use crate::model::lower_pairs;
use crate::simd::vectorised;

/// A neighbourhood cannot support the trend if its other columns leave this share of one.
const COLLINEAR: f64 = 1e-11;

#[derive(Default)]
pub(super) struct Kriged {
    variables: usize,
    /// That of the design.
    width: usize,
    /// The products of the whitened vectors with each other, by row.
    products: Vec<Lanes>,
    /// What simple co-kriging misses of each variable's design, then the neighbours' `Fᵀ Σ⁻¹ z`.
    gaps: Vec<Lanes>,
    /// The gaps, whitened by the neighbours' normal equations.
    refitted: Vec<Lanes>,
    normal: Factor,
}

impl Kriged {
    fn side(&self) -> usize {
        self.variables + self.width + 1
    }

    fn product(&self, i: usize, j: usize) -> Lanes {
        self.products[i * self.side() + j]
    }

    /// Takes the whitened covariances with each variable at the target, design and values.
    pub fn multiply(&mut self, vectors: &[Lanes], variables: usize, width: usize) {
        (self.variables, self.width) = (variables, width);
        let side = self.side();
        let order = vectors.len() / side;
        self.products.resize(side * side, Lanes::ZERO);
        vectorised(
            #[inline(always)]
            || {
                for (i, j) in lower_pairs(side) {
                    let product =
                        Lanes::dot(&vectors[i * order..][..order], &vectors[j * order..][..order]);
                    (self.products[i * side + j], self.products[j * side + i]) = (product, product);
                }
            },
        );
    }

    /// `design(i, k)` is column `k` for variable `i` at the targets.
    pub fn find_gaps(&mut self, design: impl Fn(usize, usize) -> Lanes) {
        let (p, width) = (self.variables, self.width);
        self.gaps.clear();
        for (i, k) in (0..=p).flat_map(|i| (0..width).map(move |k| (i, k))) {
            let gap = if i < p {
                design(i, k) - self.product(i, p + k)
            } else {
                self.product(p + k, p + width)
            };
            self.gaps.push(gap);
        }
    }

    /// Estimates each neighbourhood's own trend, and says which can support one.
    pub fn refit(&mut self, job: Job<'_>) -> Result<[bool; LANES]> {
        self.normal.resize(self.width);
        for (i, j) in lower_pairs(self.width) {
            self.normal.row_mut(i)[j] = self.product(self.variables + i, self.variables + j);
        }
        self.normal.factorise(COLLINEAR, job)?;
        self.refitted.clone_from(&self.gaps);
        self.normal.whiten(&mut self.refitted);
        Ok(self.normal.breakdowns().map(|row| row.is_none()))
    }

    /// Turns the prior law of a `target` into its law given the neighbours in `lane`. `trend` is an
    /// estimate with its covariance matrix; without it the neighbourhood's own is taken.
    pub fn add_to(
        &self,
        law: &mut Marginals,
        target: usize,
        lane: usize,
        trend: Option<(&Col<f64>, &Mat<f64>)>,
    ) {
        let (p, width) = (self.variables, self.width);
        let gap = |i: usize, k: usize| self.gaps[i * width + k].0[lane];
        let refitted = |i: usize, k: usize| self.refitted[i * width + k].0[lane];
        let own = |i, j| (0..width).map(|k| refitted(i, k) * refitted(j, k)).sum::<f64>();
        let times_gap = |i, vector: &[f64]| (0..width).map(|k| gap(i, k) * vector[k]).sum::<f64>();
        for (i, j) in lower_pairs(p) {
            let uncertainty = trend.map_or_else(
                || own(i, j),
                |(_, covariance)| {
                    (0..width).map(|k| gap(j, k) * times_gap(i, covariance.col_as_slice(k))).sum()
                },
            );
            law.covariance[(target, i, j)] += uncertainty - self.product(i, j).0[lane];
            law.covariance[(target, j, i)] = law.covariance[(target, i, j)];
        }
        let targets = law.mean.nrows() / p;
        for i in 0..p {
            let shift = trend.map_or_else(
                || own(i, p),
                |(estimate, _)| (0..width).map(|k| gap(i, k) * estimate[k]).sum(),
            );
            law.mean[i * targets + target] += shift + self.product(i, p + width).0[lane];
        }
    }
}
