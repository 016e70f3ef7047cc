//! The values on which a value or a target is conditioned.
//!
//! Each variable has its own tree and its own share of a neighbourhood, so that a dense variable
//! cannot crowd a sparse one out.

mod finder;
mod index;
mod sequence;

pub use finder::{Finder, Reach};
pub use sequence::Sequence;

use crate::geometry::{Event, Points};
use crate::kernel::Alignment;
use index::Index;

/// The most values in a neighbourhood. A batch of such systems takes several hundred megabytes.
pub const LARGEST: usize = 2000;

/// A variable's events, in coordinates in which it is isotropic.
fn places(
    points: &Points,
    alignment: &Alignment,
    variable: usize,
) -> impl Iterator<Item = Event> + Clone {
    points.span(variable).map(move |k| alignment.straighten(variable, points.event(k)))
}

/// The variables with places of their own, and for each variable which of those it shares.
fn twins(points: &Points, alignment: &Alignment) -> (Vec<usize>, Vec<usize>) {
    let (mut originals, mut shared) = (Vec::new(), Vec::new());
    for variable in 0..points.variables() {
        let is_twin = |&other: &usize| {
            places(points, alignment, other).eq(places(points, alignment, variable))
        };
        shared.push(originals.iter().position(is_twin).unwrap_or_else(|| {
            originals.push(variable);
            originals.len() - 1
        }));
    }
    (originals, shared)
}

/// Several sets of points, each listed variable by variable.
#[derive(Debug, Clone)]
pub struct Neighbourhoods {
    variables: usize,
    points: Vec<u32>,
    /// Where each variable of each set starts, and the total.
    starts: Vec<u32>,
}

impl Neighbourhoods {
    pub fn new(variables: usize) -> Self {
        Self { variables, points: Vec::new(), starts: vec![0] }
    }

    pub fn len(&self) -> usize {
        (self.starts.len() - 1) / self.variables
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn clear(&mut self) {
        self.points.clear();
        self.starts.truncate(1);
    }

    /// Adds the points of the next variable. A set is complete after its last variable.
    pub fn push(&mut self, points: impl IntoIterator<Item = u32>) {
        self.points.extend(points);
        self.starts.push(self.points.len() as u32);
    }

    pub fn shrink_to_fit(&mut self) {
        self.points.shrink_to_fit();
        self.starts.shrink_to_fit();
    }

    /// Those of all the sets.
    pub fn points(&self) -> &[u32] {
        &self.points
    }

    pub fn of_variable(&self, set: usize, variable: usize) -> &[u32] {
        let at = set * self.variables + variable;
        &self.points[self.starts[at] as usize..self.starts[at + 1] as usize]
    }

    /// The number of points in a set.
    pub fn size(&self, set: usize) -> usize {
        (self.starts[(set + 1) * self.variables] - self.starts[set * self.variables]) as usize
    }
}
