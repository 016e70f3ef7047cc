//! How far a model reaches: the lags outside which each pair of variables is uncorrelated.

use super::lag::Metric;
use super::{Kernel, Piece};
use crate::geometry::{Location, dot};
use crate::model::Profile;

/// Radii are rounded up to this many values for each doubling, so that the last steps of a search
/// keep one support.
const RADII_PER_OCTAVE: f64 = 32.0;

/// The lags `h` with `|A (h + shift)| ≤ radius`. The rows of `A` are orthogonal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reach {
    pub shift: Location,
    axes: [Location; 3],
    radius: f64,
}

impl Reach {
    const ORIGIN: Self = Self {
        shift: [0.0; 3],
        axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        radius: 0.0,
    };

    fn of_shape((metric, profile): &(Metric, Profile)) -> Option<Self> {
        let steps = (-metric.inverse_range.log2() * RADII_PER_OCTAVE).floor() + 1.0;
        matches!(profile, Profile::Spherical | Profile::Wendland { .. }).then(|| Self {
            shift: metric.lag([0.0; 3], [0.0; 3]),
            axes: std::array::from_fn(|k| metric.axis(k)),
            radius: (steps / RADII_PER_OCTAVE).exp2(),
        })
    }

    fn of_piece(piece: &Piece) -> Option<Self> {
        let Some(radial) = &piece.radial else { return Some(Self::ORIGIN) };
        let limits = [Some(radial), piece.taper.as_ref()].into_iter().flatten();
        limits.filter_map(Self::of_shape).min_by(|a, b| a.radius.total_cmp(&b.radius))
    }

    pub fn contains(&self, x: Location, y: Location) -> bool {
        let lag = std::array::from_fn(|k| x[k] - y[k] + self.shift[k]);
        let stretched = self.axes.map(|axis| dot(axis, lag));
        dot(stretched, stretched) <= self.radius * self.radius
    }

    /// The radius of the ball about `−shift` that holds the reach.
    pub fn outer_radius(&self) -> f64 {
        self.radius / self.axes.iter().map(|&axis| dot(axis, axis)).fold(f64::MAX, f64::min).sqrt()
    }

    /// The largest size of one coordinate of a lag.
    fn extent(&self, k: usize) -> f64 {
        let squared: f64 = self.axes.iter().map(|&axis| (axis[k] / dot(axis, axis)).powi(2)).sum();
        self.shift[k].abs() + self.radius * squared.sqrt()
    }

    fn covers(&self, other: &Self) -> bool {
        (self.shift, self.axes) == (other.shift, other.axes) && self.radius >= other.radius
    }
}

/// For each pair of variables, reaches that hold every lag with a covariance or a derivative.
#[derive(Debug, Clone, PartialEq)]
pub struct Support {
    variables: usize,
    /// By row.
    blocks: Vec<Vec<Reach>>,
}

impl Support {
    /// One distance for every pair.
    pub fn ball(variables: usize, radius: f64) -> Self {
        let reach = Reach { radius, ..Reach::ORIGIN };
        Self { variables, blocks: vec![vec![reach]; variables * variables] }
    }

    /// The support that also links all values at one site.
    pub fn with_collocated(mut self) -> Self {
        self.blocks.iter_mut().for_each(|block| include(block, Reach::ORIGIN));
        self
    }

    /// The reaches of `cov(Z_row(x), Z_col(y))`.
    pub fn between(&self, row: usize, col: usize) -> &[Reach] {
        &self.blocks[row * self.variables + col]
    }

    /// How far along each coordinate a variable reaches to any other.
    pub fn extent(&self, variable: usize) -> Location {
        let reaches = || (0..self.variables).flat_map(|other| self.between(variable, other));
        std::array::from_fn(|k| reaches().map(|reach| reach.extent(k)).fold(0.0, f64::max))
    }

    /// The sets of variables that are independent of each other.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut components: Vec<Vec<usize>> = Vec::new();
        for variable in 0..self.variables {
            let is_linked = |set: &Vec<usize>| {
                set.iter().any(|&other| !self.between(variable, other).is_empty())
            };
            let linked: Vec<_>;
            (linked, components) = components.into_iter().partition(is_linked);
            components.push(linked.into_iter().flatten().chain([variable]).collect());
        }
        components
    }
}

fn include(block: &mut Vec<Reach>, reach: Reach) {
    if !block.iter().any(|known| known.covers(&reach)) {
        block.retain(|known| !reach.covers(known));
        block.push(reach);
    }
}

impl Kernel {
    /// `None` unless every term is compact, tapered or measurement error.
    pub fn support(&self) -> Option<Support> {
        let mut support = Support::ball(self.variables, 0.0);
        for (k, (pieces, block)) in self.blocks.iter().zip(&mut support.blocks).enumerate() {
            // A value always meets itself, for the sake of a known error.
            if k % (self.variables + 1) != 0 {
                block.clear();
            }
            for piece in pieces {
                include(block, Reach::of_piece(piece)?);
            }
        }
        Some(support)
    }
}
