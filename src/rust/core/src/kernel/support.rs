//! The support of a model is the set of lags outside which its variables are uncorrelated.

use super::ScaledShape;
use super::{CompiledTerm, Kernel, custom};
use crate::geometry::{Group, Location, Points, dot};
use crate::model::{Along, Custom};

/// Radii are rounded up to one of this many values in each doubling. The last steps of an
/// optimisation then keep one support, and so one symbolic factorisation.
const RADII_PER_OCTAVE: f64 = 32.0;

/// An ellipsoid is the set of lags `h` with `|A (h + shift)| ≤ radius`, where the rows of `A` are
/// orthogonal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ellipsoid {
    pub shift: Location,
    axes: [Location; 3],
    radius: f64,
}

impl Ellipsoid {
    const ORIGIN: Self = Self {
        shift: [0.0; 3],
        axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        radius: 0.0,
    };

    /// The lags within `reach` ranges, if the shape is compact.
    fn of_shape(ScaledShape { metric, profile }: &ScaledShape, reach: f64) -> Option<Self> {
        let steps = ((reach.log2() - metric.inverse_range.log2()) * RADII_PER_OCTAVE).floor() + 1.0;
        (profile.is_compact() && metric.along == Along::Distance).then(|| Self {
            shift: metric.lag([0.0; 3], [0.0; 3]),
            axes: std::array::from_fn(|k| metric.axis(k)),
            radius: (steps / RADII_PER_OCTAVE).exp2(),
        })
    }

    fn of_term(term: &CompiledTerm, groups: [&Group<'_>; 2]) -> Option<Self> {
        if !term.is_signal() {
            return Some(Self::ORIGIN);
        }
        let limits = term.with_cofactors().flat_map(|term| {
            let keeps_support = term.custom.iter().all(|custom| custom.function.keeps_support());
            let reach = term.custom.as_ref().map_or(1.0, |own| custom::reach(own, groups));
            [(term.radial.as_ref().filter(|_| keeps_support), reach), (term.taper.as_ref(), 1.0)]
        });
        limits
            .filter_map(|(shape, reach)| Self::of_shape(shape?, reach))
            .min_by(|a, b| a.radius.total_cmp(&b.radius))
    }

    pub fn contains(&self, x: Location, y: Location) -> bool {
        let lag = std::array::from_fn(|k| x[k] - y[k] + self.shift[k]);
        let stretched = self.axes.map(|axis| dot(axis, lag));
        dot(stretched, stretched) <= self.radius * self.radius
    }

    /// The radius of the smallest ball about `−shift` that holds the ellipsoid.
    pub fn outer_radius(&self) -> f64 {
        self.radius / self.axes.iter().map(|&axis| dot(axis, axis)).fold(f64::MAX, f64::min).sqrt()
    }

    /// The largest absolute value that coordinate `k` of a lag can have.
    fn extent(&self, k: usize) -> f64 {
        let squared: f64 = self.axes.iter().map(|&axis| (axis[k] / dot(axis, axis)).powi(2)).sum();
        self.shift[k].abs() + self.radius * squared.sqrt()
    }

    fn covers(&self, other: &Self) -> bool {
        (self.shift, self.axes) == (other.shift, other.axes) && self.radius >= other.radius
    }
}

/// A support lists, for each pair of variables, ellipsoids that hold every lag with a nonzero
/// covariance or derivative.
#[derive(Debug, Clone, PartialEq)]
pub struct Support {
    variables: usize,
    /// The ellipsoids of each pair of variables, by row.
    blocks: Vec<Vec<Ellipsoid>>,
}

impl Support {
    /// The support in which every pair of variables reaches the same distance.
    pub fn ball(variables: usize, radius: f64) -> Self {
        let reach = Ellipsoid { radius, ..Ellipsoid::ORIGIN };
        Self { variables, blocks: vec![vec![reach]; variables * variables] }
    }

    /// Extends the support so that it links all the values at one site.
    pub fn with_collocated(mut self) -> Self {
        self.blocks.iter_mut().for_each(|block| include(block, Ellipsoid::ORIGIN));
        self
    }

    /// The ellipsoids of `cov(Z_row(x), Z_col(y))`.
    pub fn between(&self, row: usize, col: usize) -> &[Ellipsoid] {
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

fn include(block: &mut Vec<Ellipsoid>, reach: Ellipsoid) {
    if !block.iter().any(|known| known.covers(&reach)) {
        block.retain(|known| !reach.covers(known));
        block.push(reach);
    }
}

impl Kernel {
    /// Whether the [`Kernel::support`] of some points holds between those and any others too.
    pub fn has_fixed_support(&self) -> bool {
        let is_fixed = |term: &CompiledTerm| {
            let is_compact = term.radial.as_ref().is_some_and(|radial| radial.profile.is_compact());
            !is_compact || term.custom.as_ref().is_none_or(Custom::is_stationary)
        };
        self.blocks.iter().flatten().flat_map(CompiledTerm::with_cofactors).all(is_fixed)
    }

    /// Returns the support among some points, or `None` unless every term is compact, tapered or
    /// measurement error.
    pub fn support(&self, points: &Points) -> Option<Support> {
        let mut support = Support::ball(self.variables, 0.0);
        for (k, (terms, block)) in self.blocks.iter().zip(&mut support.blocks).enumerate() {
            // Each variable keeps the lag of zero with itself, because a value may have a known
            // error.
            if k % (self.variables + 1) != 0 {
                block.clear();
            }
            let groups = [k / self.variables, k % self.variables].map(|v| points.of_variable(v));
            for term in terms {
                include(block, Ellipsoid::of_term(term, groups.each_ref())?);
            }
        }
        Some(support)
    }
}
