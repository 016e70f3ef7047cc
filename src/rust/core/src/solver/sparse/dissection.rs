//! Nested dissection (George 1973) orders the points so that the Cholesky factor stays sparse.
//!
//! A slab as thick as the support separates the points on its two sides, and is ordered after both.
//! Unlike a minimum-degree order this needs no sparsity pattern, and so gives the cost before
//! anything large is allocated.

use super::Cost;
use crate::Result;
use crate::geometry::{Location, Points};
use crate::kernel::Support;
use crate::numerics::job::Job;

/// Regions with this few points are not cut.
const LEAF: usize = 48;
/// Where along an axis a slab is tried, so that it can avoid a cluster.
const QUANTILES: [f64; 3] = [0.5, 0.35, 0.65];

/// A dissection is an order of elimination, with the cost of the factor in that order.
#[derive(Debug)]
pub struct Dissection {
    /// The points in their order of elimination.
    pub(super) order: Vec<u32>,
    /// An estimate of the cost, which takes every slab to be dense.
    pub cost: Cost,
}

/// A point that is being ordered.
#[derive(Clone, Copy)]
struct Member {
    point: u32,
    location: Location,
    /// How far the point's covariances reach along each axis.
    extent: Location,
}

impl Member {
    /// Returns 0 if the point lies before the slab around `centre`, 1 if it lies after it, and 2 if
    /// it lies inside.
    fn side(&self, axis: usize, centre: f64) -> usize {
        let offset = self.location[axis] - centre;
        if 2.0 * offset.abs() <= self.extent[axis] { 2 } else { usize::from(offset > 0.0) }
    }
}

impl Dissection {
    pub fn new(points: &Points, support: &Support, job: Job<'_>) -> Result<Self> {
        let mut dissection = Self { order: Vec::new(), cost: Cost::default() };
        let members = |variable: usize| {
            let extent = support.extent(variable);
            let member = move |k| Member { point: k as u32, location: points.location(k), extent };
            points.span(variable).map(member)
        };
        for component in support.components() {
            dissection.cut(component.into_iter().flat_map(members).collect(), &[], job)?;
        }
        Ok(dissection)
    }

    /// Orders a region. `later` holds the points of the slabs that surround it.
    fn cut(&mut self, region: Vec<Member>, later: &[Member], job: Job<'_>) -> Result<()> {
        job.check()?;
        let [low, high] = bounds(&region);
        let is_near = |member: &&Member| {
            let Member { location: x, extent, .. } = member;
            (0..3).all(|k| low[k] - x[k] <= extent[k] && x[k] - high[k] <= extent[k])
        };
        let mut border: Vec<Member> = later.iter().filter(is_near).copied().collect();
        let below = border.len();
        let mut last = region;
        if let Some((axis, centre)) = best_slab(&last) {
            let mut sides = [const { Vec::new() }; 3];
            last.into_iter().for_each(|member| sides[member.side(axis, centre)].push(member));
            let [before, after, slab] = sides;
            border.extend(&slab);
            self.cut(before, &border, job)?;
            self.cut(after, &border, job)?;
            last = slab;
        }
        // A slab is sorted along its length, so that each smaller region is linked to consecutive
        // rows of it.
        let [low, high] = bounds(&last);
        let length = |k: &usize| high[*k] - low[*k];
        let axis = (0..3).max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or(0);
        last.sort_by(|a, b| a.location[axis].total_cmp(&b.location[axis]));
        self.order.extend(last.iter().map(|member| member.point));
        self.cost = self.cost.with_block(last.len(), below);
        Ok(())
    }
}

fn bounds(members: &[Member]) -> [Location; 2] {
    let widen = |[low, high]: [Location; 2], member: &Member| {
        let x = member.location;
        [std::array::from_fn(|k| low[k].min(x[k])), std::array::from_fn(|k| high[k].max(x[k]))]
    };
    members.iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], widen)
}

/// The axis and the centre of the slab that has the fewest points for the number of pairs that it
/// separates.
fn best_slab(region: &[Member]) -> Option<(usize, f64)> {
    if region.len() <= LEAF {
        return None;
    }
    let mut best = (f64::INFINITY, None);
    for axis in 0..3 {
        let mut values: Vec<f64> = region.iter().map(|member| member.location[axis]).collect();
        for quantile in QUANTILES {
            let rank = (quantile * region.len() as f64) as usize;
            let centre = *values.select_nth_unstable_by(rank, f64::total_cmp).1;
            let mut counts = [0.0; 3];
            region.iter().for_each(|member| counts[member.side(axis, centre)] += 1.0);
            let score = (counts[2] + 1.0) / (counts[0] * counts[1]);
            if score < best.0 {
                best = (score, Some((axis, centre)));
            }
        }
    }
    best.1
}
