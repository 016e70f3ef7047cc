//! A term depends on two locations through the squared scaled distance
//! `u = |A (x − y + shift)|² / range²`. For a shape along time, `u` is the squared time lag over the
//! squared range.

use super::Pairing;
use crate::geometry::sphere::arc;
use crate::geometry::{Group, Location, dot};
use crate::model::{Along, Radial};
use crate::numerics::simd::vectorised;

/// A metric holds the shift, the anisotropy `A` and the range with which a term measures distance.
#[derive(Debug, Clone, PartialEq)]
pub struct Metric {
    pub inverse_range: f64,
    shift: Location,
    axes: Option<[Location; 3]>,
    is_arc: bool,
    pub along: Along,
    is_microscale: bool,
    /// The velocity of a term that moves in time. Only a term with a function can have one.
    pub velocity: Option<Location>,
}

/// A squared scaled distance that lies beyond the support of every compact shape.
const OUT_OF_RANGE: f64 = 4.0;

impl Metric {
    /// The limit of a vanishing range. A point is then near only to itself at the same time, and a
    /// node of a region not even to that.
    pub const MICROSCALE: Self = Self {
        inverse_range: f64::INFINITY,
        shift: [0.0; 3],
        axes: None,
        is_arc: false,
        along: Along::Distance,
        is_microscale: true,
        velocity: None,
    };

    pub fn new(radial: &Radial) -> Self {
        let axes = match radial.shape.along {
            Along::Coordinate(axis) => {
                Some([std::array::from_fn(|k| f64::from(k == axis)), [0.0; 3], [0.0; 3]])
            }
            _ => radial.axes.map(|axes| axes.map(|axis| axis.map(|x| x.value))),
        };
        Self {
            inverse_range: radial.shape.range.value.recip(),
            shift: radial.shift.map(|x| x.value),
            axes,
            is_arc: radial.is_arc,
            along: radial.shape.along,
            is_microscale: false,
            velocity: radial.motion.map(|motion| motion.velocity.map(|x| x.value)),
        }
    }

    pub fn is_even(&self) -> bool {
        self.shift == [0.0; 3]
    }

    /// Returns `x − y + shift`. The difference is taken first, so that close sites far from the
    /// origin keep their digits.
    #[inline(always)]
    pub fn lag(&self, x: Location, y: Location) -> Location {
        [x[0] - y[0] + self.shift[0], x[1] - y[1] + self.shift[1], x[2] - y[2] + self.shift[2]]
    }

    /// Row `k` of `A`.
    #[inline(always)]
    pub fn axis(&self, k: usize) -> Location {
        self.axes.map_or_else(|| std::array::from_fn(|a| f64::from(a == k)), |axes| axes[k])
    }

    /// Writes `u` of each pair.
    pub fn squared_lags(&self, pairs: &impl Pairing, out: &mut [f64]) {
        let scale = self.inverse_range;
        match self.axes {
            _ if self.along == Along::Time => {
                let times = pairs.groups().map(|group| [group.times()]);
                pairs.update(times, out, |_, [s], [t]| ((s - t) * scale).powi(2))
            }
            _ if self.is_microscale => microscale_lags(pairs, out),
            _ if self.is_arc => {
                self.map_lags(pairs, out, |h| (arc(dot(h, h).sqrt()) * scale).powi(2))
            }
            None => self.map_lags(pairs, out, |h| {
                let z = [h[0] * scale, h[1] * scale, h[2] * scale];
                dot(z, z)
            }),
            Some([a, b, c]) => self.map_lags(pairs, out, |h| {
                let z = [dot(a, h) * scale, dot(b, h) * scale, dot(c, h) * scale];
                dot(z, z)
            }),
        }
    }

    /// Writes `function(lag)` of each pair.
    #[inline]
    pub fn map_lags(
        &self,
        pairs: &impl Pairing,
        out: &mut [f64],
        function: impl Fn(Location) -> f64,
    ) {
        let (metric, coordinates) = (self.clone(), pairs.groups().map(Group::coordinates));
        vectorised(
            #[inline(always)]
            move || {
                pairs.update(
                    coordinates,
                    out,
                    #[inline(always)]
                    |_, x, y| function(metric.lag(x, y)),
                )
            },
        );
    }
}

/// See [`Metric::MICROSCALE`].
fn microscale_lags(pairs: &impl Pairing, out: &mut [f64]) {
    let [rows, cols] = pairs.groups();
    let apart_if = |is_apart: bool, u: f64| if is_apart { OUT_OF_RANGE } else { u };
    pairs.update([rows, cols].map(Group::coordinates), out, |_, x, y| apart_if(x != y, 0.0));
    if !rows.times().is_empty() && !cols.times().is_empty() {
        pairs.update([[rows.times()], [cols.times()]], out, |u, x, y| apart_if(x != y, u));
    }
    if !rows.in_region().is_empty() || !cols.in_region().is_empty() {
        let [left, right] = [rows, cols].map(|group| {
            let mut flags = group.in_region().to_vec();
            flags.resize(group.len, false);
            flags
        });
        pairs.update([[&left[..]], [&right[..]]], out, |u, [x], [y]| apart_if(x || y, u));
    }
}
