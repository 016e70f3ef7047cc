//! Covariances that are more than a shape of the distance.
//!
//! A function sees a list of pairs of sites and writes its value and its partial derivatives. The
//! kernel chains those to the parameters, so a function knows neither parameters nor solvers.

mod axial;
mod cauchy;
mod local;
mod overlap;
mod product;
mod spacetime;
mod vector;

use std::fmt::Debug;

use rustfft::num_complex::Complex64;

pub use axial::Axial;
pub use cauchy::VaryingCauchy;
pub use local::Local;
pub use overlap::Overlap;
pub use product::Product;
pub use spacetime::SpaceTime;
pub use vector::{Slope, VectorEntry};

use super::{Profile, Shape};
use crate::geometry::Location;

pub trait Function: Debug + Send + Sync {
    /// Fills `out`, whose derivatives start at zero.
    fn evaluate(&self, pairs: &Pairs<'_>, out: &mut Outputs);

    /// The spectral density at range one, if the function is stationary.
    fn spectrum(&self, _at: &Frequency<'_>) -> Option<Complex64> {
        None
    }
}

pub struct Frequency<'a> {
    pub vector: Location,
    pub dimension: usize,
    pub shape: &'a Shape,
    /// The shape's own density.
    pub density: f64,
}

/// The values of a function's inputs at some sites.
#[derive(Debug, Default)]
pub struct Inputs {
    pub width: usize,
    /// Site by site.
    pub values: Vec<f64>,
}

impl Inputs {
    fn sites(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.width)
    }

    fn site(&self, site: usize) -> &[f64] {
        &self.values[site * self.width..][..self.width]
    }
}

pub struct Pairs<'a> {
    /// The position of each pair's row and column among the sites of `inputs`.
    pub ends: &'a [[usize; 2]],
    pub inputs: &'a [Inputs; 2],
    /// `z = A (x − y + shift) / range`. A factor is not given it.
    pub lags: [&'a [f64]; 3],
    /// The time from the column's value to the row's, for a term with a motion.
    pub durations: &'a [f64],
    pub profile: &'a Profile,
}

impl Pairs<'_> {
    #[inline(always)]
    fn lag(&self, pair: usize) -> Location {
        self.lags.map(|axis| axis[pair])
    }

    #[inline(always)]
    fn squared_lag(&self, pair: usize) -> f64 {
        self.lag(pair).iter().map(|z| z * z).sum()
    }
}

/// An entry for each pair.
#[derive(Debug, Default)]
pub struct Outputs {
    pub value: Vec<f64>,
    /// Without it the derivatives are not looked at, and have no room.
    pub is_differentiated: bool,
    pub by_lag: [Vec<f64>; 3],
    pub by_shape: [Vec<f64>; 2],
    /// By each input of the row's and of the column's site.
    pub by_input: [Vec<Vec<f64>>; 2],
    /// The lanes of the shape's jet, after [`Outputs::find_jets`].
    jets: [Vec<f64>; 4],
}

impl Outputs {
    pub fn prepare(&mut self, count: usize, widths: [usize; 2], is_differentiated: bool) {
        self.value.resize(count, 0.0);
        self.is_differentiated = is_differentiated;
        for (lanes, width) in self.by_input.iter_mut().zip(widths) {
            lanes.resize_with(if is_differentiated { width } else { 0 }, Vec::new);
        }
        let lanes = self.by_lag.iter_mut().chain(&mut self.by_shape);
        for lane in lanes.chain(self.by_input.iter_mut().flatten()) {
            lane.clear();
            lane.resize(if is_differentiated { count } else { 0 }, 0.0);
        }
    }

    /// The shape's jets at the squared distances that `value` holds.
    fn find_jets(&mut self, profile: &Profile) {
        self.jets.iter_mut().for_each(|lane| lane.resize(self.value.len(), 0.0));
        profile.jets(&self.value, self.jets.each_mut().map(Vec::as_mut_slice));
    }

    #[inline(always)]
    fn jet(&self, pair: usize) -> [f64; 4] {
        [0, 1, 2, 3].map(|lane| self.jets[lane][pair])
    }

    #[inline(always)]
    fn set_by_lag(&mut self, pair: usize, gradient: Location) {
        self.by_lag.iter_mut().zip(gradient).for_each(|(lane, x)| lane[pair] = x);
    }
}

/// `x / u`, where `x` vanishes with `u`. At a cusp zero is a subgradient.
#[inline(always)]
fn over(x: f64, u: f64) -> f64 {
    if u > 0.0 { x / u } else { 0.0 }
}
