//! A function describes a covariance that is more than a shape of the distance.
//!
//! It is given a list of pairs of sites, and writes its value and its partial derivatives. The
//! kernel applies the chain rule to those, so a function knows neither parameters nor solvers.

mod axial;
mod cauchy;
mod compact;
mod deformation;
mod diffusion;
mod local;
mod nested;
mod overlap;
mod persistence;
mod power_law;
mod product;
mod spacetime;
mod vector;

use std::fmt::Debug;

use rustfft::num_complex::Complex64;

pub use axial::Axial;
pub use cauchy::VaryingCauchy;
pub use compact::{VaryingPower, VaryingSupport};
pub use deformation::Deformation;
pub use diffusion::Diffusion;
pub use local::LocalShape;
pub use overlap::Overlap;
pub use persistence::Persistence;
pub use power_law::PowerLaw;
pub use product::Product;
pub use spacetime::SpaceTime;
pub use vector::{PotentialSlope, VectorEntry};

use super::{Profile, Shape};
use crate::geometry::Location;

/// A function computes a covariance from the scaled lag and from some numbers at the two sites.
pub trait Function: Debug + Send + Sync {
    /// Fills `out`, whose derivatives start at zero.
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs);

    /// The spectral density at range one, if the function is stationary.
    fn spectrum(&self, _at: &Frequency<'_>) -> Option<Complex64> {
        None
    }

    /// If the term's shape is compact, the scaled distance from which the function is zero between
    /// any of these sites.
    fn reach(&self, _inputs: &[Inputs; 2]) -> f64 {
        1.0
    }

    /// The covariate that numbers some groups, if the function is zero between different ones.
    fn grouping(&self) -> Option<usize> {
        None
    }

    /// Whether the function is zero wherever its term's shape is.
    fn keeps_support(&self) -> bool {
        true
    }

    /// Returns the function itself if it is an autoregression in time, which a solver can exploit.
    fn as_persistence(&self) -> Option<&Persistence> {
        None
    }
}

/// This is the frequency at which a function's spectrum is wanted.
pub struct Frequency<'a> {
    pub vector: Location,
    pub dimension: usize,
    pub shape: &'a Shape,
    /// The spectral density of the term's shape at this frequency.
    pub density: f64,
    /// The function's inputs, which are the same at all sites.
    pub constants: &'a [f64],
}

/// These are the values of a function's inputs at some sites.
#[derive(Debug, Default)]
pub struct Inputs {
    pub width: usize,
    /// The `width` inputs of each site in turn.
    pub values: Vec<f64>,
}

impl Inputs {
    pub fn sites(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.width)
    }

    fn site(&self, site: usize) -> &[f64] {
        &self.values[site * self.width..][..self.width]
    }
}

/// These are the pairs of sites at which a function is evaluated.
pub struct SitePairs<'a> {
    /// The position of each pair's row and column among the sites of `inputs`.
    pub ends: &'a [[usize; 2]],
    pub inputs: &'a [Inputs; 2],
    /// Each coordinate of the scaled lag `z = A (x − y + shift) / range`. A function that is a
    /// factor does not get it.
    pub lags: [&'a [f64]; 3],
    /// The time from the column's value to the row's, for a term with a motion or a
    /// [`Persistence`].
    pub durations: &'a [f64],
    pub profile: &'a Profile,
}

impl SitePairs<'_> {
    #[inline(always)]
    pub fn lag(&self, pair: usize) -> Location {
        self.lags.map(|axis| axis[pair])
    }

    #[inline(always)]
    pub fn squared_lag(&self, pair: usize) -> f64 {
        self.lag(pair).iter().map(|z| z * z).sum()
    }
}

/// A function writes its value and its partial derivatives here, with an entry for each pair.
#[derive(Debug, Default)]
pub struct Outputs {
    pub value: Vec<f64>,
    /// Whether derivatives are wanted. If not, their vectors are empty.
    pub is_differentiated: bool,
    pub by_lag: [Vec<f64>; 3],
    pub by_shape: [Vec<f64>; 2],
    /// The derivatives by each input of the row's site and of the column's site.
    pub by_input: [Vec<Vec<f64>>; 2],
    /// The four entries of the shape's jet at each pair, once [`Outputs::find_jets`] has run.
    jets: [Vec<f64>; 4],
}

impl Outputs {
    pub fn prepare(&mut self, count: usize, widths: [usize; 2], is_differentiated: bool) {
        self.value.resize(count, 0.0);
        self.is_differentiated = is_differentiated;
        for (parts, width) in self.by_input.iter_mut().zip(widths) {
            parts.resize_with(if is_differentiated { width } else { 0 }, Vec::new);
        }
        let parts = self.by_lag.iter_mut().chain(&mut self.by_shape);
        for part in parts.chain(self.by_input.iter_mut().flatten()) {
            part.clear();
            part.resize(if is_differentiated { count } else { 0 }, 0.0);
        }
    }

    /// Evaluates the shape and its derivatives at the squared distances that `value` holds.
    fn find_jets(&mut self, profile: &Profile) {
        self.jets.iter_mut().for_each(|part| part.resize(self.value.len(), 0.0));
        profile.jets(&self.value, self.jets.each_mut().map(Vec::as_mut_slice));
    }

    #[inline(always)]
    fn jet(&self, pair: usize) -> [f64; 4] {
        [0, 1, 2, 3].map(|part| self.jets[part][pair])
    }

    #[inline(always)]
    pub fn set_by_lag(&mut self, pair: usize, gradient: Location) {
        self.by_lag.iter_mut().zip(gradient).for_each(|(part, x)| part[pair] = x);
    }
}

/// Returns `x / u`, or zero if `u` is zero. That is the derivative that is taken at the cusp of a
/// rough shape.
#[inline(always)]
pub fn divide(x: f64, u: f64) -> f64 {
    if u > 0.0 { x / u } else { 0.0 }
}
