//! A stationary kernel is evaluated here at the lags of a lattice, which are counted in steps.

use faer::Mat;

use crate::Result;
use crate::geometry::{Lattice, Location, Points, Sites};
use crate::kernel::{Errors, Kernel};
use crate::model::lower_pairs;
use crate::numerics::job::Job;

/// The number of lags along the first axis that are evaluated at a time.
pub const STRIP: usize = 4096;
/// A correlation below this changes no sum in floating point.
const NEGLIGIBLE: f64 = 1e-17;

/// This is a stationary kernel together with the lattice at whose lags it is evaluated.
pub struct LatticeKernel<'a> {
    kernel: &'a Kernel,
    pub lattice: &'a Lattice,
    /// The variance of each variable's signal.
    pub variances: Vec<f64>,
}

impl<'a> LatticeKernel<'a> {
    pub fn new(kernel: &'a Kernel, lattice: &'a Lattice) -> Self {
        let mut lags = Self { kernel, lattice, variances: Vec::new() };
        let mut variances = Vec::new();
        lags.each_pair(&[0.0], &[[0.0; 2]], |(i, j), tile| {
            variances.extend((i == j).then(|| tile[(0, 0)]));
        });
        lags.variances = variances;
        lags
    }

    fn points(&self, locations: Vec<Location>) -> Points {
        Points::at_all(&Sites::at(locations), self.kernel.variables())
    }

    /// Gives `work` a matrix of `C_ij` for each pair `i ≥ j`. Its rows are the lags `along` the
    /// first axis, and its columns are the lags `across` that axis.
    pub fn each_pair(
        &self,
        along: &[f64],
        across: &[[f64; 2]],
        mut work: impl FnMut((usize, usize), &Mat<f64>),
    ) {
        let rows = self.points(along.iter().map(|&x| self.lattice.lag([x, 0.0, 0.0])).collect());
        let cols =
            self.points(across.iter().map(|&[y, z]| self.lattice.lag([0.0, -y, -z])).collect());
        let mut tile = Mat::zeros(along.len(), across.len());
        for (i, j) in lower_pairs(self.kernel.variables()) {
            let (rows, cols) = (rows.of_variable(i), cols.of_variable(j));
            self.kernel.fill(&rows, &cols, Errors::Excluded, tile.as_mut());
            work((i, j), &tile);
        }
    }

    /// The largest absolute correlation over all combinations of some lags along each axis.
    pub fn largest(&self, [along, second, third]: &[Vec<f64>; 3], job: Job<'_>) -> Result<f64> {
        let across: Vec<_> =
            third.iter().flat_map(|&z| second.iter().map(move |&y| [y, z])).collect();
        let tiles = along.chunks(STRIP).flat_map(|x| across.chunks(64).map(move |yz| (x, yz)));
        let tops = job.map(tiles, |(along, across), _| {
            let mut top = 0.0;
            self.each_pair(along, across, |(i, j), tile| {
                let scale = self.variances[i].sqrt() * self.variances[j].sqrt();
                // A variable without variance gives NaN, which `max` ignores.
                top = (tile.norm_max() / scale).max(top);
            });
            Ok(top)
        })?;
        Ok(tops.into_iter().fold(0.0, f64::max))
    }

    /// For each axis, a lag beyond which the nodes are uncorrelated, or the lattice's longest lag
    /// if there is none.
    pub fn reach(&self, job: Job<'_>) -> Result<[usize; 3]> {
        let mut reach = self.lattice.counts().map(|count| count - 1);
        for k in 0..3 {
            // The first round tests only the longest lag, which usually ends the search.
            let mut inner = reach[k].saturating_sub(1);
            while inner >= 8 {
                let mut band = reach.map(|last| both_signs(0, last));
                band[k] = both_signs(inner + 1, reach[k]);
                if self.largest(&band, job)? > NEGLIGIBLE {
                    break;
                }
                (reach[k], inner) = (inner, inner * 3 / 4);
            }
        }
        Ok(reach)
    }
}

fn both_signs(first: usize, last: usize) -> Vec<f64> {
    (first..=last).map(|k| k as f64).chain((first.max(1)..=last).map(|k| -(k as f64))).collect()
}
